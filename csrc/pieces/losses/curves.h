/* The curves of the family that is being compiled. */
#ifndef GFPOP_CURVES_H
#define GFPOP_CURVES_H

#include "pieces/losses/loss.h"
#include "pieces/losses/variant.h"

#include CURVES

INLINE curve curve_of_row(const gfpop_state *state, double value, double weight) {
    if (FAMILY == FAMILY_QUADRATIC) return (curve){weight, 0, 0, value};
    return kind_of(state)->row(value, weight, state->parameter);
}

#endif
