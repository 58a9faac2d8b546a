/* Curves a log(1 + exp(t)) + b log(1 + exp(-t)) + c in the log odds t, where a counts failures and
 * b successes: the binomial and negative binomial losses. curves_quadratic.h says what each
 * function is for. */
#ifndef GFPOP_CURVES_LOGIT_H
#define GFPOP_CURVES_LOGIT_H

#include "pieces/losses/variant.h"

#define FAMILY FAMILY_LOGIT

/* log(1 + exp(-t)), which psi - t would round away when t is large. */
INLINE double mirrored_psi(knot place) {
    return place.at > 4 ? log1p(exp(-place.at)) : place.psi - place.at;
}

INLINE double value_at(const curve *f, knot place) {
    return f->a * place.psi + f->b * mirrored_psi(place) + f->c;
}

INLINE double slope_at(const curve *f, knot place) {
    double odds = exp(-fabs(place.at));
    return (place.at > 0 ? f->a - f->b * odds : f->a * odds - f->b) / (1 + odds);
}

INLINE knot bottom_of(const curve *f) { return logit_knot(log(f->b / f->a)); }

INLINE bool is_convex(const curve *f) { return f->a + f->b >= 0; }

INLINE curve difference(const curve *f, const curve *g) {
    return (curve){f->a - g->a, f->b - g->b, f->c - g->c, 0};
}

/* Where a convex curve with a > 0 rises above 0. It lies above a t + c, and for b >= 0 above
 * a psi + c, so Newton's method starts beyond the root and closes in from one side. */
static inline double rising_root(double a, double b, double c) {
    curve f = {a, b, c, 0};
    double t = -c / a;
    if (b >= 0 && t < 40) t = log(expm1(greater(t, 0)));
    if (b == 0) return t;
    for (int attempt = 0; attempt < 400; attempt++) {
        knot place = logit_knot(t);
        double step = value_at(&f, place) / slope_at(&f, place);
        if (!(step > 0 && step < LOG_END)) break;
        t -= step;
        if (step < DRIFT * (1 + fabs(t))) break;
    }
    return t;
}

INLINE double find_roots(const curve *f, knot *falling, knot *rising) {
    knot bottom = {0, 0};
    double depth = INFINITY;
    if (f->a > 0 && f->b > 0) {
        bottom = bottom_of(f);
        depth = -value_at(f, bottom);
    }
    if (falling) *falling = depth > 0 ? logit_knot(-rising_root(f->b, f->a, f->c)) : bottom;
    if (rising) *rising = depth > 0 ? logit_knot(rising_root(f->a, f->b, f->c)) : bottom;
    return depth;
}

INLINE void add_curve(curve *f, const curve *g) {
    f->a += g->a;
    f->b += g->b;
}

/* The only map that keeps the family is the mirror t -> -t. */
INLINE void map_curve(curve *f, const axis_map *map) {
    if (map->slope < 0) *f = (curve){f->b, f->a, f->c, 0};
}

INLINE bool is_impossible(const curve *f, knot place) {
    return (place.at <= -LOG_END && f->b > 0) || (place.at >= LOG_END && f->a > 0);
}

#endif
