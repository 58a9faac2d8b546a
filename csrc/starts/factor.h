/* Least squares that grow by a row at a time, for segments that are regressions.
 *
 * A factor holds the means of its variables, and their sums of products about those means as U'DU,
 * with U unit triangular. Rows come in by Givens rotations without roots (Gentleman, 1973). Nothing
 * is squared before it is eliminated, so an offset or a unit costs no digits. The terms come first,
 * so the entry of D for a response is its residual sum of squares. */
#ifndef GFPOP_FACTOR_H
#define GFPOP_FACTOR_H

#include "starts/merge.h"

/* A term is constant or collinear, and gets the coefficient 0, while what the terms before it leave
 * is within the first share of its spread, or within the second of its mean. */
static const double COLLINEAR = 1e-9, UNRESOLVED = 2 * DBL_EPSILON;

#define VARIABLE(factor, i, field) (&FIELD(factor, variable_field(i, field)))

WIDE INLINE lanes entry_of(const double *vector, int i) { return load(vector + i * LANES); }

WIDE INLINE void set_entry(double *vector, int i, lanes x) { store(vector + i * LANES, x); }

/* The sum of squares below which variable i has shown nothing but rounding. */
WIDE INLINE lanes rounding_of(const double *factor, int i) {
    lanes blur = UNRESOLVED * load(VARIABLE(factor, i, VARIABLE_MEAN));
    return COLLINEAR * COLLINEAR * load(VARIABLE(factor, i, SCATTER)) +
           (blur * blur * load(&FIELD(factor, WEIGHT)) + DBL_MIN);
}

/* Adds `weight` times the square of the vector, whose entries before `first` are 0, and spoils it.
 * A negative weight may take away half of what the factor holds at most. */
WIDE INLINE void rotate_in(double *factor, design form, double *vector, int first, lanes weight,
                           bool may_remove) {
    double *upper = &FIELD(factor, upper_field(form, first, first + 1));
    UNROLLED for (int i = first; i < form.pivots; i++) {
        lanes x = entry_of(vector, i), old = load(VARIABLE(factor, i, PIVOT));
        lanes gain = weight * x * x;
        lane_mask counts = (old > 0) | (gain > rounding_of(factor, i));
        x = choose(counts, x, all_lanes(0));
        lanes pivot = choose(counts, old + gain, old);
        if (may_remove) pivot = greater_lanes(pivot, old / 4);
        store(VARIABLE(factor, i, PIVOT), pivot);
        lanes inverse = 1 / at_least(pivot, DBL_MIN);
        lanes kept = choose(counts, old * inverse, all_lanes(1)), pull = weight * x * inverse;
        weight *= kept;
        UNROLLED for (int k = i + 1; k < form.variables; k++, upper += BLOCK) {
            lanes later = entry_of(vector, k), coefficient = load(upper);
            set_entry(vector, k, later - x * coefficient);
            store(upper, kept * coefficient + pull * later);
        }
    }
    for (int k = form.pivots; k < form.variables; k++) {
        lanes residual = entry_of(vector, k);
        lanes squares = load(VARIABLE(factor, k, PIVOT)) + weight * residual * residual;
        store(VARIABLE(factor, k, PIVOT), may_remove ? at_least(squares, 0) : squares);
    }
}

/* Moves variable i's mean towards `added + added_low`, and returns how far that lay from it. */
WIDE INLINE lanes pool_variable(double *factor, int i, double added, double added_low,
                                const shares *by) {
    double *mean = VARIABLE(factor, i, VARIABLE_MEAN), *scatter = VARIABLE(factor, i, SCATTER);
    lanes high = load(mean), low = load(mean + BLOCK), gap = (added - high) + (added_low - low);
    step_from(mean, choose(by->is_new, all_lanes(added), high),
              gap * by->pull + choose(by->is_new, all_lanes(added_low), low));
    store(scatter, load(scatter) + by->harmonic * gap * gap);
    return gap;
}

/* `vector` is scratch, here and below. */
WIDE INLINE void factor_row(double *factor, design form, double weight, const double *values,
                            double *vector) {
    shares by = pool_weight(factor, weight);
    UNROLLED for (int i = 0; i < form.variables; i++)
        set_entry(vector, i, pool_variable(factor, i, values[i], 0, &by));
    rotate_in(factor, form, vector, 0, by.harmonic, false);
}

/* Adds another factor, whose fields lie side by side. Each row of its U is a row to rotate in. */
WIDE INLINE void pool_factors(double *factor, design form, const double *added, double *vector) {
    if (added[WEIGHT] == 0) return;
    shares by = pool_weight(factor, added[WEIGHT]);
    for (int i = 0; i < form.variables; i++) {
        const double *mean = added + variable_field(i, VARIABLE_MEAN);
        double *scatter = VARIABLE(factor, i, SCATTER);
        store(scatter, load(scatter) + added[variable_field(i, SCATTER)]);
        set_entry(vector, i, pool_variable(factor, i, mean[0], mean[1], &by));
    }
    rotate_in(factor, form, vector, 0, by.harmonic, true);
    for (int i = 0; i < form.variables; i++) {
        double pivot = added[variable_field(i, PIVOT)], *stored_pivot = VARIABLE(factor, i, PIVOT);
        if (i >= form.pivots) {
            store(stored_pivot, at_least(load(stored_pivot) + pivot, 0));
        } else if (pivot != 0) {
            set_entry(vector, i, all_lanes(1));
            for (int k = i + 1; k < form.variables; k++)
                set_entry(vector, k, all_lanes(added[upper_field(form, i, k)]));
            rotate_in(factor, form, vector, i, all_lanes(pivot), true);
        }
    }
}

/* Leaves each response's intercept in its entry of the vector. Returns what moving an intercept by
 * 1 adds to the squares, which is 0 where a constant term can make up for it. */
WIDE INLINE lanes find_intercepts(const double *factor, design form, double *vector) {
    lanes weight = load(&FIELD(factor, WEIGHT)), precision = weight;
    for (int i = 0; i < form.variables; i++)
        set_entry(vector, i, load(VARIABLE(factor, i, VARIABLE_MEAN)));
    for (int i = 0; i < form.terms; i++) {
        lanes x = entry_of(vector, i), old = load(VARIABLE(factor, i, PIVOT));
        lanes gain = precision * x * x, blur = COLLINEAR * load(VARIABLE(factor, i, VARIABLE_MEAN));
        lane_mask counts = (old > 0) | (gain > rounding_of(factor, i) + blur * blur * weight);
        precision = choose(counts, precision * (old / at_least(old + gain, DBL_MIN)), precision);
        for (int k = i + 1; k < form.variables; k++)
            set_entry(vector, k,
                      entry_of(vector, k) - x * load(&FIELD(factor, upper_field(form, i, k))));
    }
    return precision;
}

#endif
