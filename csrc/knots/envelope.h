/* The lower envelope of quadratics, for functional pruning: those that are nowhere on it go. */
#ifndef GFPOP_ENVELOPE_H
#define GFPOP_ENVELOPE_H

#include "knots/bowl.h"

/* Where one quadratic is the lowest: up to the next interval's `from`. */
typedef struct {
    double from;
    quadratic cost;
    int32_t owner; /* the caller's number for it, or below 0 for a cap */
} interval;

typedef struct {
    interval *items;
    size_t count, capacity;
} intervals;

typedef struct {
    intervals lowest, spare;
    double cap; /* the higher */
} envelope;

/* Only what lies below a cap counts: one for the values under `middle`, and one for those over it.
 * Both functions return false without memory. */
bool clear_envelope(envelope *env, double middle, const double *caps);

/* A quadratic that beats the others by no more than rounding does not win. */
bool lower_envelope(envelope *env, const quadratic *cost, int32_t owner, bool *wins);

#endif
