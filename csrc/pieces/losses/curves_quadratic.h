/* Curves a (x - anchor)^2 + b (x - anchor) + c in the mean x: Gaussian and the robust losses.
 *
 * The anchor follows the vertex of the square, so nothing cancels however far the data lie from
 * 0. Only robust losses and differences have a b, so a PLAIN kernel's pieces have none. */
#ifndef GFPOP_CURVES_QUADRATIC_H
#define GFPOP_CURVES_QUADRATIC_H

#include "pieces/losses/variant.h"

#define FAMILY FAMILY_QUADRATIC

INLINE double value_at(const curve *f, knot place) {
    double z = place.at - f->anchor;
    return (f->a * z + f->b) * z + f->c;
}

/* Has the sign of the derivative. */
INLINE double slope_at(const curve *f, knot place) {
    return 2 * f->a * (place.at - f->anchor) + f->b;
}

/* The stationary point of a curve that has one. */
INLINE knot bottom_of(const curve *f) {
    return (knot){f->b == 0 ? f->anchor : f->anchor - f->b / (2 * f->a), 0};
}

INLINE bool is_convex(const curve *f) { return f->a >= 0; }

INLINE curve difference(const curve *f, const curve *g) {
    /* The steeper curve is the one that suffers from being anchored elsewhere. */
    bool f_steeper = f->a > g->a || (f->a == g->a && fabs(f->b) >= fabs(g->b));
    const curve *steep = f_steeper ? f : g, *mild = f_steeper ? g : f;
    /* One curve reached by two routes must not cross itself. */
    bool twins = f->a == g->a && is_close(f->anchor, g->anchor, ROUNDING);
    knot anchor = {twins ? mild->anchor : steep->anchor, 0};
    double sign = f_steeper ? 1 : -1;
    return (curve){f->a - g->a, sign * (steep->b - slope_at(mild, anchor)),
                   sign * (steep->c - value_at(mild, anchor)), steep->anchor};
}

/* Finds where a convex curve falls below 0 and where it rises above, as far as asked. Returns how
 * far below 0 it gets, which is infinite if it has no bottom. */
INLINE double find_roots(const curve *f, knot *falling, knot *rising) {
    double left, right, depth;
    if (f->a == 0) {
        left = right = -f->c / f->b;
        depth = INFINITY;
    } else if (f->b == 0) {
        depth = -f->c;
        right = sqrt(greater(depth, 0) / f->a);
        left = -right;
    } else {
        double vertex = -f->b / (2 * f->a), product = f->c / f->a;
        double spread = vertex * vertex - product;
        depth = spread * f->a;
        /* Take the root whose terms add, and the other from the roots' product. */
        double outer = vertex + copysign(sqrt(greater(spread, 0)), vertex);
        double inner = spread > 0 ? (isfinite(outer) ? product / outer : -f->c / f->b) : outer;
        left = lesser(inner, outer);
        right = greater(inner, outer);
    }
    if (falling) *falling = (knot){f->anchor + left, 0};
    if (rising) *rising = (knot){f->anchor + right, 0};
    return depth;
}

/* f += g, where g has a > 0 and no b. */
INLINE void add_curve(curve *f, const curve *g) {
    double total = f->a + g->a, gap = g->anchor - f->anchor, share = gap / total;
    /* A decay can make b so large that moving the anchor would cancel every digit of c. */
    if (!PLAIN && f->b != 0 && fabs(f->b) > CANCELS * total * fabs(gap)) {
        *f = (curve){total, f->b - 2 * g->a * gap, f->c + g->a * gap * gap + g->c, f->anchor};
        return;
    }
    double step = g->a * share;
    f->c += f->a * step * gap + g->c;
    if (!PLAIN) f->c += f->b * step;
    /* Step from the heavier end: the lighter may be so far away that its rounding matters. */
    f->anchor = f->a > g->a ? f->anchor + step : g->anchor - (f->a > 0 ? f->a * share : 0);
    f->a = total;
}

/* Rewrites f as a function of the mapped place. */
INLINE void map_curve(curve *f, const axis_map *map) {
    double stretch = 1 / map->slope;
    f->a *= stretch * stretch;
    f->b *= stretch;
    f->anchor = map->slope * f->anchor + map->offset;
}

INLINE bool is_impossible(const curve *f, knot place) {
    (void)f, (void)place;
    return false;
}

#endif
