/* The innovations of a fit's residuals under an autoregression. It is no part of an engine: the
 * noise model in gfpop/noise reads its sums.
 *
 * A residual is regressed on four terms: the two before it, and two exponentially weighted means of
 * all before it. The means capture slowly decaying autocorrelation, which would take many lags. No
 * term reaches back beyond the row's own segment. */
#ifndef GFPOP_NOISE_H
#define GFPOP_NOISE_H

#include "gfpop.h"

enum { GFPOP_TERMS = 4 };

/* A segment's noise model: white, one autoregression for all segments, or one for it alone. */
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
    double rates[2];    /* the smoothing constants of the two means */
    double prices[2];   /* the penalty of a shared term and of a segment's, in deviance */
    double rows_a_term; /* the rows needed for each term */
} gfpop_memory_rule;

typedef struct {
    double terms;           /* how many are in use */
    double share_left;      /* the innovations' variance over the residuals' */
    double autocorrelation; /* at lag 1 */
    double persistence;     /* the sum of the coefficients, */
    double error;           /* and its variance as an estimate */
} gfpop_memory;

/* The sums of one segment. Its first two rows have too little past, and are scaled to the variance
 * of the others. `extra` is what that adds to twice the negative log-likelihood, with the penalty
 * of the segment's own terms. */
typedef struct {
    double rows, squares, fourths;
    double sizes; /* absolute values, in whole steps of the resolution if there is one */
    double extra;
} gfpop_innovations;

/* Fills GFPOP_MEMORIES sums for each segment, and returns the autoregression of them all. */
gfpop_memory gfpop_whiten(const gfpop_residuals *residuals, const gfpop_memory_rule *rule,
                          gfpop_innovations *sums);

#endif
