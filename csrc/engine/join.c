/* Threads over time: grafting a solver that began in mid-series onto the one that ran before it.
 *
 * A cost function soon forgets how it started. Once two solvers hold the same pieces up to one
 * constant, all that follows is the same for both, and only their pasts differ. */
#include "engine/solver.h"

/* A knot is the root of a difference of costs, so it drifts far more than they do. */
#define KNOT_DRIFT 1e-6

gfpop_status gfpop_mark(gfpop_solver *solver) {
    checkpoint saved = {solver->row, solver->baseline, {NULL, 0}};
    solver->is_broken =
        solver->is_broken || !RESERVE(&solver->checkpoints, solver->checkpoints.count + 1) ||
        !RESERVE(&solver->functions, solver->functions.count + solver->live_count) ||
        !RESERVE(&saved.pieces, solver->pieces.capacity);
    if (solver->is_broken) return GFPOP_NO_MEMORY;
    for (size_t i = 0; i < solver->pieces.capacity; i++)
        saved.pieces.items[i] = solver->pieces.items[i];
    solver->checkpoints.items[solver->checkpoints.count++] = saved;
    function *functions = solver->functions.items;
    for (size_t i = 0; i < solver->live_count; i++)
        solver->is_broken |= !copy_function(&functions[solver->functions.count++], &functions[i]);
    return solver->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

static bool is_same_change(const trace_node *x, const trace_node *y) {
    return x->row == y->row && x->edge == y->edge && x->link == y->link &&
           (x->link == LINK_TIED || x->before.at == y->before.at);
}

/* Two pieces that have seen the same rows agree to the bit, but for their constant. */
static bool is_same_piece(const piece *x, const piece *y, double shift, double scale) {
    return x->cost.a == y->cost.a && x->cost.b == y->cost.b && x->cost.anchor == y->cost.anchor &&
           fabs(x->cost.c - y->cost.c - shift) <= DRIFT * (scale + fabs(x->cost.c)) &&
           is_close(x->lo.at, y->lo.at, KNOT_DRIFT) && is_close(x->hi.at, y->hi.at, KNOT_DRIFT);
}

/* Whether the earlier solver's functions are the later one's `saved` plus a constant. If so, the
 * later one's scratch numbers lead from each of those pieces' nodes to the matching node. */
static bool match_functions(const gfpop_solver *earlier, gfpop_solver *later, const function *saved,
                            double *shift) {
    minimum mine = cheapest_live(earlier, earlier->functions.items),
            theirs = cheapest_live(later, saved);
    if (!mine.piece || !theirs.piece) return false;
    *shift = mine.cost - theirs.cost;
    double scale = fabs(mine.piece->cost.c) + fabs(theirs.piece->cost.c) +
                   lesser(earlier->graph.largest_penalty, fabs(earlier->baseline));

    for (size_t i = 0; i < earlier->live_count; i++) {
        const function *f = &earlier->functions.items[i];
        if (f->count != saved[i].count) return false;
        for (size_t j = 0; j < f->count; j++) {
            const piece *x = &f->items[j], *y = &saved[i].items[j];
            int32_t *match = &later->nodes.forward.items[y->trace];
            if (!is_same_piece(x, y, *shift, scale) || (*match != NO_NODE && *match != x->trace) ||
                !is_same_change(&earlier->nodes.items[x->trace], &later->nodes.items[y->trace]))
                return false;
            *match = x->trace;
        }
    }
    return true;
}

/* Puts the earlier nodes in front of the later ones, and gives the matched ones their true past. */
static void graft_traces(const trace_arena *past, gfpop_solver *later) {
    trace_arena *arena = &later->nodes;
    int32_t offset = (int32_t)past->count;
    for (size_t i = arena->count; i-- > 0;) {
        trace_node node = arena->items[i];
        int32_t match = arena->forward.items[i];
        if (match != NO_NODE)
            node.parent = past->items[match].parent;
        else if (node.parent != NO_NODE)
            node.parent += offset;
        arena->items[i + past->count] = node;
    }
    for (size_t i = 0; i < past->count; i++) arena->items[i] = past->items[i];
    arena->count += past->count;
    for (function *f = later->functions.items; f < later->functions.items + later->live_count; f++)
        for (size_t i = 0; i < f->count; i++) f->items[i].trace += offset;
}

gfpop_status gfpop_join(gfpop_solver *earlier, gfpop_solver *later, int *joined) {
    *joined = 0;
    if (earlier->is_broken || later->is_broken) return GFPOP_NO_MEMORY;
    if (earlier == later || earlier->live_count != later->live_count) return GFPOP_BAD_GRAPH;
    size_t index = 0;
    while (index < later->checkpoints.count && later->checkpoints.items[index].row != earlier->row)
        index++;
    /* After a missing row, the earlier nodes have yet to learn where the run of them ends. */
    if (index == later->checkpoints.count || earlier->observed == NOT_YET ||
        earlier->row - later->first_row < 2 * (int64_t)later->graph.longest_delay)
        return GFPOP_OK;

    const checkpoint *saved = &later->checkpoints.items[index];
    double shift;
    if (!clear_forward(&later->nodes) || !reserve_nodes(&later->nodes, earlier->nodes.count) ||
        !RESERVE(&later->pieces, earlier->pieces.capacity))
        return GFPOP_NO_MEMORY;
    if (!match_functions(earlier, later, later->functions.items + (index + 1) * later->live_count,
                         &shift))
        return GFPOP_OK;

    graft_traces(&earlier->nodes, later);
    later->baseline += earlier->baseline + shift - saved->baseline;
    for (size_t i = 0; i < later->pieces.capacity; i++) {
        if (i < earlier->pieces.capacity) later->pieces.items[i] += earlier->pieces.items[i];
        if (i < saved->pieces.capacity) later->pieces.items[i] -= saved->pieces.items[i];
    }
    later->first_row = earlier->first_row;
    drop_checkpoints(later);
    *joined = 1;
    return GFPOP_OK;
}
