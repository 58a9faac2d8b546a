/* The least loss of a segment, from its moments. It is truly least under the state's bounds: every
 * pruning rests on a split never raising it. */
#ifndef GFPOP_CHARGE_H
#define GFPOP_CHARGE_H

#include "base/lanes.h"
#include "starts/kernel.h"

WIDE INLINE lanes squares_left(const double *band, const double *column, const tariff *rule,
                               bool has_lines) {
    lanes misfit = load(&FIELD(column, MISFIT));
    if (!rule->is_bounded) return misfit;
    lanes mean = load(&FIELD(column, MEAN)), off = mean - clamp_lanes(mean, rule->min, rule->max);
    misfit += load(&FIELD(band, WEIGHT)) * off * off;
    if (!has_lines) return misfit;
    lanes slope = load(&FIELD(column, SLOPE));
    off = slope - clamp_lanes(slope, rule->min_slope, rule->max_slope);
    return misfit + load(&FIELD(band, SPAN)) * off * off;
}

WIDE INLINE lanes charge_gaussian(const double *band, int columns, const tariff *rule,
                                  const double *factors, bool has_lines) {
    lanes loss = all_lanes(0);
    const double *column = &FIELD(band, band_fields(has_lines));
    for (int c = 0; c < columns; c++, column += column_fields(has_lines) * BLOCK)
        loss += factors[c] * squares_left(band, column, rule, has_lines);
    return loss;
}

WIDE INLINE lanes charge_normal(const double *band, int columns, const tariff *rule,
                                const double *floors, bool has_lines) {
    lanes weight = load(&FIELD(band, WEIGHT)), inverse = 1 / at_least(weight, DBL_MIN);
    lanes shares = all_lanes(0);
    split_lanes product = {all_lanes(1), all_lanes(0)};
    const double *column = &FIELD(band, band_fields(has_lines));
    for (int c = 0; c < columns; c++, column += column_fields(has_lines) * BLOCK) {
        lanes variance = squares_left(band, column, rule, has_lines) * inverse;
        shares += lesser_lanes(variance * floors[2 * c + 1], all_lanes(1));
        split_lanes next = split(product.mantissa * at_least(variance, floors[2 * c]));
        product = (split_lanes){next.mantissa, product.exponent + next.exponent};
    }
    return weight * (log_of_split(product) + shares);
}

/* -y log m, where 0 log 0 is 0. */
WIDE INLINE lanes surprise(lanes y, lanes m) {
    return choose((m <= 0) & (y > 0), all_lanes(INFINITY), -y * log_lanes(m));
}

/* The loss of a row that holds the mean y, at the best mean that the bounds allow. */
WIDE INLINE lanes likelihood_at(lanes y, const tariff *rule) {
    y = clamp_lanes(y, 0, rule->loss == GFPOP_BINOMIAL ? 1 : INFINITY);
    lanes m = clamp_lanes(y, rule->min, rule->max);
    switch (rule->loss) {
    case GFPOP_POISSON: return m + surprise(y, m);
    case GFPOP_NEGBIN:
        return (y + rule->parameter) * log_lanes(m + rule->parameter) + surprise(y, m);
    case GFPOP_BINOMIAL: return surprise(y, m) + surprise(1 - y, 1 - m);
    default: return log_lanes(m) + y / at_least(m, DBL_MIN);
    }
}

WIDE INLINE lanes charge_likelihood(const double *band, int columns, const tariff *rule,
                                    const double *factors) {
    lanes weight = load(&FIELD(band, WEIGHT)), loss = all_lanes(0);
    const double *column = &FIELD(band, FLAT_BAND);
    for (int c = 0; c < columns; c++, column += FLAT_COLUMN * BLOCK)
        loss += factors[c] * likelihood_at(load(&FIELD(column, MEAN)), rule);
    return choose(weight > 0, weight * loss, all_lanes(0));
}

/* Stores the cost, and returns it. */
WIDE INLINE lanes charge(double *item, const layout *shape, const tariff *rule, gfpop_loss loss,
                         bool has_lines) {
    int columns = shape->columns;
    int fields = band_fields(has_lines) + columns * column_fields(has_lines);
    const double *band = &FIELD(item, MOMENTS), *own = rule->by_column;
    lanes cost = load(&FIELD(item, BASE));
    for (int b = 0; b < shape->bands; b++, band += fields * BLOCK) {
        if (loss == GFPOP_GAUSSIAN)
            cost += charge_gaussian(band, columns, rule, own + b * columns, has_lines);
        else if (loss == GFPOP_NORMAL)
            cost += charge_normal(band, columns, rule, own + 2 * b * columns, has_lines);
        else
            cost += charge_likelihood(band, columns, rule, own + b * columns);
    }
    store(&FIELD(item, COST), cost);
    return cost;
}

#endif
