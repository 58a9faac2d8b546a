/* The two passes over the rows. */
#include "base/base.h"
#include "spline/spline.h"

/* Six times each B-spline, by powers of the share of its interval. */
static const double BASIS[4][4] = {{1, -3, 3, -1}, {4, 0, -6, 3}, {1, 3, 3, -3}, {0, 0, 0, 1}};

INLINE double place_of(const gfpop_design *design, int64_t row) {
    return design->along ? design->along[row] : (double)row;
}

/* The sums are taken of the powers, which are fewer, and then restated. */
INLINE void sum_patch(const gfpop_design *design, const gfpop_patch *patch, int64_t row,
                      const double *values, const double *weights, bool has_spline, bool has_slope,
                      gfpop_products *sums) {
    double powers[7] = {0}, mixed[3][4] = {{0}}, plain[3][3] = {{0}};
    double step = has_spline ? 1 / design->spacing : 0;
    for (; row < patch->end; row++) {
        double t = (double)row * step - (double)patch->knot, square = t * t, weight = weights[row];
        double low[] = {weight, weight * t, weight * square, weight * t * square};
        double others[] = {design->shapes ? design->shapes[row] : 1,
                           has_slope ? place_of(design, row) - patch->origin : 0, values[row]};
        for (int i = 0; has_spline && i < 7; i++)
            powers[i] += i < 4 ? low[i] : low[i - 3] * (t * square);
        for (int i = 0; i < 3; i += has_slope ? 1 : 2) {
            for (int j = 0; has_spline && j < 4; j++) mixed[i][j] += low[j] * others[i];
            for (int j = i; j < 3; j += has_slope ? 1 : 2)
                plain[i][j] += weight * others[i] * others[j];
        }
    }
    *sums = (gfpop_products){0};
    for (int b = 0; has_spline && b < 4; b++) {
        for (int p = 0; p < 4; p++) {
            for (int i = 0; i < 3; i++) sums->of[b][4 + i] += BASIS[b][p] / 6 * mixed[i][p];
            for (int c = b; c < 4; c++)
                for (int q = 0; q < 4; q++)
                    sums->of[b][c] += BASIS[b][p] * BASIS[c][q] / 36 * powers[p + q];
        }
    }
    for (int i = 0; i < 3; i++)
        for (int j = i; j < 3; j++) sums->of[4 + i][4 + j] = plain[i][j];
    for (int i = 0; i < 7; i++)
        for (int j = 0; j < i; j++) sums->of[i][j] = sums->of[j][i];
}

void gfpop_spline_sum(const gfpop_design *design, const double *values, const double *weights,
                      gfpop_products *sums) {
    bool has_slopes = false;
    for (int64_t i = 0; i < design->count; i++) has_slopes |= design->patches[i].has_slope;
    for (int64_t i = 0, row = 0; i < design->count; row = design->patches[i++].end) {
#define SUM(...) sum_patch(design, design->patches + i, row, values, weights, __VA_ARGS__, sums + i)
        if (design->spacing > 0)
            has_slopes ? SUM(true, true) : SUM(true, false);
        else
            has_slopes ? SUM(false, true) : SUM(false, false);
#undef SUM
    }
}

void gfpop_spline_draw(const gfpop_design *design, const gfpop_solved *found, double *spline,
                       double *segments) {
    double step = design->spacing > 0 ? 1 / design->spacing : 0;
    for (int64_t i = 0, row = 0; i < design->count; i++) {
        const gfpop_patch patch = design->patches[i];
        double terms[4] = {0}, level = found[i].unknowns[4], slope = found[i].unknowns[5];
        for (int b = 0; b < 4; b++)
            for (int p = 0; p < 4; p++) terms[p] += found[i].unknowns[b] * BASIS[b][p] / 6;
        for (; row < patch.end; row++) {
            double t = (double)row * step - (double)patch.knot;
            spline[row] = terms[0] + t * (terms[1] + t * (terms[2] + t * terms[3]));
            segments[row] = level * (design->shapes ? design->shapes[row] : 1) +
                            slope * (place_of(design, row) - patch.origin);
        }
    }
}
