/* What the solver knows of a loss. table.c has a row for each, and nothing else names one. */
#ifndef GFPOP_LOSS_H
#define GFPOP_LOSS_H

#include "pieces/losses/axis.h"

/* A decaying mean underflows long before its logarithm stops mattering. */
typedef struct {
    double value, log;
} mean_and_log;

/* A robust loss at weight 1: a square within `reach` of the value, and a line on either side. */
typedef struct {
    double reach;
    double slope_below, slope_above; /* in the mean, where it is below the value and above */
    double constant;                 /* where both lines pass the value */
} loss_tails;

/* In the functions, y is a value, w its weight, m a mean and k the state's parameter. */
typedef struct {
    curve_family family;
    interval support;   /* of the values, within the solver's limits */
    interval parameter; /* {0, 0} if it takes none */
    bool uses_rate;     /* its curves are in the rate 1 / m, so the axis runs against the mean */
    bool mirrors;       /* m -> 1 - m keeps its curves in their family */
    bool fits_squares;  /* its mean is that of the squared values */
    bool is_linear;     /* in the value */
    bool pools_free;    /* presolves/pool_free.c knows where its changes can lie */

    double (*formula)(double y, mean_and_log m, double k);
    knot (*knot_of)(double m, double k); /* a mean beyond the axis goes to its end */
    double (*mean_of)(knot place, double k);

    /* A robust loss has these, and the rest may be NULL. */
    loss_tails (*tails)(double k);
    /* One row. NULL in the quadratic family, where it is always the square. */
    curve (*row)(double y, double w, double k);
    /* The part of a row's loss at weight 1 that `row` leaves out, or NULL. */
    double (*left_out)(double k);
    /* What it costs two blocks to share their pooled mean, for a loss that the mean minimises. */
    double (*pooling_cost)(gfpop_block x, gfpop_block y, double k);
    /* A quicker way to do bound_pooling_costs, or NULL. */
    void (*pooling_bounds)(const double *weights, const double *means, int pairs, double *bounds);
} loss_kind;

extern const loss_kind loss_table[GFPOP_NORMAL];

INLINE bool is_known_loss(int32_t loss) { return loss >= 0 && loss < GFPOP_NORMAL; }

INLINE const loss_kind *kind_of(const gfpop_state *state) { return &loss_table[state->loss]; }

INLINE bool is_robust(const gfpop_state *state) { return kind_of(state)->tails != NULL; }

INLINE bool is_square(const gfpop_state *state) {
    return kind_of(state)->family == FAMILY_QUADRATIC && !is_robust(state);
}

INLINE knot knot_of_mean(const gfpop_state *state, double mean) {
    return kind_of(state)->knot_of(mean, state->parameter);
}

INLINE double mean_of_knot(const gfpop_state *state, knot place) {
    return kind_of(state)->mean_of(place, state->parameter);
}

INLINE bool is_valid_row(interval support, double value, double weight) {
    return weight == 0 || (value >= support.lo && value <= support.hi &&
                           weight >= 1 / LARGEST_WEIGHT && weight <= LARGEST_WEIGHT);
}

bool is_valid_state(const gfpop_state *state);

/* Two neighbouring blocks as one. Equal means stay exact, and the heavier block's is the base. */
INLINE gfpop_block pool_blocks(gfpop_block first, gfpop_block second) {
    double weight = first.weight + second.weight, gap = second.mean - first.mean;
    double mean = first.weight >= second.weight ? first.mean + gap * (second.weight / weight)
                                                : second.mean - gap * (first.weight / weight);
    return (gfpop_block){first.start, weight, mean};
}

/* For each pair of blocks, 2i and 2i + 1, a number that is not below their pooling cost. */
void bound_pooling_costs(const gfpop_state *state, const double *weights, const double *means,
                         int pairs, double *bounds);

#endif
