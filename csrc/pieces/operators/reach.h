/* An edge whose jump is bounded on both sides offers a sliding minimum. That lies at one end of the
 * window, or at the bottom of a piece inside it, so it is the least of three lists of offers. */
#ifndef GFPOP_REACH_H
#define GFPOP_REACH_H

#include "pieces/operators/merge.h"

/* Each piece is tied where it slopes down along `side`. With a side of 0, all of it is. */
static inline void offer_slopes(const graph_edge *edge, const function *f, int side, link_kind link,
                                offer_list *list) {
    for (const piece *p = f->items; p < f->items + f->count; p++) {
        knot bottom = lowest_point(&p->cost, p->lo, p->hi, 0);
        knot lo = side < 0 ? bottom : p->lo, hi = side > 0 ? bottom : p->hi;
        if (side && !(lo.at < hi.at)) continue;
        offer_tied(list, 1, p, edge->penalty, lo, hi);
        list->end[-1].before = bottom, list->end[-1].link = link;
    }
    map_offers(list, link == LINK_FAR ? &edge->far_map : &edge->map);
}

/* Windows of one width about rising places: a cheaper one cuts short those before it, and a dearer
 * one begins where they end. */
static inline void offer_bottoms(const graph_edge *edge, const function *f, offer_list *list) {
    for (size_t i = 0; i < f->count; i++) {
        const piece *p = &f->items[edge->map.slope > 0 ? i : f->count - 1 - i];
        minimum best = {p, lowest_point(&p->cost, p->lo, p->hi, 0), 0};
        best.cost = cost_at(&p->cost, best.place);
        double near = map_knot(FAMILY, &edge->map, best.place).at;
        double far = map_knot(FAMILY, &edge->far_map, best.place).at;
        double lo = lesser(near, far), hi = greater(near, far);
        for (; list->end > list->begin; list->end--) {
            piece *last = &list->end[-1].piece;
            if (last->cost.c <= best.cost + edge->penalty) {
                lo = greater(lo, last->hi.at);
                break;
            }
            last->hi.at = lesser(last->hi.at, lo);
            if (last->lo.at < lo) break;
        }
        bool is_covered = list->end > list->begin && list->end[-1].piece.hi.at >= hi &&
                          list->end[-1].piece.cost.c <= best.cost + edge->penalty;
        if (!is_covered) offer_level(list, 1, &best, edge->penalty, (knot){lo, 0}, (knot){hi, 0});
    }
}

/* As `absorb`, for all that this edge offers. */
static inline bool absorb_within_reach(gfpop_solver *solver, const function **best, int32_t index,
                                       int32_t state, function *result) {
    const graph_edge *edge = &solver->graph.edges[index];
    const function *f = &solver->functions.items[edge->given.source];
    bool is_exact = edge->given.reach == 0;
    int side = (edge->relation == GFPOP_ABOVE) == (edge->map.slope > 0) ? 1 : -1;
    for (int part = 0; part < (is_exact ? 1 : 3); part++) {
        offer_list list;
        if (!start_offers(solver, f, 1, &list)) return false;
        if (is_exact)
            offer_slopes(edge, f, 0, LINK_TIED, &list);
        else if (part == 0)
            offer_bottoms(edge, f, &list);
        else
            offer_slopes(edge, f, part == 1 ? side : -side, part == 1 ? LINK_TIED : LINK_FAR,
                         &list);
        if (!absorb(solver, best, list, index, state, result)) return false;
    }
    return true;
}

#endif
