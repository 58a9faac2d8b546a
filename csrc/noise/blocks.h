/* What tracker.c and blocks.c share. */
#ifndef GFPOP_BLOCKS_H
#define GFPOP_BLOCKS_H

#include "noise/predictor.h"
#include "noise/tracker.h"

enum { ROWS, SQUARES, FOURTHS }; /* a block's moments */

INLINE double forecast(const gfpop_tracker *column, const double *terms) {
    double sum = 0;
    UNROLLED for (int i = 0; i < TERMS; i++) sum += column->coefficients[i] * terms[i];
    return sum;
}

/* Sets the coefficients, the horizons, both variances and the inflation. */
void learn_from_blocks(gfpop_tracker *column, const gfpop_tracker_rule *rule);

#endif
