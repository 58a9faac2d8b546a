/* From the history to spans. */
#include "starts/decode.h"

#include "starts/groups.h"

/* Writes the unsettled path that ends in this item to the solver's `path`, and returns its length,
 * or -1 without memory. */
static int64_t trace(gfpop_starts *solver, tag last) {
    const node *nodes = solver->past.items;
    size_t count = last.edge != HAS_OWN_NODE;
    for (int32_t at = last.node; at != ROOT; at = nodes[at].parent) count++;
    if (!RESERVE(&solver->path, count) || !RESERVE(&solver->order, count)) return -1;
    size_t next = count;
    int64_t end = solver->row;
    if (last.edge != HAS_OWN_NODE) {
        int32_t state = solver->edges[last.edge].target;
        solver->path.items[--next] = (gfpop_span){last.start, end, state, last.edge};
        solver->order.items[next] = ROOT, end = last.start;
    }
    for (int32_t at = last.node; at != ROOT; end = nodes[at].start, at = nodes[at].parent) {
        solver->path.items[--next] =
            (gfpop_span){nodes[at].start, end, nodes[at].state, nodes[at].edge};
        solver->order.items[next] = (size_t)at;
    }
    return (int64_t)count;
}

gfpop_status find_cheapest_end(gfpop_starts *solver, int32_t end, double *least, tag *last) {
    *least = INFINITY;
    for (solver_state *state = solver->states; state < solver->states + solver->state_count;
         state++) {
        if (state->end != end || solver->row == solver->setting.first_row) continue;
        state->entry = INFINITY;
        bool is_known =
            !state->is_open && !(state->live.least_bound < lesser(*least, state->live.least_awake));
        gfpop_status status =
            is_known ? GFPOP_OK : wake_below(solver, state, *least, state->is_open);
        if (status == GFPOP_OK && state->live.least_awake < *least) {
            *least = state->live.least_awake;
            *last = state->live.awake.tags[find_leader(solver, &state->live, state->is_open)];
        }
        if (status == GFPOP_NO_MEMORY) return solver->failure = status;
        if (!is_known) find_least(solver, &state->live, false);
        if (status != GFPOP_OK) return status;
    }
    return GFPOP_OK;
}

gfpop_status gfpop_starts_decode(gfpop_starts *solver, int32_t end, gfpop_spans *path) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    solver->wanted.state = NULL;
    double least;
    tag last = {0};
    gfpop_status status = find_cheapest_end(solver, end, &least, &last);
    if (status != GFPOP_OK) return status;
    if (least == INFINITY) return GFPOP_INFEASIBLE;
    int64_t count = trace(solver, last);
    if (count < 0) return GFPOP_NO_MEMORY;
    *path = (gfpop_spans){solver->path.items, count, least + solver->cost_taken_off};
    return isfinite(path->cost) ? GFPOP_OK : GFPOP_OVERFLOW;
}

static const tag *any_awake(const gfpop_starts *solver) {
    for (int32_t state = 0; state < solver->state_count; state++)
        if (solver->states[state].live.awake.count) return solver->states[state].live.awake.tags;
    return NULL;
}

/* A segment is settled if every path goes through it and its only holder is the next. */
gfpop_status gfpop_starts_settle(gfpop_starts *solver, gfpop_spans *path) {
    *path = (gfpop_spans){NULL, 0, 0};
    if (solver->failure != GFPOP_OK) return solver->failure;
    node *nodes = solver->past.items;
    const tag *guide = any_awake(solver);
    if (!guide || nodes[ROOT].holders != 1) return GFPOP_OK;
    int64_t count = trace(solver, *guide), settled = 0;
    if (count < 0) return GFPOP_NO_MEMORY;
    const size_t *on_path = solver->order.items;
    while (settled + 1 < count && on_path[settled + 1] != ROOT &&
           nodes[on_path[settled]].holders == 1)
        settled++;
    if (!settled) return GFPOP_OK;
    hold(&solver->past, ROOT);
    nodes[on_path[settled]].parent = ROOT;
    let_go(&solver->past, (int32_t)on_path[settled - 1]);
    *path = (gfpop_spans){solver->path.items, settled, 0};
    return GFPOP_OK;
}
