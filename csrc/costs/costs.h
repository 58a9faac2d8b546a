/* The engine of costs: optimal partitioning with PELT pruning, over a graph of free edges. It needs
 * only the minimum loss of each segment, so it serves robust regression, generalised linear models
 * and losses that the caller computes.
 *
 * gfpop.h says what the operations of every engine do. Of a state it reads the loss, the bounds and
 * the lengths themselves, and no delay or chain. It keeps every row, and settles nothing. */
#ifndef GFPOP_COSTS_H
#define GFPOP_COSTS_H

#include "gfpop.h"

enum { GFPOP_MOST_TERMS = 32 }; /* of a regression, its mean and its slope included */

typedef struct {
    const double *units; /* a divisor for each column, under a loss of the distance */
    /* NULL, or for each state a mean for each column, which replaces its bounds unless it is NaN.
     */
    const double *levels;
    /* With no columns, the losses come from outside: see gfpop_costs_wanted. */
    int32_t columns;
    int32_t covariates;
    /* Whether splitting a segment never raises its minimum loss, as PELT requires. If not, every
     * start is tried at every row, which is also the reference. */
    int32_t prunes;
} gfpop_costing;

/* The first three have a number for each column of each row. A weight of 0 is a missing cell. */
typedef struct {
    const double *values, *weights;
    const double *exposure; /* of rates under negbin, or NULL */
    const double *terms;    /* for each row, its covariates and then its place; all finite */
    int64_t count;
} gfpop_weighed_cells;

typedef struct gfpop_costs gfpop_costs;

gfpop_status gfpop_costs_create(const gfpop_graph *graph, double penalty,
                                const gfpop_costing *costing, gfpop_costs **solver);
void gfpop_costs_destroy(gfpop_costs *solver);

/* A push has two halves: `add` stores the next rows, in place of any that were not taken, and
 * `advance` takes some of them. `row` is then the number of the next. */
gfpop_status gfpop_costs_add(gfpop_costs *solver, const gfpop_weighed_cells *rows);
gfpop_status gfpop_costs_advance(gfpop_costs *solver, int64_t *row);
gfpop_status gfpop_costs_decode(gfpop_costs *solver, int32_t end, gfpop_spans *path);
gfpop_status gfpop_costs_gate(gfpop_costs *solver, const gfpop_gates *gates);
gfpop_status gfpop_costs_carry(gfpop_costs *solver, const int32_t *targets);

/* After GFPOP_UNPROVEN: the first rows of some segments that end before the next row. Tell their
 * losses in that order, and call again. A loss may be infinite, but not NaN. */
int64_t gfpop_costs_wanted(const gfpop_costs *solver, const int64_t **starts);
gfpop_status gfpop_costs_tell(gfpop_costs *solver, const double *losses);

/* For each column of each span: its weight, its loss above that of the saturated model, its mean at
 * the first row, its slope, and a coefficient for each covariate. Under a likelihood, these are
 * those of the mean's logarithm, or of its log odds. */
gfpop_status gfpop_costs_measure(gfpop_costs *solver, const gfpop_span *spans, int64_t count,
                                 double *numbers);

/* The bytes that it holds. */
int64_t gfpop_costs_footprint(const gfpop_costs *solver);
void gfpop_costs_count(const gfpop_costs *solver, gfpop_stats *stats);

#endif
