/* The recursion, row by row. */
#include "starts/decode.h"
#include "starts/groups.h"
#include "starts/shelves.h"
#include "starts/terms.h"
#include "starts/upkeep.h"

/* Fields of items, in one push. */
static const int64_t MOST_WORK = 20000000;

INLINE void offer(gfpop_starts *solver, int32_t edge) {
    const solver_edge *by = &solver->edges[edge];
    solver_state *target = &solver->states[by->target];
    double cost = solver->states[by->source].live.least_awake + by->penalty;
    if (cost < target->entry) target->entry = cost, target->entry_edge = edge;
}

/* Sets each state's `entry`. It can be called again, after a recall. */
static gfpop_status find_entries(gfpop_starts *solver) {
    const uint8_t *is_open = gate_at(solver, solver->row);
    for (solver_state *state = solver->states; state < solver->states + solver->state_count;
         state++)
        state->entry = state->is_rigid ? state->live.least_awake : INFINITY, state->entry_edge = -1;
    for (int32_t edge = 0; edge < solver->edge_count; edge++)
        if (!is_open || is_open[edge]) offer(solver, edge);
    for (int32_t edge = 0; edge < solver->edge_count; edge++) {
        const solver_edge *by = &solver->edges[edge];
        solver_state *source = &solver->states[by->source];
        if (is_open && !is_open[edge]) continue;
        double entry = solver->states[by->target].entry;
        if (source->live.least_bound + by->penalty < entry) {
            gfpop_status status = wake_below(solver, source, entry - by->penalty, false);
            if (status != GFPOP_OK) return status;
        }
        offer(solver, edge);
    }
    return GFPOP_OK;
}

/* Takes the same amount off every path. */
static void lower_costs(gfpop_starts *solver, double amount) {
    for (solver_state *state = solver->states; state < solver->states + solver->state_count;
         state++) {
        table *tables[] = {&state->live.awake, &state->live.bounds, &state->live.seeds};
        for (int t = 0; t < 3; t++) {
            for (size_t i = 0; i < tables[t]->count; i++) {
                double *item = item_of(tables[t], &solver->shape, i);
                FIELD(item, BASE) -= amount, FIELD(item, COST) -= amount;
            }
        }
        for (size_t i = 0; i < state->live.waiting.count; i++)
            state->live.waiting.items[i].base -= amount;
        state->live.least_awake -= amount, state->live.least_bound -= amount;
    }
    solver->cost_taken_off += amount;
}

/* The node of the path that the state's entry comes by, with a hold on it; or -1. */
static int32_t hold_source(gfpop_starts *solver, solver_state *state) {
    roster *source = &solver->states[solver->edges[state->entry_edge].source].live;
    source->leader = find_leader(solver, source, false);
    tag *name = &source->awake.tags[source->leader];
    if (name->edge != HAS_OWN_NODE) {
        int32_t source_state = solver->edges[name->edge].target;
        int32_t added = add_node(&solver->past, name->start, source_state, name->edge, name->node);
        if (added < 0) return -1;
        solver->past.items[added].has_paid = has_paid(solver, *name);
        name->node = added, name->edge = HAS_OWN_NODE;
    }
    hold(&solver->past, name->node);
    return name->node;
}

/* Missing rows at a change join the earlier segment: a start among them yields to the next. */
static void yield_to_entry(gfpop_starts *solver, solver_state *state) {
    table *awake = &state->live.awake;
    double now = (double)solver->row;
    for (size_t i = 0; i < awake->count; i++)
        if (awake->tags[i].start > solver->last_seen && awake->tags[i].edge != HAS_OWN_NODE)
            outlives(item_of(awake, &solver->shape, i), state, now, now);
}

INLINE bool make_awake(solver_state *state, tag name, double base) {
    roster *live = &state->live;
    if (!reserve_items(&live->awake, &live->shape, 1)) return false;
    double start = (double)name.start;
    state->compute->begin(&live->awake, &live->shape, base, start + state->min_length,
                          start + state->max_length + 1);
    live->awake.tags[live->awake.count++] = name;
    return true;
}

