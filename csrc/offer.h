/* What an edge offers its target: g(v) = penalty + the least f(u) over the u that it allows. */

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
    tied->before = (knot){0, 0};
    tied->parent = p->trace;
    tied->link = LINK_TIED;
}

INLINE bool is_worth_tying(const graph_edge *edge, const piece *p, int64_t row) {
    return (!PLAIN && !edge->ties_once) || p->arrival == (uint32_t)(row - 1);
}

/* Where p, on its way down from `entry` to `bottom`, gets below a level. */
INLINE knot undercut_point(const piece *p, double level, int side, knot entry, knot bottom) {
    curve excess = p->cost;
    excess.c -= level;
    knot root = entry;
    find_roots(&excess, side > 0 ? &root : NULL, side > 0 ? NULL : &root);
    return side > 0 ? clamp_knot(root, entry, bottom) : clamp_knot(root, bottom, entry);
}

/* The running minimum of f: over u <= v for a side of 1, over u >= v for -1. It follows f while f
 * sets new lows, and is level in between. */
INLINE void offer_running_minimum(offer_list *list, const function *f, const graph_edge *edge,
                                  int side, const axis_range *axis, int64_t row) {
    minimum best = {.cost = INFINITY};
    bool is_covered = false; /* whether the best point is the end of a tied stretch */
    for (size_t i = 0; i < f->count; i++) {
        const piece *p = &f->items[side > 0 ? i : f->count - 1 - i];
        knot entry = side > 0 ? p->lo : p->hi;
        /* Without jumps, a piece that climbs from its start sets no new low. */
        if (PLAIN && i > 0 && side * slope_at(&p->cost, entry) > 0) continue;
        knot bottom = lowest_point(&p->cost, p->lo, p->hi, side);
        double cost = cost_at(&p->cost, bottom);
        if (!(cost < best.cost)) continue;

        bool ties = is_worth_tying(edge, p, row);
        if (best.piece) {
            bool adjoins = best.place.at == entry.at;
            bool starts_above = !(PLAIN && adjoins) && value_at(&p->cost, entry) - best.cost >
                                                           tie_margin(p->cost.c, best.cost);
            /* If p is not offered, the level may run on over it: the target beats both there. */
            if (starts_above)
                entry = ties ? undercut_point(p, best.cost, side, entry, bottom) : bottom;
            if (starts_above || !adjoins)
                offer_level(list, side, &best, edge->penalty, best.place, entry);
        }
        is_covered = entry.at != bottom.at;
        if (ties && is_covered) offer_tied(list, side, p, edge->penalty, entry, bottom);
        best = (minimum){p, bottom, cost};
    }
    if (!best.piece) return;
    knot end = side > 0 ? axis->hi : axis->lo;
    if (best.place.at != end.at || !is_covered)
        offer_level(list, side, &best, edge->penalty, best.place, end);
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
        for (size_t i = 0; i < f->count; i++)
            if (is_worth_tying(edge, &f->items[i], solver->row))
                offer_tied(list, 1, &f->items[i], edge->penalty, f->items[i].lo, f->items[i].hi);
    } else if (side > 0) {
        offer_running_minimum(list, f, edge, 1, &solver->graph.axis, solver->row);
    } else {
        offer_running_minimum(list, f, edge, -1, &solver->graph.axis, solver->row);
    }
    if (!PLAIN && !edge->is_identity) map_offers(list, &edge->map);
    return true;
}
