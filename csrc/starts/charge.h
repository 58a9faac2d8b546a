/* The least loss of a segment, from its moments. It is truly least under the state's bounds: every
 * pruning rests on a split never raising it. */
#ifndef GFPOP_CHARGE_H
#define GFPOP_CHARGE_H

#include "base/lanes.h"
#include "starts/kernel.h"

WIDE INLINE lanes residual_squares(const double *band, const double *column,
                                   const loss_parameters *params, bool has_lines) {
    lanes misfit = load(&FIELD(column, MISFIT));
    if (!params->is_bounded) return misfit;
    lanes mean = load(&FIELD(column, MEAN)),
          off = mean - clamp_lanes(mean, params->min, params->max);
    misfit += load(&FIELD(band, WEIGHT)) * off * off;
    if (!has_lines) return misfit;
    lanes slope = load(&FIELD(column, SLOPE));
    off = slope - clamp_lanes(slope, params->min_slope, params->max_slope);
    return misfit + load(&FIELD(band, SPAN)) * off * off;
}

WIDE INLINE lanes charge_gaussian(const double *band, int columns, const loss_parameters *params,
                                  const double *factors, bool has_lines) {
    lanes loss = all_lanes(0);
    const double *column = &FIELD(band, band_fields(has_lines));
    for (int c = 0; c < columns; c++, column += column_fields(has_lines) * BLOCK)
        loss += factors[c] * residual_squares(band, column, params, has_lines);
    return loss;
}

WIDE INLINE lanes charge_normal(const double *band, int columns, const loss_parameters *params,
                                const double *floors, bool has_lines) {
    lanes weight = load(&FIELD(band, WEIGHT)), inverse = 1 / at_least(weight, DBL_MIN);
    lanes shares = all_lanes(0);
    split_lanes product = {all_lanes(1), all_lanes(0)};
    const double *column = &FIELD(band, band_fields(has_lines));
    for (int c = 0; c < columns; c++, column += column_fields(has_lines) * BLOCK) {
        lanes variance = residual_squares(band, column, params, has_lines) * inverse;
        shares += lesser_lanes(variance * floors[2 * c + 1], all_lanes(1));
        split_lanes next = split(product.mantissa * at_least(variance, floors[2 * c]));
        product = (split_lanes){next.mantissa, product.exponent + next.exponent};
    }
    return weight * (log_of_split(product) + shares);
}

/* -y log m, where 0 log 0 is 0. */
WIDE INLINE lanes log_loss(lanes y, lanes m) {
    return choose((m <= 0) & (y > 0), all_lanes(INFINITY), -y * log_lanes(m));
}

/* The loss of a row that holds the mean y, at the best mean that the bounds allow. */
WIDE INLINE lanes likelihood_at(lanes y, const loss_parameters *params) {
    y = clamp_lanes(y, 0, params->loss == GFPOP_BINOMIAL ? 1 : INFINITY);
    lanes m = clamp_lanes(y, params->min, params->max);
    switch (params->loss) {
    case GFPOP_POISSON: return m + log_loss(y, m);
    case GFPOP_NEGBIN:
        return (y + params->parameter) * log_lanes(m + params->parameter) + log_loss(y, m);
    case GFPOP_BINOMIAL: return log_loss(y, m) + log_loss(1 - y, 1 - m);
    default: return log_lanes(m) + y / at_least(m, DBL_MIN);
    }
}

WIDE INLINE lanes charge_likelihood(const double *band, int columns, const loss_parameters *params,
                                    const double *factors) {
    lanes weight = load(&FIELD(band, WEIGHT)), loss = all_lanes(0);
    const double *column = &FIELD(band, FLAT_BAND);
    for (int c = 0; c < columns; c++, column += FLAT_COLUMN * BLOCK)
        loss += factors[c] * likelihood_at(load(&FIELD(column, MEAN)), params);
    return choose(weight > 0, weight * loss, all_lanes(0));
}

/* Stores the cost, and returns it. */
WIDE INLINE lanes charge(double *item, const layout *shape, const loss_parameters *params,
                         gfpop_loss loss, bool has_lines) {
    int columns = shape->columns;
    int fields = band_fields(has_lines) + columns * column_fields(has_lines);
    const double *band = &FIELD(item, MOMENTS), *by_column = params->by_column;
    lanes cost = load(&FIELD(item, BASE));
    for (int b = 0; b < shape->bands; b++, band += fields * BLOCK) {
        if (loss == GFPOP_GAUSSIAN)
            cost += charge_gaussian(band, columns, params, by_column + b * columns, has_lines);
        else if (loss == GFPOP_NORMAL)
            cost += charge_normal(band, columns, params, by_column + 2 * b * columns, has_lines);
        else
            cost += charge_likelihood(band, columns, params, by_column + b * columns);
    }
    store(&FIELD(item, COST), cost);
    return cost;
}

#endif
