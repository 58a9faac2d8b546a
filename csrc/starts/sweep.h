/* The functions of a `kernel` for means and lines, at the width LANES. */
#ifndef GFPOP_SWEEP_H
#define GFPOP_SWEEP_H

#include "starts/charge.h"
#include "starts/items.h"
#include "starts/merge.h"

WIDE INLINE double sweep_as(table *items, layout shape, loss_parameters params,
                            const double *moments, double next, addition adds, gfpop_loss loss,
                            bool has_lines) {
    lanes least = all_lanes(INFINITY), left = (double)(int64_t)items->count - load(PLACES);
    const table copy = *items;
    for (size_t i = 0; i < copy.count; i += LANES, left -= LANES) {
        double *item = item_of(&copy, &shape, i);
        if (adds != ADDS_NOTHING) pool(item, &shape, moments, has_lines, adds == ADDS_ROW);
        lanes cost = charge(item, &shape, &params, loss, has_lines);
        least = least_that_counts(least, cost, item, left, next, adds);
    }
    return least_lane(least);
}

/* Each kind of segment gets a loop of its own. */
WIDE INLINE double sweep(table *items, const layout *shape, const loss_parameters *params,
                         const double *moments, double next, addition adds) {
#define AS(loss, has_lines) sweep_as(items, *shape, *params, moments, next, adds, loss, has_lines)
    if (params->loss == GFPOP_GAUSSIAN)
        return shape->has_lines ? AS(GFPOP_GAUSSIAN, true) : AS(GFPOP_GAUSSIAN, false);
    if (params->loss == GFPOP_NORMAL)
        return shape->has_lines ? AS(GFPOP_NORMAL, true) : AS(GFPOP_NORMAL, false);
    return AS(GFPOP_POISSON, false);
#undef AS
}

/* The commonest tables get loops that are unrolled over their few columns. */
WIDE INLINE double sweep_few(table *items, layout shape, loss_parameters params,
                             const double *moments, double next, int columns, gfpop_loss loss,
                             bool has_lines) {
    shape.bands = 1, shape.columns = columns, params.is_bounded = false;
    return sweep_as(items, shape, params, moments, next, ADDS_ROW, loss, has_lines);
}

WIDE NOT_INLINE double sweep_any_row(table *items, const layout *shape,
                                     const loss_parameters *params, const double *moments,
                                     double next) {
    return sweep(items, shape, params, moments, next, ADDS_ROW);
}

WIDE static double sweep_row(table *items, const layout *shape, const loss_parameters *params,
                             const double *moments, double next) {
#define AS(...) sweep_few(items, *shape, *params, moments, next, __VA_ARGS__)
    bool is_gaussian = params->loss == GFPOP_GAUSSIAN, has_lines = shape->has_lines;
    int columns = shape->bands == 1 && !params->is_bounded ? shape->columns : 0;
    if (is_gaussian && !has_lines && columns == 2) return AS(2, GFPOP_GAUSSIAN, false);
    if (is_gaussian && !has_lines && columns == 3) return AS(3, GFPOP_GAUSSIAN, false);
    if (is_gaussian && !has_lines && columns == 4) return AS(4, GFPOP_GAUSSIAN, false);
    if (is_gaussian && columns == 1)
        return has_lines ? AS(1, GFPOP_GAUSSIAN, true) : AS(1, GFPOP_GAUSSIAN, false);
    if (params->loss == GFPOP_NORMAL && columns == 1)
        return has_lines ? AS(1, GFPOP_NORMAL, true) : AS(1, GFPOP_NORMAL, false);
    return sweep_any_row(items, shape, params, moments, next);
#undef AS
}

WIDE static double sweep_moments(table *items, const layout *shape, const loss_parameters *params,
                                 const double *moments) {
    return sweep(items, shape, params, moments, 0, ADDS_ANY);
}

WIDE static double sweep_costs(table *items, const layout *shape, const loss_parameters *params,
                               double next) {
    return sweep(items, shape, params, NULL, next, ADDS_NOTHING);
}

#endif
