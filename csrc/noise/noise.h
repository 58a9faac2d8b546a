/* The innovations of a fit's residuals under an autoregression. It is no part of an engine: the
 * noise model in gfpop/noise reads its sums.
 *
 * A residual is regressed on four terms: the two before it, and two exponentially weighted means of
 * all before it. Those follow a slow wander under quick noise, which would take many lags. No term
 * reaches back beyond the row's own segment. */
#ifndef GFPOP_NOISE_H
#define GFPOP_NOISE_H

#include "gfpop.h"

enum { GFPOP_TERMS = 4 };

/* Whose coefficients predict a segment: nobody's, those of all segments, or its own. */
enum { GFPOP_WHITE, GFPOP_SHARED, GFPOP_OWN, GFPOP_MEMORIES };

/* One column. */
typedef struct {
    const double *values; /* NaN if missing. The rows on either side then count as neighbours */
    int64_t count;
    const int64_t *starts; /* ascending, from 0 */
    int64_t segments;
    double resolution; /* of rounded readings, or 0 */
} gfpop_residuals;

typedef struct {
    double rates[2];  /* at which the two means forget */
    double prices[2]; /* that a shared term and an own one must gain, in twice the log-likelihood */
    double rows_a_term; /* that it needs */
} gfpop_memory_rule;

typedef struct {
    double terms;           /* how many are in use */
    double share_left;      /* of the variance, in the innovations */
    double autocorrelation; /* at lag 1 */
    double persistence;     /* the sum of the coefficients, */
    double error;           /* and its variance as an estimate */
} gfpop_memory;

/* The sums of one segment. Its first two rows have too little past, and are scaled to the variance
 * of the others. `extra` is what that adds to twice the negative log-likelihood, with the price of
 * the segment's own terms. */
typedef struct {
    double rows, squares, fourths;
    double sizes; /* absolute values, in whole steps of the resolution if there is one */
    double extra;
} gfpop_innovations;

/* Fills GFPOP_MEMORIES sums for each segment, and returns the autoregression of them all. */
gfpop_memory gfpop_whiten(const gfpop_residuals *residuals, const gfpop_memory_rule *rule,
                          gfpop_innovations *sums);

#endif
