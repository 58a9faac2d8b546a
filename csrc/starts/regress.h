/* The functions of a `kernel` for regressions, at the width LANES. */
#ifndef GFPOP_REGRESS_H
#define GFPOP_REGRESS_H

#include "starts/covariance.h"
#include "starts/items.h"

WIDE INLINE void regress_row(double *item, const layout *shape, const double *row, double *vector) {
    double *band = &FIELD(item, MOMENTS);
    for (int left = shape->bands; left--; band += regression_fields(shape) * BLOCK) {
        int which = shape->factors > 1 ? (int)row[ROW_FACTOR] : 0;
        if (row[ROW_WEIGHT] != 0)
            factor_row(&FIELD(band, factor_field(shape, which)), shape->forms[which],
                       row[ROW_WEIGHT], row + ROW_VALUES, vector);
        row += ROW_VALUES + shape->forms->variables;
    }
}

WIDE INLINE void pool_regressions(double *item, const layout *shape, const double *added,
                                  double *vector) {
    const int fields = regression_fields(shape);
    double *band = &FIELD(item, MOMENTS);
    for (int left = shape->bands; left--; added += fields, band += fields * BLOCK) {
        if (shape->is_joint) {
            lanes known = load(&FIELD(band, LEAST_EIGENVALUE));
            store(&FIELD(band, LEAST_EIGENVALUE),
                  added[FACTORS + WEIGHT] < 0 ? known / 2 : known + added[LEAST_EIGENVALUE]);
        }
        for (int i = 0; i < shape->factors; i++) {
            int field = factor_field(shape, i);
            pool_factors(&FIELD(band, field), shape->forms[i], added + field, vector);
        }
    }
}

/* What the state's bounds add to the squares of response k. Time is the last term of a line, and a
 * flat state has had its intercepts found. */
WIDE INLINE lanes squares_of_bounds(const double *factor, const layout *shape,
                                    const loss_parameters *params, int k, lanes precision,
                                    const double *intercepts) {
    if (!shape->has_lines) {
        lanes off = entry_of(intercepts, k);
        off -= clamp_lanes(off, params->min, params->max);
        return precision * off * off;
    }
    int time = shape->forms->terms - 1;
    lanes off = load(&FIELD(factor, upper_field(shape->forms[0], time, k)));
    off -= clamp_lanes(off, params->min_slope, params->max_slope);
    return load(VARIABLE(factor, time, PIVOT)) * off * off;
}

/* `floors` are the least variance, and its inverse. */
WIDE INLINE lanes normal_loss(lanes squares, lanes weight, const double *floors) {
    lanes variance = squares / at_least(weight, DBL_MIN);
    lanes share = lesser_lanes(variance * floors[1], all_lanes(1));
    return weight * (log_lanes(at_least(variance, floors[0])) + share);
}

/* Rows that lack their lags have a variance of their own, no less than that of the innovations. */
WIDE INLINE lanes charge_lagged(const double *band, const layout *shape, gfpop_loss loss,
                                const double *by_column) {
    const double *factor = &FIELD(band, FACTORS);
    lanes squares = load(VARIABLE(factor, shape->forms->terms, PIVOT));
    lanes weight = load(&FIELD(band, GIVEN)) + load(&FIELD(factor, WEIGHT));
    lanes rest_squares = all_lanes(0), rest_weight = rest_squares;
    for (int i = 1; i < shape->factors; i++) {
        const double *rest = &FIELD(band, factor_field(shape, i));
        rest_squares += load(VARIABLE(rest, shape->forms[i].terms, PIVOT));
        rest_weight += load(&FIELD(rest, WEIGHT));
    }
    if (loss == GFPOP_GAUSSIAN) return *by_column * (squares + rest_squares);
    lanes pooled = normal_loss(squares + rest_squares, weight + rest_weight, by_column);
    lane_mask is_wider = rest_squares * weight > squares * rest_weight;
    if (!bits_of(is_wider)) return pooled;
    lanes apart =
        normal_loss(squares, weight, by_column) + normal_loss(rest_squares, rest_weight, by_column);
    return choose(is_wider, apart, pooled);
}

