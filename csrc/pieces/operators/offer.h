/* What an edge offers its target: g(v) = penalty + the least f(u) over the u that it allows. */
#ifndef GFPOP_OFFER_H
#define GFPOP_OFFER_H

#include "pieces/operators/convex.h"

/* Offers in order along the axis. A scan fills them from the end that it starts at. */
typedef struct {
    offer *begin, *end;
} offer_list;

INLINE offer *add_offer(offer_list *list, int side) {
    return side > 0 ? list->end++ : --list->begin;
}

/* A change from the best point so far, to any mean between `from` and `to`. */
INLINE void offer_level(offer_list *list, int side, const minimum *best, double penalty, knot from,
                        knot to) {
    offer *level = add_offer(list, side);
    level->piece.lo = side > 0 ? from : to;
    level->piece.hi = side > 0 ? to : from;
    level->piece.cost = (curve){0, 0, best->cost + penalty, 0};
    level->piece.trace = NO_NODE;
    level->before = best->place;
    level->parent = best->piece->trace;
    level->link = LINK_FIXED;
}

/* A change that carries the mean of `p` across the edge. */
INLINE void offer_tied(offer_list *list, int side, const piece *p, double penalty, knot from,
                       knot to) {
    offer *tied = add_offer(list, side);
    tied->piece.lo = side > 0 ? from : to;
    tied->piece.hi = side > 0 ? to : from;
    tied->piece.cost = p->cost;
    tied->piece.cost.c += penalty;
    tied->piece.trace = NO_NODE;
    tied->before = to;
    tied->parent = p->trace;
    tied->link = LINK_TIED;
}

/* Under `ties_once` a piece must have arrived since the edge was last open, and not by a tied
 * change from the target: going there and back at one mean is no cheaper than staying. Nor is a
 * tied loop. */
INLINE bool is_worth_tying(const gfpop_solver *solver, const graph_edge *edge, const piece *p) {
    if (!PLAIN && !edge->ties_once) return true;
    uint32_t age = (uint32_t)(solver->row - 1) - p->arrival;
    if (age >= edge->waited || edge->given.source == edge->given.target) return false;
    if (edge->waited == NEVER_OPEN) return true;
    const trace_node *change = &solver->nodes.items[p->trace];
    return !PLAIN || change->link != LINK_TIED ||
           solver->graph.edges[change->edge].given.source != edge->given.target;
}

/* Where p, on its way down from `entry` to `bottom`, gets below a level. */
INLINE knot undercut_point(const piece *p, double level, int side, knot entry, knot bottom) {
    curve excess = curve_of(p);
    excess.c -= level;
    knot root = entry;
    find_roots(&excess, side > 0 ? &root : NULL, side > 0 ? NULL : &root);
    return side > 0 ? clamp_knot(root, entry, bottom) : clamp_knot(root, bottom, entry);
}

INLINE knot entry_of(const piece *p, int side) { return side > 0 ? p->lo : p->hi; }

/* Whether the cost goes down at `place`, on the way along `side`. */
INLINE bool falls_at(const piece *p, knot place, int side) {
    curve f = curve_of(p);
    return side > 0 ? slope_at(&f, place) < 0 : slope_at(&f, place) > 0;
}

/* The running minimum of a function, along one side. It follows the function while that sets new
 * lows, and is level in between. */
typedef struct {
    const gfpop_solver *solver;
    const graph_edge *edge;
    offer_list *list;
    minimum best;    /* where the level under way began, if one is */
    bool is_covered; /* whether that point is the end of a tied stretch */
} running_minimum;

/* Takes in a piece, if it sets a new low at `bottom`. Returns whether it does. */
INLINE bool visit(running_minimum *run, const piece *p, knot bottom, int side) {
    minimum *best = &run->best;
    double cost = cost_at(&p->cost, bottom), penalty = run->edge->penalty;
    if (!(cost < best->cost)) return false;

    knot entry = entry_of(p, side);
    bool ties = is_worth_tying(run->solver, run->edge, p);
    if (best->piece) {
        bool starts_above = value_of(p, entry) - best->cost > tie_margin(p->cost.c, best->cost);
        /* If p is not offered, the level may run on over it: the target beats both there. */
        if (starts_above)
            entry = ties ? undercut_point(p, best->cost, side, entry, bottom) : bottom;
        if (starts_above || best->place.at != entry.at)
            offer_level(run->list, side, best, penalty, best->place, entry);
    }
    run->is_covered = entry.at != bottom.at;
    if (ties && run->is_covered) offer_tied(run->list, side, p, penalty, entry, bottom);
    *best = (minimum){p, bottom, cost};
    return true;
}

