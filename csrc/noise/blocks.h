/* What tracker.c and blocks.c share. */
#ifndef GFPOP_BLOCKS_H
#define GFPOP_BLOCKS_H

#include "noise/predictor.h"
#include "noise/tracker.h"

/* A block's moments: of its innovations, how many of its rows lay deep enough in a segment to show
 * a slow wander, how many were outliers, the sum of the logarithms of their surprises over the
 * limit, the greatest squared distance of a far row, and the highest `recent`. */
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

/* The usual surprise of an outlier over the limit, if they are common, and else 1. */
double usual_excess(const gfpop_tracker *column, const gfpop_tracker_rule *rule);

/* Whether outliers are common, and yet so far a one should come only once in `every` rows. */
bool breaks_record(const gfpop_tracker *column, const gfpop_tracker_rule *rule, double square);

#endif
