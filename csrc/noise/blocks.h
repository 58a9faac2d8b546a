/* What tracker.c and blocks.c share. */
#ifndef GFPOP_BLOCKS_H
#define GFPOP_BLOCKS_H

#include "noise/predictor.h"
#include "noise/tracker.h"

/* A block's sums: the count, squares and fourth powers of its innovations; how many rows lay deep
 * enough in a segment to show slow autocorrelation; the count of outliers, and the sum of their
 * log(squared innovation / limit); the greatest squared residual of a far row; the highest
 * `recent`. */
enum { ROWS, SQUARES, FOURTHS, DEEP_ROWS, OUTLIERS, EXCESS, RECORD, LOUDEST };

/* Of a column that has never moved: its variance, as a share of its square. */
static const double STILL = 1e-12;

/* Rounded readings have at least the variance of half a step, and counts that of one count. */
INLINE double least_variance(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    if (rule->multiplies)
        return column->grain ? lesser(column->grain, 1) * (rule->law[1] > 0) + STILL : 1;
    if (column->grain) return greater(column->grain * column->grain / 4, DBL_MIN);
    return column->variance > 0 ? 0 : STILL * greater(column->level * column->level, STILL);
}

INLINE double forecast(const gfpop_tracker *column, const double *terms) {
    double sum = 0;
    UNROLLED for (int i = 0; i < TERMS; i++) sum += column->coefficients[i] * terms[i];
    return sum;
}

/* An entry of `pending` is the terms, the residual, and then these. */
enum { SQUARE = VARIABLES, AGE, ROW, OUTLIERS_BEFORE, THEIR_EXCESS };

/* The oldest pending rows join the latest block. */
void join_block(gfpop_tracker *column, const gfpop_tracker_rule *rule, int rows);

INLINE void add_pending(gfpop_tracker *column, const gfpop_tracker_rule *rule, double residual,
                        double square) {
    if (column->waiting == GFPOP_PENDING) join_block(column, rule, GFPOP_PENDING / 4);
    double *entry = column->pending[(unsigned)(column->oldest + column->waiting++) % GFPOP_PENDING];
    memcpy(entry, column->terms, sizeof column->terms);
    entry[TERMS] = residual, entry[SQUARE] = square, entry[AGE] = column->age,
    entry[ROW] = column->row;
    entry[OUTLIERS_BEFORE] = column->outliers, entry[THEIR_EXCESS] = column->excess;
    column->outliers = column->excess = 0;
}

/* Sets the coefficients, the horizons, both variances and the inflation. */
void learn_from_blocks(gfpop_tracker *column, const gfpop_tracker_rule *rule);

/* If the last few blocks were far quieter throughout, learning begins again. Returns whether. */
bool forget_ended_noise(gfpop_tracker *column, const gfpop_tracker_rule *rule);

/* The geometric mean of the outliers' squared innovations over the limit, or 1 if they are rare. */
double usual_excess(const gfpop_tracker *column, const gfpop_tracker_rule *rule);

/* Whether the tails are heavy, yet an outlier of this size has a return period above `every`. */
bool breaks_record(const gfpop_tracker *column, const gfpop_tracker_rule *rule, double square);

#endif
