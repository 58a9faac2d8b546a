/* The best single change of a growing series, in about constant time a row: the likelihood-ratio
 * test of FOCuS. A change's gain is the fall in the loss that it brings.
 *
 * The gain of several changes is a sum of gains of single ones, each on the rows up to the next. So
 * under one free state, the first row at which the optimal fit has a change is the first at which a
 * single change gains more than the penalty. That change is a vertex of the convex hull of the
 * running sums. */
#ifndef GFPOP_SPLITS_H
#define GFPOP_SPLITS_H

#include "gfpop.h"

typedef struct gfpop_splits gfpop_splits;

typedef struct {
    int64_t row; /* the first after it, or 0 if there is none */
    double gain, before, after;
} gfpop_split;

/* `loss` is Gaussian or Poisson. `direction` is 1 for rises alone, -1 for falls, or 0. */
gfpop_status gfpop_splits_create(int32_t loss, int32_t direction, gfpop_splits **created);
void gfpop_splits_destroy(gfpop_splits *search);

/* Stops with GFPOP_ALERT after a row at which a change gains more than `penalty`. */
gfpop_status gfpop_splits_push(gfpop_splits *search, const gfpop_rows *rows, double penalty,
                               int64_t *taken);
gfpop_split gfpop_splits_best(const gfpop_splits *search);

/* Writes up to `room` of the rows at which the best change may yet be. Returns how many there are.
 */
int64_t gfpop_splits_corners(const gfpop_splits *search, int64_t *rows, int64_t room);

#endif