WIDE INLINE lanes charge_columns(const double *factor, const layout *shape,
                                 const loss_parameters *params, const double *by_column,
                                 double *vector) {
    const design form = shape->forms[0];
    lanes loss = all_lanes(0), precision = loss;
    if (params->is_bounded && !shape->has_lines) precision = find_intercepts(factor, form, vector);
    for (int c = 0, k = form.terms; k < form.variables; c++, k++) {
        lanes squares = load(VARIABLE(factor, k, PIVOT));
        if (params->is_bounded)
            squares += squares_of_bounds(factor, shape, params, k, precision, vector);
        loss += params->loss == GFPOP_GAUSSIAN
                    ? by_column[c] * squares
                    : normal_loss(squares, load(&FIELD(factor, WEIGHT)), by_column + 2 * c);
    }
    return loss;
}

/* Stores the cost, and returns it. */
WIDE INLINE lanes charge_regression(double *item, const layout *shape,
                                    const loss_parameters *params, lane_mask is_item,
                                    double *vector) {
    const double *by_column = params->by_column;
    double *band = &FIELD(item, MOMENTS);
    lanes cost = load(&FIELD(item, BASE));
    for (int left = shape->bands; left--; band += regression_fields(shape) * BLOCK) {
        if (shape->is_joint)
            cost += charge_covariance(band, shape->forms[0], by_column, is_item, vector);
        else if (shape->lags)
            cost += charge_lagged(band, shape, params->loss, by_column);
        else
            cost += charge_columns(&FIELD(band, FACTORS), shape, params, by_column, vector);
        by_column += shape->columns * (params->loss == GFPOP_GAUSSIAN ? 1 : 2);
    }
    store(&FIELD(item, COST), cost);
    return cost;
}

WIDE INLINE double regress_as(table *items, layout shape, loss_parameters params,
                              const double *added, double next, addition adds, double *vector) {
    lanes least = all_lanes(INFINITY), left = (double)(int64_t)items->count - load(PLACES);
    const table copy = *items;
    for (size_t i = 0; i < copy.count; i += LANES, left -= LANES) {
        double *item = item_of(&copy, &shape, i);
        if (adds == ADDS_ROW) regress_row(item, &shape, added, vector);
        if (adds == ADDS_ANY) pool_regressions(item, &shape, added, vector);
        lanes cost = charge_regression(item, &shape, &params, left > 0, vector);
        least = least_that_counts(least, cost, item, left, next, adds);
    }
    return least_lane(least);
}

enum { MOST_UNROLLED_TERMS = 5 };

/* One column of a few terms gets a loop that is unrolled, and keeps its vector in registers. */
WIDE INLINE double regress_few(table *items, layout shape, loss_parameters params,
                               const double *added, double next, addition adds, int terms) {
    double vector[(MOST_UNROLLED_TERMS + 1) * LANES];
    shape.bands = shape.columns = 1, shape.is_joint = params.is_bounded = false;
    shape.forms[0] = (design){terms, terms + 1, terms}, shape.factors = 1;
    return regress_as(items, shape, params, added, next, adds, vector);
}

WIDE INLINE double regress(table *items, const layout *shape, const loss_parameters *params,
                           const double *added, double next, addition adds) {
#define AS(terms) regress_few(items, *shape, *params, added, next, adds, terms)
    bool is_plain = shape->bands * shape->columns == 1 && !shape->is_joint && shape->factors == 1;
    switch (is_plain && !params->is_bounded ? shape->forms->terms : 0) {
    case 1: return AS(1);
    case 2: return AS(2);
    case 3: return AS(3);
    case 4: return AS(4);
    case MOST_UNROLLED_TERMS: return AS(MOST_UNROLLED_TERMS);
    default: return regress_as(items, *shape, *params, added, next, adds, shape->scratch);
    }
#undef AS
}

WIDE static double regress_rows(table *items, const layout *shape, const loss_parameters *params,
                                const double *row, double next) {
    return regress(items, shape, params, row, next, ADDS_ROW);
}

WIDE static double regress_moments(table *items, const layout *shape, const loss_parameters *params,
                                   const double *moments) {
    return regress(items, shape, params, moments, 0, ADDS_ANY);
}

WIDE static double regress_costs(table *items, const layout *shape, const loss_parameters *params,
                                 double next) {
    return regress_as(items, *shape, *params, NULL, next, ADDS_NOTHING, shape->scratch);
}

#endif
