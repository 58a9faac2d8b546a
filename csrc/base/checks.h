/* Checks of graphs and an index of edges, for engines with several parameters per segment. */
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

INLINE bool is_plain_free_edge(const gfpop_edge *edge, int32_t states) {
    return edge->source >= 0 && edge->source < states && edge->target >= 0 &&
           edge->target < states && edge->relation == GFPOP_FREE && edge->penalty >= 0;
}

/* The edge's penalty plus the slope penalty of its target state. */
INLINE double total_penalty(const gfpop_graph *graph, const gfpop_edge *edge, double penalty) {
    return (edge->paid ? penalty : edge->penalty) + graph->states[edge->target].slope_penalty;
}

/* The edges into the state s are those of `by_target` from `first_into[s]` to `first_into[s + 1]`.
 * `first_into` comes as zeros, two more than there are states. */
INLINE void index_by_target(const gfpop_graph *graph, int32_t *first_into, int32_t *by_target) {
    for (int32_t i = 0; i < graph->edge_count; i++) first_into[graph->edges[i].target + 2]++;
    for (int32_t i = 0; i < graph->state_count; i++) first_into[i + 2] += first_into[i + 1];
    for (int32_t i = 0; i < graph->edge_count; i++)
        by_target[first_into[graph->edges[i].target + 1]++] = i;
}

#endif
