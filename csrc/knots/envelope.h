/* Which of many bowls are the lowest anywhere. */
#ifndef GFPOP_ENVELOPE_H
#define GFPOP_ENVELOPE_H

#include "knots/bowl.h"

/* It lasts until the next one's `from`. */
typedef struct {
    double from;
    bowl cost;
    int32_t owner; /* the caller's number for it, or -1 for the cap */
} reign;

typedef struct {
    reign *items;
    size_t count, capacity;
} reigns;

typedef struct {
    reigns lowest, spare;
    double cap;
} envelope;

/* Only what lies below the cap counts. Both return false without memory. */
bool clear_envelope(envelope *own, double cap);

/* A bowl that beats the others by no more than rounding does not win. */
bool lower_envelope(envelope *own, const bowl *cost, int32_t owner, bool *wins);

#endif
