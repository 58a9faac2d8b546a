/* The recursion: before each row, the states that may be left, and the starts that follow. */
#include "costs/solver.h"

enum { WORK_A_CALL = 1 << 22 };

static bool is_open(const gfpop_costs *solver, int32_t edge) {
    const gfpop_gates *gates = &solver->gates;
    if (solver->edges[edge].penalty == INFINITY) return false;
    if (!gates->is_open) return true;
    int64_t gate = solver->row < gates->row_count ? gates->of_rows[solver->row] : 0;
    return gates->is_open[gate * solver->edge_count + edge];
}

/* Lists the starts of the edge's source by which the entry may be below `best`. */
static void list_predecessors(gfpop_costs *solver, int32_t edge, bool is_best, double best,
                              bracket *entry) {
    pool *source = &solver->pools[solver->edges[edge].source];
    double penalty = solver->edges[edge].penalty;
    if (!is_best && !(source->best.lo + penalty < best)) return;
    for (size_t i = 0; i < source->awake.count; i++) {
        start *candidate = &source->awake.items[i];
        bool leads = is_best && i == source->leader;
        if (candidate->earliest_end > solver->row ||
            !(leads || least_cost(candidate) + penalty < best))
            continue;
        resolve_entry(solver, candidate);
        if (candidate->node < 0 ||
            !APPEND(solver, &solver->predecessors, ((predecessor){candidate->node, edge, false})))
            return;
        entry->lo = lesser(entry->lo, least_cost(candidate) + penalty);
        entry->hi = lesser(entry->hi, most_cost(candidate) + penalty);
    }
}

/* Ends the run from `first` on. If it repeats the previous run, as is usual, that one is reused. */
static int64_t close_predecessors(gfpop_costs *solver, size_t first, int64_t *last) {
    predecessor *predecessors = solver->predecessors.items;
    size_t count = solver->predecessors.count - first;
    predecessors[first + count - 1].is_last = true;
    if (*last >= 0 &&
        memcmp(predecessors + *last, predecessors + first, count * sizeof(predecessor)) == 0)
        solver->predecessors.count = first;
    else
        *last = (int64_t)first;
    return *last;
}

static void enter(gfpop_costs *solver, int32_t state) {
    const int32_t *first = solver->by_target + solver->first_into[state];
    const int32_t *end = solver->by_target + solver->first_into[state + 1];
    double best = INFINITY;
    int32_t best_edge = -1;
    for (const int32_t *edge = first; edge < end; edge++) {
        const gfpop_edge *incoming = &solver->edges[*edge];
        double cost = solver->pools[incoming->source].best.hi + incoming->penalty;
        if (is_open(solver, *edge) && cost < clearly_below(solver, best))
            best = cost, best_edge = *edge;
    }
    if (best_edge < 0) return;
    start added = {.row = solver->row, .entry = {INFINITY, INFINITY}};
    size_t listed = solver->predecessors.count;
    /* External losses are exact, so only the best predecessor is needed. */
    double rivalled = is_external(&solver->data) ? -INFINITY : clearly_below(solver, best);
    for (const int32_t *edge = first; edge < end; edge++)
        if (is_open(solver, *edge))
            list_predecessors(solver, *edge, *edge == best_edge, rivalled, &added.entry);
    if (solver->data.workspace.has_failed) return;
    added.predecessors =
        close_predecessors(solver, listed, &solver->pools[state].last_predecessors);
    add_start(solver, state, added);
}

static void take_row(gfpop_costs *solver) {
    bool may_change = false;
    for (int32_t edge = 0; solver->row > 0 && edge < solver->edge_count; edge++)
        if (is_open(solver, edge))
            evaluate_pool(solver, solver->edges[edge].source), may_change = true;
    if (status_of(solver) != GFPOP_OK) return;
    for (int32_t state = 0; state < solver->state_count; state++) {
        double penalty = solver->states[state].slope_penalty;
        if (may_change) enter(solver, state);
        if (solver->row == 0 && solver->states[state].start)
            add_start(solver, state, (start){.entry = {penalty, penalty}, .predecessors = -1});
    }
    solver->data.workspace.work += 1 + solver->edge_count;
    solver->row++;
}

gfpop_status gfpop_costs_advance(gfpop_costs *solver, int64_t *row) {
    solver->data.workspace.work = 0;
    while (status_of(solver) == GFPOP_OK && solver->row < solver->data.count &&
           solver->data.workspace.work < WORK_A_CALL)
        take_row(solver);
    *row = solver->row;
    return status_of(solver);
}
