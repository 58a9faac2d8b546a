/* One row of cells, checked and restated as moments. */
#ifndef GFPOP_CELLS_H
#define GFPOP_CELLS_H

#include "starts/solver.h"

/* 0 if it is missing. */
INLINE double weight_of_cell(const gfpop_cells *cells, int64_t row, int column) {
    int64_t cell = row * cells->columns + column;
    if (isnan(cells->values[cell])) return 0;
    return cells->weights ? cells->weights[cells->weighs_cells ? cell : row] : 1;
}

/* Of entry i of the cells, which is the series' row `row`. */
INLINE double place_of(const gfpop_cells *cells, int64_t i, int64_t row) {
    return cells->along ? cells->along[i] : (double)row;
}

INLINE bool has_shape_of(const gfpop_starts *solver, const gfpop_cells *cells) {
    return cells->columns == solver->setting.columns && cells->count >= 0 && cells->past >= 0 &&
           cells->covariate_count == solver->setting.covariates &&
           (!cells->weighs_cells || solver->shape.columns == 1);
}

INLINE bool suits(const gfpop_starts *solver, const gfpop_cells *cells) {
    return has_shape_of(solver, cells) && cells->count <= LAST_ROW - solver->row;
}

typedef enum { ROW_REFUSED, ROW_MISSING, ROW_SEEN } row_kind;

/* Fills `row_moments` from entry i of the cells, which is the series' row `row`. */
INLINE row_kind read_row(gfpop_starts *solver, const gfpop_cells *cells, int64_t i, int64_t row) {
    const layout shape = solver->shape;
    const double *values = cells->values + i * cells->columns;
    const double least = solver->least_value, greatest = solver->greatest_value;
    const bool squares = solver->states->params.loss == GFPOP_VARIANCE;
    double *moments = solver->row_moments, place = place_of(cells, i, row);
    bool is_valid = fabs(place) <= LARGEST_VALUE, is_seen = false;
    for (int band = 0; band < shape.bands; band++) {
        double weight = moments[WEIGHT] = weight_of_cell(cells, i, band);
        if (shape.has_lines) moments[CENTRE] = place;
        moments += band_fields(shape.has_lines);
        is_seen |= weight != 0;
        is_valid &= weight == 0 || (weight >= 1 / LARGEST_WEIGHT && weight <= LARGEST_WEIGHT);
        for (int c = 0; c < shape.columns; c++, moments += column_fields(shape.has_lines)) {
            double value = *values++;
            is_valid &= weight == 0 || (value >= least && value <= greatest);
            moments[MEAN] = squares ? value * value : value;
        }
    }
    for (int k = 0, count = cells->covariate_count; is_seen && k < count; k++)
        is_valid &= fabs(cells->covariates[i * count + k]) <= LARGEST_VALUE;
    return !is_valid ? ROW_REFUSED : is_seen ? ROW_SEEN : ROW_MISSING;
}

#endif
