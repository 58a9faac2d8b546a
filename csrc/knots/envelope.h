/* Which of many bowls are the lowest anywhere. */
#ifndef GFPOP_ENVELOPE_H
#define GFPOP_ENVELOPE_H

#include "knots/bowl.h"

/* It lasts until the next one's `from`. */
typedef struct {
    double from;
    bowl cost;
    int32_t owner; /* the caller's number for it, or below 0 for a cap */
} reign;

typedef struct {
    reign *items;
    size_t count, capacity;
} reigns;

typedef struct {
    reigns lowest, spare;
    double cap; /* the higher */
} envelope;

/* Only what lies below a cap counts: one for the values under `middle`, and one for those over it.
 * Both functions return false without memory. */
bool clear_envelope(envelope *own, double middle, const double *caps);

/* A bowl that beats the others by no more than rounding does not win. */
bool lower_envelope(envelope *own, const bowl *cost, int32_t owner, bool *wins);

#endif
