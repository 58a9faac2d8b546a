/* The noise model of noise.h, learned row by row for a watch. docs/alarms.md has the method.
 *
 * It takes the seasons out of each row, sets an outlier aside, and weighs any other row by the
 * inverse of the noise's long-run variance. A row's result depends on no later row. */
#ifndef GFPOP_TRACKER_H
#define GFPOP_TRACKER_H

#include "noise/noise.h"

enum {
    GFPOP_BLOCKS = 16,
    GFPOP_RUN = 3,
    GFPOP_PRODUCTS = 15,
    GFPOP_MOMENTS = 8,
    GFPOP_PENDING = 64,
    GFPOP_ENTRY = 10
};

typedef struct {
    gfpop_memory_rule memory;
    double law[3];      /* the loss's variance, as a polynomial in the mean */
    double decay;       /* of a segment's slope from row to row: 1 for a line, 0 if it is flat */
    double reach;       /* in deviations, beyond which a row is far */
    double recent_rows; /* over which a louder noise is followed, */
    double slack;       /* once its variance is so many times the usual one */
    double block_rows;  /* the noise is that of the latest GFPOP_BLOCKS blocks */
    double standard_errors; /* by which the long-run variance is taken too high */
    double tail;            /* the least power of their size by which outliers grow rarer, or 0 */
    double every;           /* rows for each false alarm */
    double power;           /* of the variance, to which a spurious gain is proportional */
    int32_t run;            /* far rows that make a step: from 1 to GFPOP_RUN */
    int32_t multiplies, counts; /* whether a season is a factor, and whether an exposure too */
    int32_t sets_aside, weighs, relearns;
} gfpop_tracker_rule;

/* One column. It holds doubles alone, so that it is stored as an array. */
typedef struct {
    /* The present segment: a running weighted regression on its age. */
    double age, mass, level, along, mean_along, along_squares, cross;
    double terms[GFPOP_TERMS], latest, latest_weight;
    double bias; /* the mean of its residuals, where they approximate deviance residuals */
    /* Far rows that may yet be a step. Rows count all that were given. */
    double row, held, held_values[GFPOP_RUN], held_squares[GFPOP_RUN], held_since, step_since,
        step_at;
    double unsure; /* the rows until the lags are all real again */
    /* If the last row made a step or broke the record: from where, to where, and at what weight. */
    double leap_from, leap_to, leap_weight;
    /* The readings: the last, its repeats, how long one is held, and the least move. */
    double last, repeats, hold, grain;
    /* A ring of the latest rows, which join a block only once no alarm has claimed them. */
    double outliers, excess; /* since the last entry */
    double oldest, waiting, pending[GFPOP_PENDING][GFPOP_ENTRY];
    /* A ring of blocks: the products of the terms, and the innovations' rows and moments. */
    double block, products[GFPOP_BLOCKS][GFPOP_PRODUCTS], moments[GFPOP_BLOCKS][GFPOP_MOMENTS];
    /* What they show. The variances are of an innovation: the usual one, and with heavy tails. */
    double coefficients[GFPOP_TERMS], horizons[GFPOP_RUN], variance, cautious, inflation;
    double recent, innovation; /* the variance of the latest innovations, and the last of them */
    double reference;          /* the spurious gain at which a row's weight stays as it is */
    double precision;          /* the last row's factor, */
    double highest;            /* and the highest since the caller last heard of a fall */
} gfpop_tracker;

/* `table` has `size` cells for each column, and then how far their mean has moved. */
typedef struct {
    double *table;
    const double *phases; /* of each row, in cells: at least 0, and below `size` */
    int64_t size;
    double rate; /* at which a cell learns */
} gfpop_season;

typedef struct {
    gfpop_tracker *columns;
    int64_t width;
    const gfpop_season *seasons;
    int64_t season_count;
    int32_t has_fallen, has_leap;
} gfpop_trackers;

/* Rewrites rows by columns of values and weights, and returns how many rows it took. It stops after
 * one at which a precision falls so far below `highest` that sums would lose their digits, and sets
 * that `highest` to 0, and `has_fallen`. It also stops after a row with a leap. */
int64_t gfpop_track(gfpop_trackers *all, const gfpop_tracker_rule *rule, double *values,
                    double *weights, int64_t rows);

/* The rows after the first `rows` were a new segment, and no noise. It goes on from the latest,
 * unless it has made a step among them. */
void gfpop_tracker_restart(gfpop_tracker *column, const gfpop_tracker_rule *rule, double rows);

/* Estimates the noise from all its rows now, and sets `precision`. */
void gfpop_tracker_learn(gfpop_tracker *column, const gfpop_tracker_rule *rule);

/* Sets `reference` for the noise as it is now, and returns the variance of an innovation. */
double gfpop_tracker_anchor(gfpop_tracker *column, const gfpop_tracker_rule *rule);

#endif
