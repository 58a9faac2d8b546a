/* The cost of free changes under the biweight loss: see capped_free.c. */
#ifndef GFPOP_ARCS_H
#define GFPOP_ARCS_H

#include "base/base.h"

/* From `at` to the next arc, the cost is (curvature z + slope) z + cost at z beyond `at`. */
typedef struct {
    double at, cost, slope, curvature;
    int32_t last; /* its last change */
} arc;

/* By field, so that several are raised at once. One more than `count` marks the end. */
typedef struct {
    double *at, *cost, *slope, *curvature;
    int32_t *last;
    size_t count;
    struct {
        arc *items;
        size_t capacity;
    } room; /* the memory of all the fields */
} arcs;

INLINE arc arc_at(const arcs *all, size_t i) {
    return (arc){all->at[i], all->cost[i], all->slope[i], all->curvature[i], all->last[i]};
}

INLINE void set_arc(arcs *all, size_t i, arc part) {
    all->at[i] = part.at, all->cost[i] = part.cost, all->slope[i] = part.slope;
    all->curvature[i] = part.curvature, all->last[i] = part.last;
}

typedef struct {
    double mean, cost;
    int32_t last;
} optimum;

/* One row on its way over the arcs. */
typedef struct {
    double value, weight, cap, blur;
    double left, right; /* between them it costs its square */
    arcs out;
    optimum best;
} pass;

/* Measures every cost from `level`, that of the change `offered`, which takes all that is above
 * `tie`. Then adds the row. */
typedef void pass_over_arcs(const arcs *held, pass *p, double level, double tie, int32_t offered);

pass_over_arcs pass_over_arcs_plain, pass_over_arcs_avx2;

#endif
