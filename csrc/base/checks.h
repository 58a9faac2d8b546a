/* What the engines of lines both ask of their arguments. */
#ifndef GFPOP_CHECKS_H
#define GFPOP_CHECKS_H

#include "base/base.h"

INLINE bool is_line(const gfpop_state *state) {
    return state->min_slope != 0 || state->max_slope != 0;
}

INLINE bool is_range(double lo, double hi) {
    return lo <= hi && lo <= LARGEST_VALUE && hi >= -LARGEST_VALUE;
}

INLINE bool has_sound_limits(const gfpop_state *state) {
    return is_range(state->min, state->max) && is_range(state->min_slope, state->max_slope) &&
           state->slope_penalty >= 0 && state->min_length >= 1 &&
           state->max_length >= state->min_length;
}

INLINE bool are_sound_gates(const gfpop_gates *gates) {
    if (gates->gate_count < 1 || gates->row_count < 0) return false;
    for (int64_t row = 0; row < gates->row_count; row++)
        if (gates->of_rows[row] >= gates->gate_count) return false;
    return true;
}

#endif
