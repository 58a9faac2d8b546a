/* The moments of given stretches, by plain sums in passes: it shares nothing with the recursion. */
#include "starts/cells.h"

/* One column of one stretch. */
typedef struct {
    const gfpop_cells *cells;
    int64_t start, end;
    int column;
} strip;

/* Sums about a line: of the weights, the centred abscissae u and the residuals v. */
typedef struct {
    double weight, u, v, uu, uv, vv;
} sums;

INLINE sums sum_about(strip rows, gfpop_moments line, bool has_lines) {
    const gfpop_cells *cells = rows.cells;
    sums total = {0};
    for (int64_t row = rows.start; row < rows.end; row++) {
        double weight = weight_of_cell(cells, row, rows.column);
        if (weight == 0) continue;
        double v = cells->values[row * cells->columns + rows.column] - line.mean;
        if (has_lines) {
            double u = place_of(cells, row, row) - line.centre;
            v -= line.slope * u;
            total.u += weight * u, total.uu += weight * u * u, total.uv += weight * u * v;
        }
        total.weight += weight, total.v += weight * v, total.vv += weight * v * v;
    }
    return total;
}

/* Moves the line to the best one. Returns whether that left enough digits in the sums. */
INLINE bool improve(strip rows, gfpop_moments *line, bool has_lines) {
    sums total = sum_about(rows, *line, has_lines);
    double u = total.u / total.weight, v = total.v / total.weight;
    double span = greater(total.uu - u * total.u, 0), covariance = total.uv - u * total.v;
    double slope_step = span > DBL_MIN ? covariance / span : 0;
    double misfit = greater(total.vv - v * total.v - slope_step * covariance, 0);
    *line = (gfpop_moments){total.weight,
                            line->centre + u,
                            span,
                            line->mean + (line->slope * u + v),
                            line->slope + slope_step,
                            misfit};
    return total.vv <= 100 * misfit && total.uu <= 100 * span;
}

INLINE gfpop_moments measure(strip rows, bool has_lines) {
    const gfpop_cells *cells = rows.cells;
    gfpop_moments line = {0};
    while (rows.start < rows.end && weight_of_cell(cells, rows.start, rows.column) == 0)
        rows.start++;
    if (rows.start == rows.end) return line;
    line.mean = cells->values[rows.start * cells->columns + rows.column];
    line.centre = has_lines ? place_of(cells, rows.start, rows.start) : 0;
    for (int pass = 0; pass < 3 && !improve(rows, &line, has_lines); pass++) continue;
    return line;
}

gfpop_status gfpop_measure(const gfpop_cells *cells, int32_t has_lines, const int64_t *ends,
                           int64_t stretches, gfpop_moments *moments) {
    strip rows = {.cells = cells};
    for (int64_t i = 0; i < stretches; i++, rows.start = rows.end) {
        rows.end = ends[i];
        if (rows.end < rows.start || rows.end > cells->count) return GFPOP_BAD_DATA;
        for (rows.column = 0; rows.column < cells->columns; rows.column++)
            *moments++ = has_lines ? measure(rows, true) : measure(rows, false);
    }
    return GFPOP_OK;
}
