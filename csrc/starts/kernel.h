/* The arithmetic on whole tables, compiled once for each width of vector. */
#ifndef GFPOP_KERNEL_H
#define GFPOP_KERNEL_H

#include "starts/table.h"

/* A state's loss, and the bounds under which it is minimised. */
typedef struct {
    gfpop_loss loss;
    double min, max, min_slope, max_slope, parameter;
    bool is_bounded;
    /* For each column, what its loss is multiplied by. Where a variance is fitted, two numbers: the
     * least variance, and the inverse of that. */
    const double *by_column;
} loss_parameters;

typedef struct {
    /* Fills the table's next item, which has no rows yet. */
    void (*begin)(table *, const layout *, double base, double from, double until);
    /* Adds the moments of one row to every item, and charges it anew. Returns the least cost of the
     * items that may end before the row `next`. */
    double (*add_row)(table *, const layout *, const loss_parameters *, const double *moments,
                      double next);
    /* The same with any moments, or with negative weights, a part of every item's own. Returns the
     * least cost. */
    double (*add)(table *, const layout *, const loss_parameters *, const double *moments);
    /* As `add_row`, with no row. */
    double (*charge)(table *, const layout *, const loss_parameters *, double next);
} kernel;

extern const kernel plain_kernel, avx2_kernel, plain_regression_kernel, avx2_regression_kernel;

#endif
