/* The losses: their support, the family of curves that carries each, and its axis. */
#ifndef GFPOP_LOSS_H
#define GFPOP_LOSS_H

#include "piece.h"

INLINE bool is_robust(int32_t loss) {
    return loss == GFPOP_HUBER || loss == GFPOP_BIWEIGHT || loss == GFPOP_L1;
}

/* These are Poisson curves in the rate 1 / m, so their axis runs against the mean. */
INLINE bool uses_rate(int32_t loss) { return loss == GFPOP_EXPONENTIAL || loss == GFPOP_VARIANCE; }

INLINE curve_family family_of(int32_t loss) {
    if (loss == GFPOP_POISSON || uses_rate(loss)) return FAMILY_LOG;
    return loss == GFPOP_NEGBIN || loss == GFPOP_BINOMIAL ? FAMILY_LOGIT : FAMILY_QUADRATIC;
}

INLINE double as_count(double value) { return value < SMALLEST_COUNT ? 0 : value; }

/* The weight of row i, which is 0 if the row is missing. */
INLINE double weight_of(const gfpop_rows *rows, int64_t i) {
    return isnan(rows->values[i]) ? 0 : rows->weights ? rows->weights[i] : 1;
}

/* The values that a loss takes, within the solver's limits. */
interval support_of(int32_t loss);

INLINE bool is_valid_row(interval support, double value, double weight) {
    return weight == 0 || (value >= support.lo && value <= support.hi &&
                           weight >= 1 / LARGEST_WEIGHT && weight <= LARGEST_WEIGHT);
}

/* From a mean to its place on the axis, and back. A mean beyond the axis goes to its end. */
knot knot_of_mean(const gfpop_state *state, double mean);
double mean_of_knot(const gfpop_state *state, knot place);

#endif
