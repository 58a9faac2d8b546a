/* The axes that cost curves live on, and the maps between places on them. */
#ifndef GFPOP_AXIS_H
#define GFPOP_AXIS_H

#include "base/base.h"
#include "pieces/pieces.h"

/* Each family has an axis on which its curves are convex, and on which the difference of two of
 * them is convex or concave. Two curves therefore cross at most twice. */
typedef enum {
    FAMILY_QUADRATIC, /* the mean itself */
    FAMILY_LOG,       /* the log of the mean, or of the rate */
    FAMILY_LOGIT      /* the log of the odds */
} curve_family;

/* Axes have finite ends, so that a zero coefficient times an end is 0 and not NaN. */
#define LINE_END 1e90
#define LOG_END 1e300 /* -LOG_END is a mean of exactly 0 */
#define LARGEST_PSI 1e170

typedef struct {
    double lo, hi;
} interval;

/* A place on the axis, with the one transcendental that evaluating a curve there needs. */
typedef struct {
    double at;
    double psi; /* exp(at) on the log axis, log(1 + exp(at)) on the logit axis */
} knot;

/* The coefficients mean what the family's curves_*.h says. In all of them, c is the constant. */
typedef struct {
    double a, b, c, anchor;
} curve;

/* at -> slope * at + offset. On the log axis the slope is 1, and `ratio` is exp(offset). */
typedef struct {
    double slope, offset, ratio;
} axis_map;

INLINE knot log_knot(double psi) {
    psi = lesser(psi, LARGEST_PSI);
    return (knot){psi > 0 ? log(psi) : -LOG_END, psi};
}

INLINE knot exp_knot(double at) { return (knot){at, at > -700 ? exp(at) : 0}; }

INLINE knot logit_knot(double at) {
    at = clamp(at, -LOG_END, LOG_END);
    return (knot){at, greater(at, 0) + log1p(exp(-fabs(at)))};
}

INLINE knot map_knot(curve_family family, const axis_map *map, knot place) {
    double at = map->slope * place.at + map->offset;
    if (family == FAMILY_QUADRATIC) return (knot){at, 0};
    if (family == FAMILY_LOGIT) return logit_knot(at);
    return place.psi > 1e-280 ? (knot){at, place.psi * map->ratio} : exp_knot(at);
}

/* A decay applied `times` times, or undone if that is negative. */
INLINE axis_map repeat_decay(const axis_map *decay, int64_t times) {
    return (axis_map){pow(decay->slope, (double)times), decay->offset * (double)times,
                      pow(decay->ratio, (double)times)};
}

#endif
