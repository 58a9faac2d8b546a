/* Threads over time: grafting a solver that began in mid-series onto the one that ran before it.
 *
 * A cost function soon forgets how it started. Once two solvers hold the same pieces up to one
 * constant, all that follows is the same for both, and only their pasts differ. */
#include "pieces/recursion/checkpoints.h"
#include "pieces/recursion/review.h"
#include "pieces/recursion/skim.h"
#include "pieces/recursion/step.h"

/* A knot is the root of a difference of costs, so it drifts far more than they do. */
#define KNOT_DRIFT 1e-6

static bool is_same_change(const trace_node *x, const trace_node *y) {
    return x->row == y->row && x->edge == y->edge && x->link == y->link &&
           x->is_unproven == y->is_unproven &&
           (x->link == LINK_TIED || x->link == LINK_FAR || x->before.at == y->before.at);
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
    for (function *f = later->functions.items; f < later->functions.items + later->functions.count;
         f++)
        for (size_t i = 0; i < f->count; i++) f->items[i].trace += offset;
}

/* Replaces what `counts` had when it was `old` with the counts of the true past. */
static bool graft_counts(histogram *counts, const histogram *old, const histogram *past) {
    if (!RESERVE(counts, past->capacity)) return false;
    for (size_t i = 0; i < counts->capacity; i++) {
        if (i < old->capacity) counts->items[i] -= old->items[i];
        if (i < past->capacity) counts->items[i] += past->items[i];
    }
    return true;
}

static bool graft_misses(const gfpop_solver *earlier, gfpop_solver *later) {
    size_t old = misses_before(later, earlier->row / TILE_ROWS), past = earlier->skim.misses.count,
           kept = later->skim.misses.count - old;
    if (!RESERVE(&later->skim.misses, past + kept + 1)) return false;
    window_miss *misses = later->skim.misses.items;
    memmove(misses + past, misses + old, kept * sizeof *misses);
    for (size_t i = 0; i < past; i++) misses[i] = earlier->skim.misses.items[i];
    later->skim.misses.count = past + kept;
    return true;
}

/* Gives the later solver the earlier one's past up to its checkpoint `index`, whose functions lie
 * `shift` below the earlier one's. */
static bool graft(const gfpop_solver *earlier, gfpop_solver *later, size_t index, double shift) {
    graft_traces(&earlier->nodes, later);
    later->first_row = earlier->first_row;
    while (index-- > 0) drop_checkpoint(later, 0);
    checkpoint *joint = later->checkpoints.items;
    shift += earlier->baseline - joint->baseline;
    later->baseline += shift;
    if (!graft_counts(&later->pieces, &joint->pieces, &earlier->pieces)) return false;
    for (size_t i = later->checkpoints.count; i-- > 0;) {
        joint[i].baseline += shift;
        if (!graft_counts(&joint[i].pieces, &joint->pieces, &earlier->pieces)) return false;
        if (!skims(later)) drop_checkpoint(later, i);
    }
    return !skims(later) || (copy_checkpoints(later, earlier) && graft_misses(earlier, later));
}

gfpop_status gfpop_join(gfpop_solver *earlier, gfpop_solver *later, int *joined) {
    *joined = 0;
    if (earlier->is_broken || later->is_broken) return GFPOP_NO_MEMORY;
    if (earlier == later || earlier->live_count != later->live_count ||
        earlier->skim.tolerance != later->skim.tolerance)
        return GFPOP_BAD_GRAPH;
    size_t index = 0;
    while (index < later->checkpoints.count && later->checkpoints.items[index].row != earlier->row)
        index++;
    /* After a missing row, the earlier nodes have yet to learn where the run of them ends. */
    if (index == later->checkpoints.count || earlier->observed == NOT_YET ||
        earlier->row - later->first_row < 2 * (int64_t)later->graph.longest_delay)
        return GFPOP_OK;

    /* It must have chosen its windows as one thread would, or the result would round otherwise. */
    if (later->checkpoints.items[index].has_foreseen || !would_skim_alike(earlier, later))
        return GFPOP_OK;

    double shift;
    if (!clear_forward(&later->nodes) || !reserve_nodes(&later->nodes, earlier->nodes.count))
        return GFPOP_NO_MEMORY;
    if (!match_functions(earlier, later, functions_at(later, index), &shift)) return GFPOP_OK;
    later->is_broken = !graft(earlier, later, index, shift);
    *joined = !later->is_broken;
    return later->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}
