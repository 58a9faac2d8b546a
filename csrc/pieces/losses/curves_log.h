/* Curves a exp(t + anchor) - b t + c in the log t of a mean or a rate: the Poisson, exponential
 * and variance losses. curves_quadratic.h says what each function is for.
 *
 * The anchor is 0 until a long decay would make `a` overflow. */
#ifndef GFPOP_CURVES_LOG_H
#define GFPOP_CURVES_LOG_H

#include "pieces/losses/variant.h"

#define FAMILY FAMILY_LOG
#define LARGEST_FACTOR 1e130

INLINE double exponential_at(const curve *f, knot place) {
    if (PLAIN || f->anchor == 0) return f->a * place.psi;
    return f->a * exp(lesser(place.at + f->anchor, 700));
}

INLINE double value_at(const curve *f, knot place) {
    return exponential_at(f, place) - f->b * place.at + f->c;
}

INLINE double slope_at(const curve *f, knot place) { return exponential_at(f, place) - f->b; }

/* From a place measured against the curve's anchor to one on the axis. */
INLINE knot unanchor(const curve *f, knot place) {
    return PLAIN || f->anchor == 0 ? place : exp_knot(place.at - f->anchor);
}

INLINE knot bottom_of(const curve *f) { return unanchor(f, log_knot(f->b / f->a)); }

INLINE bool is_convex(const curve *f) { return f->a >= 0; }

/* f + sign * g, under the larger anchor. */
INLINE curve combine(const curve *f, double sign, const curve *g) {
    curve sum = {f->a + sign * g->a, f->b + sign * g->b, f->c + sign * g->c, f->anchor};
    if (!PLAIN && f->anchor != g->anchor) {
        sum.anchor = greater(f->anchor, g->anchor);
        sum.a = f->a * exp(f->anchor - sum.anchor) + sign * g->a * exp(g->anchor - sum.anchor);
    }
    return sum;
}

INLINE curve difference(const curve *f, const curve *g) { return combine(f, -1, g); }

/* The root of exp(t) - 1 - t = z on the given side (-1 or 1) of 0. */
INLINE knot solve_excess(double z, double side) {
    double t;
    if (z < 2) {
        /* The inverse series in s = sqrt(2 z), grouped so that its terms overlap in the CPU. */
        double s = side * sqrt(2 * z), s2 = s * s, s4 = s2 * s2;
        double low = (1 - s * (1. / 6)) + s2 * (1. / 36 - s * (1. / 270));
        double middle = (1. / 4320 + s * (1. / 17010)) - s2 * (139. / 5443200 - s * (1. / 204120));
        double high = (-571. / 2351462400 - s * (281. / 1515591000)) +
                      s2 * (163879. / 2172751257600 - s * (5221. / 354648294000));
        t = s * (low + s4 * (middle + s4 * high));
        if (z < 0.1) return (knot){t, 1 + z + t};
    } else if (side < 0) {
        if (z > 36) return exp_knot(-1 - z);
        t = -1 - z;
    } else {
        if (z > 1e18) return (knot){log(z), z};
        t = log(1 + z);
        t += t / z * (1 - 1 / (1 + 0.25 * z + 1));
    }
    for (int attempt = 0;; attempt++) { /* Halley: a step below 1e-5 leaves an error below 1e-15 */
        double u = exp(t), error = u - 1 - t - z, slope = u - 1;
        double step = error * slope / (slope * slope - 0.5 * error * u);
        t -= step;
        if (!(fabs(step) > 1e-5) || attempt == 8) return (knot){t, u * (1 - step * (1 - step / 2))};
    }
}

/* The root of exp(t) + t = z, by Newton's method from above. */
static inline knot solve_sum(double z) {
    double t = z > 1 ? log(z) : z;
    for (int attempt = 0; attempt < 16; attempt++) {
        double u = exp(t), step = (u + t - z) / (u + 1);
        t -= step;
        if (!(fabs(step) > 1e-9)) break;
    }
    return exp_knot(t);
}

INLINE knot shift_knot(knot place, knot by) { return (knot){place.at + by.at, place.psi * by.psi}; }

INLINE double find_roots(const curve *f, knot *falling, knot *rising) {
    double c = PLAIN ? f->c : f->c + f->b * f->anchor;
    if (f->a > 0 && f->b > 0) {
        double ratio = f->b / f->a;
        knot bottom = {log(ratio), ratio};
        double z = greater(bottom.at - 1 - c / f->b, 0);
        if (falling) *falling = unanchor(f, shift_knot(solve_excess(z, -1), bottom));
        if (rising) *rising = unanchor(f, shift_knot(solve_excess(z, 1), bottom));
        return z * f->b;
    }
    knot root;
    if (f->a == 0) {
        root = exp_knot(f->c / f->b);
    } else if (f->b == 0) {
        root = unanchor(f, log_knot(greater(-c / f->a, 0)));
    } else {
        knot unit = {log(-f->b / f->a), -f->b / f->a};
        root = unanchor(f, shift_knot(solve_sum(c / f->b - unit.at), unit));
    }
    if (falling) *falling = root;
    if (rising) *rising = root;
    return INFINITY;
}

INLINE void add_curve(curve *f, const curve *g) {
    if (PLAIN) {
        f->a += g->a;
        f->b += g->b;
    } else {
        *f = combine(f, 1, g);
    }
}

INLINE void map_curve(curve *f, const axis_map *map) {
    f->a /= map->ratio;
    f->c += f->b * map->offset;
    if (f->a > LARGEST_FACTOR * LARGEST_FACTOR) {
        f->a /= LARGEST_FACTOR;
        f->anchor += log(LARGEST_FACTOR);
    }
}

/* A count under a mean of 0. */
INLINE bool is_impossible(const curve *f, knot place) { return place.at <= -LOG_END && f->b > 0; }

#endif
