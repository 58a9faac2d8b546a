/* A tracker's present segment: its running mean or line, and a row's distance from it. */
#ifndef GFPOP_SEGMENT_H
#define GFPOP_SEGMENT_H

#include "noise/predictor.h"
#include "noise/tracker.h"

/* Limits on a weight, and on a residual in the unit of the data, whose fourth power is summed. */
static const double HEAVIEST = 1e30, FARTHEST = 1e70;

typedef struct {
    double value, weight;
} cell;

/* The variance function, which is quadratic in the mean. */
INLINE double variance_at(const gfpop_tracker_rule *rule, double mean) {
    return rule->law[0] + mean * (rule->law[1] + mean * rule->law[2]);
}

/* The factor that standardises a residual. Taking the variance a third of the way from the mean to
 * the row gives nearly the deviance residual, even for rare events. */
INLINE double unit_of(const gfpop_tracker_rule *rule, cell row, double mean) {
    if (!rule->multiplies) return row.weight == 1 ? 1 : sqrt(row.weight);
    const double variance = variance_at(rule, mean + (row.value - mean) / 3);
    return variance > DBL_MIN ? sqrt(row.weight) / sqrt(variance) : 0;
}

INLINE void begin_segment(gfpop_tracker *column, cell row) {
    column->unsure = LAGS, column->age = 1, column->mass = column->latest_weight = row.weight;
    column->level = column->latest = row.value;
    column->bias = column->along = column->mean_along = column->along_squares = column->cross = 0;
    memset(column->terms, 0, sizeof column->terms);
}

INLINE double slope_of(const gfpop_tracker *column) {
    return column->along_squares > DBL_MIN ? column->cross / column->along_squares : 0;
}

INLINE double mean_now(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    if (rule->decay == 0) return column->level;
    const double mean = column->level + slope_of(column) * (column->along - column->mean_along);
    /* A line must not lead to a mean that the loss cannot have. */
    return rule->multiplies && !(mean > 0 && variance_at(rule, mean) > 0) ? column->level : mean;
}

/* The variance of the fitted mean at this row, over that of the row. */
INLINE double leverage_of(const gfpop_tracker *column, double weight) {
    const double apart = column->along - column->mean_along;
    const double of_slope =
        column->along_squares > DBL_MIN ? apart * apart / column->along_squares : 0;
    return weight * (1 / column->mass + of_slope);
}

INLINE void join_segment(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row) {
    const double share = row.weight / (column->mass += row.weight);
    column->level += share * (row.value - column->level), column->age++;
    column->latest = row.value, column->latest_weight = row.weight;
    if (rule->decay == 0) return;
    const double apart = column->along - column->mean_along;
    column->mean_along += share * apart;
    column->along_squares += row.weight * apart * (column->along - column->mean_along);
    column->cross += row.weight * apart * (row.value - column->level);
}

#endif
