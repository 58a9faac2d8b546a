/* What an edge offers inside a window: the only change of that window, and no tied one.
 *
 * A tied change slides to the window's first row at no cost, and the wildcards stand for every path
 * with a second change. So only levels are left, from the local minima of the older pieces. */
#ifndef GFPOP_LONE_H
#define GFPOP_LONE_H

#include "pieces/operators/merge.h"

/* A place in a window at which the mean may move one way. */
typedef struct {
    int side;          /* that way, on the axis */
    int64_t first_row; /* of the window */
    const curve *rest; /* the loss from here to the window's end */
    /* The rows up to the next such place, or NULL. Unless they lie beyond the mean before the
     * change, it is no dearer there. */
    const curve *ahead;
} lone_change;

INLINE bool lies_short_of(const curve *ahead, knot place, int side) {
    return !ahead || side * slope_at(ahead, place) < 0;
}

/* Whether the target's wildcard is as cheap at the window's end, whatever the new mean. */
INLINE bool loses_to_wildcard(const gfpop_solver *solver, const graph_edge *edge,
                              const lone_change *change, const minimum *from) {
    const axis_range *axis = &solver->graph.axis;
    knot best = change->side > 0 ? lowest_point(change->rest, from->place, axis->hi, 0)
                                 : lowest_point(change->rest, axis->lo, from->place, 0);
    return from->cost + edge->penalty + value_at(change->rest, best) >=
           solver->skim.wildcards[edge->given.target].piece.cost.c;
}

INLINE void list_lone_offers(const gfpop_solver *solver, const graph_edge *edge,
                             const lone_change *change, int side, offer_list *list) {
    const function *f = &solver->functions.items[edge->given.source];
    const piece *left = f->items, *right = left + f->count - 1, *last = side > 0 ? right : left;
    minimum best = {.cost = INFINITY};
    bool was_falling = true;
    for (const piece *p = side > 0 ? left : right;; p += side) {
        knot entry = entry_of(p, side), exit = entry_of(p, -side);
        bool is_falling = p != last && falls_at(p, exit, side);
        if (!is_falling && (was_falling || falls_at(p, entry, side)) &&
            solver->nodes.items[p->trace].row < change->first_row) {
            curve cost_curve = curve_of(p);
            minimum low = {p, lowest_point(&cost_curve, p->lo, p->hi, side), 0};
            low.cost = value_of(p, low.place);
            if (low.cost < best.cost && lies_short_of(change->ahead, low.place, side) &&
                !loses_to_wildcard(solver, edge, change, &low)) {
                if (best.piece && best.place.at != low.place.at)
                    offer_level(list, side, &best, edge->penalty, best.place, low.place);
                best = low;
            }
        }
        if (p == last || !lies_short_of(change->ahead, exit, side)) break;
        was_falling = is_falling;
    }
    knot end = side > 0 ? solver->graph.axis.hi : solver->graph.axis.lo;
    if (best.piece && best.place.at != end.at)
        offer_level(list, side, &best, edge->penalty, best.place, end);
}

/* Gives the target's live function the lone changes along an edge. False means out of memory. */
static bool offer_lone_change(gfpop_solver *solver, int32_t index, const lone_change *change) {
    const graph_edge *edge = &solver->graph.edges[index];
    const function *source = &solver->functions.items[edge->given.source];
    function *target = &solver->functions.items[edge->given.target];
    const function *held = target;
    offer_list offers;
    if (!source->count) return true;
    if (!start_offers(solver, source, change->side, &offers)) return false;
    if (change->side > 0)
        list_lone_offers(solver, edge, change, 1, &offers);
    else
        list_lone_offers(solver, edge, change, -1, &offers);
    return absorb(solver, &held, offers, index, edge->given.target, target);
}

#endif
