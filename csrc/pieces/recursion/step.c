#include "pieces/recursion/step.h"

#include "pieces/presolves/pool.h"
#include "pieces/recursion/gates.h"

minimum cheapest_live(const gfpop_solver *solver, const function *live) {
    minimum best = {.cost = INFINITY};
    for (size_t i = 0; i < solver->live_count; i++) {
        minimum candidate = solver->kernel->minimise(&live[i], &solver->graph.axis);
        if (candidate.cost < best.cost) best = candidate;
    }
    return best;
}

/* Costs grow with the rows, and would swamp the differences between them. */
static void rebase(gfpop_solver *solver) {
    /* By the row's number, so that how the rows are cut into pushes alters no rounding. */
    solver->rebased = solver->row - solver->row % solver->rebase_rows;
    double lowest = cheapest_live(solver, solver->functions.items).cost;
    if (!isfinite(lowest)) return;
    for (function *f = solver->functions.items; f < solver->functions.items + solver->live_count;
         f++)
        for (size_t i = 0; i < f->count; i++) f->items[i].cost.c -= lowest;
    solver->baseline += lowest;
}

void note_row(gfpop_solver *solver, double value, double weight) {
    if (weight == 0) {
        solver->observed = NOT_YET;
        return;
    }
    if (solver->observed == NOT_YET) note_observed(&solver->nodes, solver->row);
    solver->observed = solver->row;
    if (solver->graph.decays && value != 0) {
        solver->log_size_sum += log(fabs(value));
        solver->size_count++;
    }
    const gfpop_state *state = &solver->graph.states[0].given;
    if (kind_of(state)->left_out)
        solver->baseline += weight * kind_of(state)->left_out(state->parameter);
}

static void keep_watch(gfpop_solver *solver) {
    int64_t entry = solver->row / GFPOP_WATCHED_ROWS - 1;
    if (solver->row % GFPOP_WATCHED_ROWS || entry >= solver->watch.count) return;
    function *functions = solver->functions.items;
    if (solver->watch.minima)
        solver->watch.minima[entry] = cheapest_live(solver, functions).cost + solver->baseline;
    for (int32_t i = 0; solver->watch.ceilings && i < solver->graph.state_count; i++)
        solver->kernel->cap(&functions[i], solver->watch.ceilings[entry] - solver->baseline);
}

static void look_ahead(gfpop_solver *solver) {
    int64_t entry = solver->row / GFPOP_WATCHED_ROWS - 1;
    if (solver->row % GFPOP_WATCHED_ROWS || entry >= solver->outlook_count) return;
    solver->kernel->drop_sunken(solver->functions.items, solver->graph.states->given.decay,
                                solver->graph.largest_penalty, &solver->outlooks[entry]);
}

void take_step(gfpop_solver *solver, double value, double weight) {
    note_row(solver, value, weight);
    solver->is_broken = solver->is_broken || !solver->kernel->advance(solver, value, weight);
}

void finish_row(gfpop_solver *solver) {
    solver->row++;
    if (solver->nodes.count > solver->nodes.collect_at && !solver->is_broken)
        solver->is_broken =
            !collect_nodes(&solver->nodes, solver->functions.items, solver->functions.count);
    if (solver->is_broken) return;
    if (solver->watch.count > 0) keep_watch(solver);
    if (solver->outlook_count > 0) look_ahead(solver);
    if (solver->row - solver->rebased >= solver->rebase_rows) rebase(solver);
}

bool take_row(gfpop_solver *solver, const gfpop_rows *rows, int64_t index) {
    double value = rows->values[index], weight = weight_of(rows, index);
    if (!is_valid_row(kind_of(&solver->graph.states->given)->support, value, weight)) return false;
    solver->is_broken = solver->gates.of_rows && !pass_gate(solver);
    take_step(solver, value, weight);
    finish_row(solver);
    return true;
}

bool can_pool_tile(const gfpop_solver *solver, int64_t count) {
    return solver->pools && solver->row % TILE_ROWS == 0 && solver->row > solver->first_row &&
           count >= TILE_ROWS && are_in_gate_0(solver, TILE_ROWS);
}

bool take_pooled(gfpop_solver *solver, const gfpop_rows *rows, int64_t from) {
    gfpop_rows tile = part_of_rows(rows, from, TILE_ROWS);
    gfpop_block blocks[TILE_ROWS];
    int count = pool_free(&tile, &solver->graph.states->given, solver->graph.largest_penalty,
                          solver->lanes, blocks, &solver->baseline);
    if (count < 0) return false;
    int64_t first = solver->row;
    for (int i = 0; i < count && !solver->is_broken; i++) {
        solver->row = first + blocks[i].start;
        solver->is_broken = solver->gates.of_rows && !pass_gate(solver);
        take_step(solver, blocks[i].mean, blocks[i].weight);
    }
    solver->row = first + TILE_ROWS - 1;
    finish_row(solver);
    solver->work += 2 * TILE_ROWS;
    return true;
}