/* A start wakes at the first row whose lags all lie in its own segment, which is entry i. */
static bool end_waiting(gfpop_starts *solver, solver_state *state, const gfpop_cells *cells,
                        int64_t i) {
    roster *live = &state->live;
    waiting_start *oldest = live->waiting.items;
    if (oldest->name.start + live->shape.lags > solver->row) return true;
    if (!make_awake(state, oldest->name, oldest->base)) return false;
    double *item = item_of(&live->awake, &live->shape, live->awake.count - 1);
    give_first_rows(item, &live->shape, cells, i - live->shape.lags);
    memmove(oldest, oldest + 1, --live->waiting.count * sizeof *oldest);
    return true;
}

static bool enter(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    if (solver->last_seen < solver->row - 1) yield_to_entry(solver, state);
    if (live->entries++ % UPKEEP_ENTRIES == UPKEEP_ENTRIES - 1 && !keep_up(solver, state))
        return false;
    tag name = {solver->row, state->entry_node, state->entry_edge};
    return live->shape.lags ? keep_waiting(live, name, state->entry)
                            : make_awake(state, name, state->entry);
}

/* Every source is read before any upkeep, which may drop it. */
static bool begin_segments(gfpop_starts *solver) {
    solver_state *first = solver->states, *end = first + solver->state_count;
    for (solver_state *state = first; state < end; state++)
        if (state->entry_edge >= 0 && (state->entry_node = hold_source(solver, state)) < 0)
            return false;
    for (solver_state *state = first; state < end; state++) {
        if (state->entry_edge < 0) continue;
        if (state->live.entries % SHELVING_ENTRIES == 0 && !tend_shelf(solver, state)) return false;
        if (state->live.shelf_until && !note_seed(solver, state)) return false;
    }
    for (solver_state *state = first; state < end; state++)
        if (state->entry_edge >= 0 && !enter(solver, state)) return false;
    return true;
}

static bool take_row(gfpop_starts *solver, const gfpop_cells *cells, int64_t i) {
    double next = (double)solver->row + 1, least = INFINITY;
    for (solver_state *state = solver->states; state < solver->states + solver->state_count;
         state++) {
        roster *live = &state->live;
        if (live->waiting.count && !end_waiting(solver, state, cells, i)) return false;
        size_t count = live->awake.count + live->bounds.count;
        solver->work += (int64_t)count + BLOCK;
        const double *row = row_for(solver, &live->shape, cells, i, solver->row);
        live->least_awake =
            state->compute->add_row(&live->awake, &live->shape, &state->params, row, next);
        live->least_bound =
            state->compute->add_row(&live->bounds, &live->shape, &state->params, row, next);
        least = lesser(least, live->least_awake);
        if (!tally(&solver->counts, count)) return false;
    }
    solver->row++, solver->work += solver->edge_count;
    if (fabs(least) > solver->largest_cost && least < INFINITY) lower_costs(solver, least);
    return true;
}

void gfpop_starts_alert(gfpop_starts *solver) { solver->is_alert = true; }

static gfpop_status check_last_row(gfpop_starts *solver) {
    if (!solver->is_unchecked) return GFPOP_OK;
    double least;
    tag last = {0};
    gfpop_status status = find_cheapest_end(solver, 0, &least, &last);
    if (status != GFPOP_OK) return status;
    solver->is_unchecked = false;
    return least < INFINITY && has_paid(solver, last) ? GFPOP_ALERT : GFPOP_OK;
}

gfpop_status gfpop_starts_push(gfpop_starts *solver, const gfpop_cells *cells, int64_t *taken) {
    *taken = 0;
    if (solver->failure != GFPOP_OK) return solver->failure;
    if (!suits(solver, cells)) return GFPOP_BAD_DATA;
    solver->wanted.state = NULL, solver->work = 0;
    /* Eigenvalues take as many steps again for each column. */
    const layout *shape = &solver->states->live.shape;
    int64_t most = MOST_WORK / shape->stride / (shape->is_joint ? shape->columns : 1);
    for (;; ++*taken) {
        gfpop_status status = check_last_row(solver);
        if (status != GFPOP_OK || *taken == cells->count || solver->work > most) return status;
        row_kind kind = read_row(solver, cells, *taken, solver->row);
        if (kind == ROW_REFUSED) return GFPOP_BAD_DATA;
        status = find_entries(solver);
        if (status == GFPOP_UNPROVEN) return status;
        if (status != GFPOP_OK || !begin_segments(solver) || !take_row(solver, cells, *taken))
            return solver->failure = GFPOP_NO_MEMORY;
        if (kind == ROW_SEEN) solver->last_seen = solver->row - 1;
        solver->is_unchecked = solver->is_alert;
    }
}
