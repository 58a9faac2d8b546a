/* Exact costs, where a bracket will not do: a start's entry, and the best path. */
#include "costs/solver.h"

static double cost_until(gfpop_costs *solver, const node *segment, int64_t end) {
    solver->spare = clear_stretch(&solver->data, solver->spare, segment->state);
    return segment->entry + exact_loss(&solver->data, solver->spare, segment->row, end);
}

/* The best of several ways in. One stretch brackets them all first, and so rules most out. */
static void choose_offer(gfpop_costs *solver, const offer *way, node *made) {
    rows *data = &solver->data;
    stretch *sweep = NULL;
    int64_t best_row = -1, last_row = -1;
    int32_t last_state = -1;
    made->entry = INFINITY;
    do {
        const node *before = &solver->nodes.items[way->node];
        double toll = solver->edges[way->edge].penalty;
        if (made->entry < INFINITY) {
            if (before->state != last_state || before->row > last_row)
                sweep = clear_stretch(data, sweep, before->state);
            last_state = before->state, last_row = before->row;
            double paid = before->entry + toll, enough = made->entry + data->rounding - paid;
            double least = paid + bracket_loss(data, sweep, last_row, made->row, enough).lo;
            if (made->entry < clearly_below(solver, least)) continue;
        }
        double cost = cost_until(solver, before, made->row) + toll;
        if (best_row < 0 || beats(solver, cost, before->row, made->entry, best_row))
            made->entry = cost, made->parent = way->node, made->edge = way->edge,
            best_row = before->row;
    } while (!way++->is_last);
    release_stretch(data, sweep);
}

void resolve_entry(gfpop_costs *solver, start *own) {
    if (own->node >= 0) return;
    node made = {own->row, -1, own->entry.hi, own->state, -1};
    if (own->offers >= 0) {
        const offer *way = &solver->offers.items[own->offers];
        made.parent = way->node, made.edge = way->edge;
        if (!is_outside(&solver->data)) choose_offer(solver, way, &made);
    }
    if (!APPEND(solver, &solver->nodes, made)) return;
    own->node = (int64_t)solver->nodes.count - 1, own->entry = (bracket){made.entry, made.entry};
}

typedef struct {
    double cost;
    int64_t row, node;
} ending;

static void try_ending(gfpop_costs *solver, start *own, double least, ending *best) {
    if (own->expiry < solver->row) return;
    if (!is_outside(&solver->data) && best->cost < clearly_below(solver, least)) return;
    resolve_entry(solver, own);
    if (own->node < 0) return;
    double cost = cost_until(solver, &solver->nodes.items[own->node], solver->row);
    if (beats(solver, cost, own->row, best->cost, best->row))
        *best = (ending){cost, own->row, own->node};
}

static void try_endings(gfpop_costs *solver, int32_t state, ending *best) {
    lane *own = &solver->lanes[state];
    for (size_t i = 0; i < own->awake.count; i++) {
        start *one = &own->awake.items[i];
        if (one->ripe <= solver->row && (i == own->leader || least_cost(one) <= own->best.hi))
            try_ending(solver, one, least_cost(one), best);
    }
    for (size_t i = own->ripened; solver->states[state].is_open && i < own->sleepers.count; i++)
        try_ending(solver, &own->sleepers.items[i], own->sleepers.items[i].entry.lo, best);
}

static void trace_back(gfpop_costs *solver, int64_t last) {
    size_t count = 0;
    for (int64_t at = last; at >= 0; at = solver->nodes.items[at].parent) count++;
    if (!has_room(solver, RESERVE(&solver->path, count))) return;
    solver->path.count = count;
    for (int64_t at = last, end = solver->row; at >= 0; at = solver->nodes.items[at].parent) {
        const node *own = &solver->nodes.items[at];
        solver->path.items[--count] = (gfpop_span){own->row, end, own->state, own->edge};
        end = own->row;
    }
}

gfpop_status gfpop_costs_decode(gfpop_costs *solver, int32_t end, gfpop_spans *path) {
    ending best = {INFINITY, -1, -1};
    if (solver->row == 0 || end < 0) return GFPOP_INFEASIBLE;
    for (int32_t state = 0; state < solver->state_count; state++)
        if (solver->states[state].end == end) evaluate_lane(solver, state);
    for (int32_t state = 0; state < solver->state_count && status_of(solver) == GFPOP_OK; state++)
        if (solver->states[state].end == end) try_endings(solver, state, &best);
    if (status_of(solver) != GFPOP_OK) return status_of(solver);
    if (best.node < 0) return GFPOP_INFEASIBLE;
    trace_back(solver, best.node);
    *path = (gfpop_spans){solver->path.items, (int64_t)solver->path.count, best.cost};
    return status_of(solver);
}

gfpop_status gfpop_costs_measure(gfpop_costs *solver, const gfpop_span *spans, int64_t count,
                                 double *numbers) {
    for (const gfpop_span *own = spans; own < spans + count; own++) {
        if (is_outside(&solver->data) || own->start < 0 || own->end <= own->start ||
            own->end > solver->data.count || own->state < 0 || own->state >= solver->state_count)
            return GFPOP_BAD_DATA;
        cost_until(solver, &(node){.row = own->start, .state = own->state}, own->end);
        if (solver->data.room.has_failed) return GFPOP_NO_MEMORY;
        numbers = write_numbers(&solver->data, solver->spare, numbers);
    }
    return GFPOP_OK;
}
