/* Minima and sublevel sets of convex curves, for any family. */
#ifndef GFPOP_CONVEX_H
#define GFPOP_CONVEX_H

#include "pieces/losses/curves.h"
#include "pieces/workspace/workspace.h"

INLINE knot clamp_knot(knot place, knot lo, knot hi) {
    return !(place.at > lo.at) ? lo : place.at < hi.at ? place : hi;
}

/* Costs closer than this are a tie. */
INLINE double tie_margin(double first, double second) {
    return ROUNDING * (fabs(first) + fabs(second));
}

/* A plain Gaussian piece has no b. Told that it is -0, the compiler may leave it out of sums. */
INLINE curve curve_of(const piece *p) {
    curve f = p->cost;
    if (PLAIN && FAMILY == FAMILY_QUADRATIC) f.b = -0.0;
    return f;
}

INLINE double value_of(const piece *p, knot place) {
    curve f = curve_of(p);
    return value_at(&f, place);
}

/* The lowest point of f on [lo, hi]. A constant is lowest at the end that `side` names, or for a
 * side of 0 nearest to its anchor. */
INLINE knot lowest_point(const curve *f, knot lo, knot hi, int side) {
    double at_lo = slope_at(f, lo), at_hi = slope_at(f, hi);
    if (at_hi < 0) return hi;
    if (at_lo > 0) return lo;
    if (f->a != 0 && f->b != 0) return clamp_knot(bottom_of(f), lo, hi);
    if (FAMILY == FAMILY_QUADRATIC && f->a != 0) return clamp_knot(bottom_of(f), lo, hi);
    /* Far out on a log axis a slope rounds to 0, so the coefficients have the last word. */
    if (f->a != 0 || f->b != 0) return f->a != 0 ? lo : hi;
    if (side != 0) return side > 0 ? hi : lo;
    return clamp_knot(FAMILY == FAMILY_LOGIT ? logit_knot(0) : (knot){f->anchor, 1}, lo, hi);
}

INLINE double cost_at(const curve *f, knot place) {
    return !PLAIN && is_impossible(f, place) ? INFINITY : value_at(f, place);
}

/* Narrows [lo, hi] to where the convex f is negative, given its values at both ends. False if it
 * nowhere gets below -margin. An end that ties with 0 stays put, so that ties leave no slivers. */
INLINE bool narrow_to_negative(const curve *f, double at_lo, double at_hi, double margin, knot *lo,
                               knot *hi) {
    bool dips = at_lo < -margin || at_hi < -margin;
    if (!dips && !(slope_at(f, *lo) < 0 && slope_at(f, *hi) > 0)) return false;
    knot falling = *lo, rising = *hi;
    double depth = find_roots(f, at_lo > margin ? &falling : NULL, at_hi > margin ? &rising : NULL);
    if (!dips && !(depth > margin)) return false;
    *lo = clamp_knot(falling, *lo, *hi);
    *hi = clamp_knot(rising, *lo, *hi);
    return true;
}

/* Cuts a piece down to a range. False if nothing is left. One that misses it by rounding takes its
 * curve along, which may be too steep to read outside the piece. */
INLINE bool cut_to_range(piece *p, const axis_range *range) {
    if (p->lo.at > range->lo.at && p->hi.at < range->hi.at) return true;
    double below = range->lo.at - p->hi.at, above = p->lo.at - range->hi.at;
    if (below > range->slack || above > range->slack) return false;
    if (FAMILY == FAMILY_QUADRATIC) p->cost.anchor += greater(below, 0) - greater(above, 0);
    p->lo = clamp_knot(p->lo, range->lo, range->hi);
    p->hi = clamp_knot(p->hi, range->lo, range->hi);
    return true;
}

/* The minimum of f over a range. Of equal costs, the one that changed longest ago wins. */
static minimum minimise(const function *f, const axis_range *range) {
    minimum best = {.cost = INFINITY};
    for (size_t i = 0; i < f->count; i++) {
        const piece *p = &f->items[i];
        /* Without jumps, the minimum is in a piece that neither only falls nor only climbs,
         * unless rounding has put it on a knot. */
        if (PLAIN &&
            ((i + 1 < f->count && slope_at(&p->cost, p->hi) < 0) ||
             (i > 0 && slope_at(&p->cost, p->lo) > 0 && !(slope_at(&p[-1].cost, p->lo) < 0))))
            continue;
        piece cut = *p;
        if (!PLAIN && !cut_to_range(&cut, range)) continue;
        knot place = lowest_point(&cut.cost, cut.lo, cut.hi, 0);
        double cost = cost_at(&cut.cost, place);
        if (cost < best.cost || (best.piece && cost == best.cost && p->trace < best.piece->trace))
            best = (minimum){p, place, cost};
    }
    return best;
}

