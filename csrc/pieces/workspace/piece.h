/* Piecewise cost functions. */
#ifndef GFPOP_PIECE_H
#define GFPOP_PIECE_H

#include "pieces/losses/axis.h"

/* The cost of one family of paths, on the closed interval of last means where it is the best. */
typedef struct {
    knot lo, hi;
    curve cost;
    int32_t trace;    /* the node of its last change */
    uint32_t arrival; /* the low bits of the row at which it entered this state's function */
} piece;

/* Pieces in order, with lo <= hi <= the next lo. Between them the function is infinite. Where
 * they touch it takes the lower value, so it may jump, and a piece may be a single point. */
typedef struct {
    piece *items;
    size_t count, capacity;
} function;

INLINE void swap_functions(function *f, function *g) {
    function held = *f;
    *f = *g;
    *g = held;
}

INLINE bool copy_function(function *copy, const function *f) {
    if (!RESERVE(copy, f->count)) return false;
    if (f->count) memcpy(copy->items, f->items, f->count * sizeof(piece));
    copy->count = f->count;
    return true;
}

#endif
