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
static void list_offers(gfpop_costs *solver, int32_t edge, bool is_best, double best,
                        bracket *entry) {
    lane *source = &solver->lanes[solver->edges[edge].source];
    double toll = solver->edges[edge].penalty;
    if (!is_best && !(source->best.lo + toll < best)) return;
    for (size_t i = 0; i < source->awake.count; i++) {
        start *one = &source->awake.items[i];
        bool leads = is_best && i == source->leader;
        if (one->ripe > solver->row || !(leads || least_cost(one) + toll < best)) continue;
        resolve_entry(solver, one);
        if (one->node < 0 || !APPEND(solver, &solver->offers, ((offer){one->node, edge, false})))
            return;
        entry->lo = lesser(entry->lo, least_cost(one) + toll);
        entry->hi = lesser(entry->hi, most_cost(one) + toll);
    }
}

/* The offers from `first` on. They are mostly those of the row before, which then serve again. */
static int64_t close_offers(gfpop_costs *solver, size_t first, int64_t *last) {
    offer *offers = solver->offers.items;
    size_t count = solver->offers.count - first;
    offers[first + count - 1].is_last = true;
    if (*last >= 0 && memcmp(offers + *last, offers + first, count * sizeof(offer)) == 0)
        solver->offers.count = first;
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
        const gfpop_edge *own = &solver->edges[*edge];
        double cost = solver->lanes[own->source].best.hi + own->penalty;
        if (is_open(solver, *edge) && cost < clearly_below(solver, best))
            best = cost, best_edge = *edge;
    }
    if (best_edge < 0) return;
    start added = {.row = solver->row, .entry = {INFINITY, INFINITY}};
    size_t listed = solver->offers.count;
    /* What is told from outside is exact, so its best has no rival. */
    double rivalled = is_outside(&solver->data) ? -INFINITY : clearly_below(solver, best);
    for (const int32_t *edge = first; edge < end; edge++)
        if (is_open(solver, *edge))
            list_offers(solver, *edge, *edge == best_edge, rivalled, &added.entry);
    if (solver->data.room.has_failed) return;
    added.offers = close_offers(solver, listed, &solver->lanes[state].last_offers);
    add_start(solver, state, added);
}

static void take_row(gfpop_costs *solver) {
    bool may_change = false;
    for (int32_t edge = 0; solver->row > 0 && edge < solver->edge_count; edge++)
        if (is_open(solver, edge))
            evaluate_lane(solver, solver->edges[edge].source), may_change = true;
    if (status_of(solver) != GFPOP_OK) return;
    for (int32_t state = 0; state < solver->state_count; state++) {
        double toll = solver->states[state].slope_penalty;
        if (may_change) enter(solver, state);
        if (solver->row == 0 && solver->states[state].start)
            add_start(solver, state, (start){.entry = {toll, toll}, .offers = -1});
    }
    solver->data.room.work += 1 + solver->edge_count;
    solver->row++;
}

gfpop_status gfpop_costs_advance(gfpop_costs *solver, int64_t *row) {
    solver->data.room.work = 0;
    while (status_of(solver) == GFPOP_OK && solver->row < solver->data.count &&
           solver->data.room.work < WORK_A_CALL)
        take_row(solver);
    *row = solver->row;
    return status_of(solver);
}