static minimum minimise_sum(const function *f, const function *g, const piece **partner) {
    minimum best = {.cost = INFINITY};
    for (size_t i = 0, j = 0; i < f->count && j < g->count;) {
        const piece *p = &f->items[i], *q = &g->items[j];
        knot lo = p->lo.at > q->lo.at ? p->lo : q->lo, hi = p->hi.at < q->hi.at ? p->hi : q->hi;
        curve sum = p->cost, term = q->cost;
        sum.c += term.c; /* add_curve is made for rows, which may have no constant */
        term.c = 0;
        add_curve(&sum, &term);
        knot place = lowest_point(&sum, lo, hi, 0);
        if (lo.at <= hi.at && cost_at(&sum, place) < best.cost) {
            best = (minimum){p, place, cost_at(&sum, place)};
            *partner = q;
        }
        if (p->hi.at < q->hi.at)
            i++;
        else
            j++;
    }
    return best;
}

/* Appends a piece, unless it is a point that the last piece covers as cheaply. A last point that
 * it covers makes way. */
INLINE void append_piece(function *f, const piece *p) {
    piece *last = f->count ? &f->items[f->count - 1] : NULL;
    if (last && last->hi.at == p->lo.at && (p->lo.at == p->hi.at || last->lo.at == last->hi.at)) {
        bool is_cheaper = cost_at(&p->cost, p->lo) < cost_at(&last->cost, p->lo);
        if (!is_cheaper && p->lo.at == p->hi.at) return;
        if (is_cheaper && last->lo.at == last->hi.at) f->count--;
    }
    f->items[f->count++] = *p;
}

/* Makes f infinite outside a range. */
static inline void clip_function(function *f, const axis_range *range) {
    size_t count = f->count;
    if (!count || (f->items[0].lo.at >= range->lo.at && f->items[count - 1].hi.at <= range->hi.at))
        return;
    f->count = 0;
    for (size_t i = 0; i < count; i++) {
        piece p = f->items[i];
        if (cut_to_range(&p, range)) append_piece(f, &p);
    }
}

/* Makes f infinite wherever it is above a ceiling. */
static void cap_function(function *f, double ceiling) {
    size_t count = f->count;
    f->count = 0;
    for (size_t i = 0; i < count; i++) {
        piece p = f->items[i];
        curve excess = p.cost;
        excess.c -= ceiling;
        double at_lo = value_at(&excess, p.lo), at_hi = value_at(&excess, p.hi);
        if ((at_lo <= 0 && at_hi <= 0) ||
            narrow_to_negative(&excess, at_lo, at_hi, 0, &p.lo, &p.hi))
            f->items[f->count++] = p;
    }
}

/* A shift rounds a piece's ends and its anchor apart, and on a steep curve that alters the cost.
 * With the anchor on the lowest point, the two round alike. */
INLINE void anchor_for_shift(piece *p, const axis_map *map) {
    /* Then the test below holds nowhere on the curve. */
    double limit = CANCELS * map->slope;
    if (p->cost.b == 0 && p->cost.a * map->offset * map->offset <= limit * limit * p->cost.c)
        return;
    knot low = lowest_point(&p->cost, p->lo, p->hi, 0);
    double slope = slope_at(&p->cost, low), cost = value_at(&p->cost, low);
    if (fabs(slope * map->offset) > CANCELS * fabs(map->slope * cost))
        p->cost = (curve){p->cost.a, slope, cost, low.at};
}

/* Rewrites a piece as a function of the mapped place. */
INLINE void map_piece(piece *p, const axis_map *map) {
    if (FAMILY == FAMILY_QUADRATIC && map->offset != 0) anchor_for_shift(p, map);
    knot lo = map_knot(FAMILY, map, p->lo), hi = map_knot(FAMILY, map, p->hi);
    p->lo = map->slope > 0 ? lo : hi;
    p->hi = map->slope > 0 ? hi : lo;
    map_curve(&p->cost, map);
    if (FAMILY == FAMILY_QUADRATIC && p->cost.a == 0 && p->cost.b != 0) {
        /* No vertex holds a line's anchor, and repeated ratios would carry it far away. */
        double anchor = clamp(p->cost.anchor, p->lo.at, p->hi.at);
        p->cost.c += p->cost.b * (anchor - p->cost.anchor);
        p->cost.anchor = anchor;
    }
}

#endif