/* Without jumps, only the local minima and the pieces worth tying need a visit. */
INLINE void visit_continuous(running_minimum *run, const piece *p, const piece *last, int side) {
    for (;;) {
        for (; p != last && falls_at(p, entry_of(p, -side), side); p += side)
            if (is_worth_tying(run->solver, run->edge, p) &&
                visit(run, p, entry_of(p, -side), side))
                run->best = (minimum){.cost = INFINITY}; /* the descent goes on: no level starts */
        curve f = curve_of(p);
        visit(run, p, lowest_point(&f, p->lo, p->hi, side), side);
        do {
            if (p == last) return;
            p += side;
        } while (falls_at(p, entry_of(p, side), -side));
    }
}

/* The least f(u) over u <= v for a side of 1, and over u >= v for -1. */
INLINE void offer_running_minimum(const gfpop_solver *solver, const graph_edge *edge,
                                  const function *f, int side, offer_list *list) {
    if (!f->count) return;
    running_minimum run = {solver, edge, list, {.cost = INFINITY}, false};
    const piece *left = f->items, *right = left + f->count - 1;
    if (PLAIN) visit_continuous(&run, side > 0 ? left : right, side > 0 ? right : left, side);
    for (size_t i = 0; !PLAIN && i < f->count; i++) {
        const piece *p = side > 0 ? left + i : right - i;
        visit(&run, p, lowest_point(&p->cost, p->lo, p->hi, side), side);
    }
    knot end = side > 0 ? solver->graph.axis.hi : solver->graph.axis.lo;
    if (run.best.piece && (run.best.place.at != end.at || !run.is_covered))
        offer_level(list, side, &run.best, edge->penalty, run.best.place, end);
}

static inline void map_offers(offer_list *list, const axis_map *map) {
    for (offer *g = list->begin; g < list->end; g++) map_piece(&g->piece, map);
    if (map->slope > 0) return;
    for (offer *left = list->begin, *right = list->end; left + 1 < right; left++) {
        offer held = *--right;
        *right = *left;
        *left = held;
    }
}

/* Gives the offers room for what any edge can make of f, and starts an empty list in it. */
INLINE bool start_offers(gfpop_solver *solver, const function *f, int side, offer_list *list) {
    size_t room = 2 * f->count + 1;
    if (!RESERVE(&solver->offers, room)) return false;
    list->begin = list->end = solver->offers.items + (side > 0 ? 0 : room);
    return true;
}

/* The pieces of f as they are, traces and all: no change takes place. */
static inline bool offer_unchanged(gfpop_solver *solver, const function *f, offer_list *list) {
    if (!start_offers(solver, f, 1, list)) return false;
    for (size_t i = 0; i < f->count; i++)
        *list->end++ = (offer){.piece = f->items[i], .link = LINK_TIED};
    return true;
}

INLINE bool make_offers(gfpop_solver *solver, const graph_edge *edge, offer_list *list) {
    const function *f = &solver->functions.items[edge->given.source];
    if (!PLAIN && edge->relation == GFPOP_CONTINUE) {
        const graph_state *source = &solver->graph.states[edge->given.source];
        if (!offer_unchanged(solver, f, list)) return false;
        if (source->decays) map_offers(list, &source->decay);
        return true;
    }
    bool is_mapped = edge->relation == GFPOP_ABOVE || edge->relation == GFPOP_BELOW;
    int side = !is_mapped || (edge->relation == GFPOP_ABOVE) == (edge->map.slope > 0) ? 1 : -1;
    if (!start_offers(solver, f, side, list)) return false;

    if (edge->relation == GFPOP_FREE) {
        minimum best = minimise(f, &edge->before);
        if (best.piece) offer_level(list, 1, &best, edge->penalty, edge->after.lo, edge->after.hi);
    } else if (edge->relation == GFPOP_EQUAL) {
        for (size_t i = 0; i < f->count; i++) {
            const piece *p = &f->items[i];
            if (!is_worth_tying(solver, edge, p)) continue;
            offer_tied(list, 1, p, edge->penalty, p->lo, p->hi);
            if (!edge->is_identity) list->end[-1].before = lowest_point(&p->cost, p->lo, p->hi, 0);
        }
    } else if (side > 0) {
        offer_running_minimum(solver, edge, f, 1, list);
    } else {
        offer_running_minimum(solver, edge, f, -1, list);
    }
    if (!PLAIN && !edge->is_identity) map_offers(list, &edge->map);
    return true;
}

#endif
