/* The caller's tables, checked and restated on the axis of their loss.
 *
 * Each state measures its means from its own `toward`, in `given` too. A decay then always sinks
 * to 0, where doubles keep their precision however small the mean gets. */
#ifndef GFPOP_GRAPH_H
#define GFPOP_GRAPH_H

#include "pieces/losses/loss.h"

/* A closed range of the axis. What misses it by less than `slack` is rounding, and counts. */
typedef struct {
    knot lo, hi;
    double slack;
} axis_range;

/* It has not been open since the states last held other paths. */
#define NEVER_OPEN UINT32_MAX

typedef struct {
    gfpop_edge given;
    gfpop_relation relation; /* on the axis, which may run against the mean */
    double penalty;
    axis_map map, far_map; /* to the nearest mean that it allows, and to the farthest */
    axis_range before, after;
    bool is_identity;
    bool is_wholly_free; /* with no bounds on either mean; false without shortcuts */
    /* Whether a tied change is only worth offering from a piece that has just arrived. From an
     * older one, the same change when the edge was last open costs the same, and the target already
     * has it. */
    bool ties_once;
    uint32_t waited; /* rows since it was last open, which is 1 without gates; 0 while it is shut */
    int64_t last_open;
    bool is_in_gate;   /* whether the gate of the window under way opens it */
    uint8_t lone_ways; /* RISES or FALLS, as far as it may hold that window's only change */
} graph_edge;

typedef struct {
    gfpop_state given;
    interval stated; /* the caller's own bounds */
    axis_range bounds;
    axis_map decay;
    bool decays;
    int32_t first_incoming, incoming_count;
    int32_t span;       /* if it expires, the most rows that a segment shows in it; otherwise 0 */
    int32_t slot_count; /* of its delay line and its expiry */
    size_t first_slot;  /* where they begin among those of all states */
} graph_state;

typedef struct {
    graph_state *states;
    graph_edge *edges;
    int32_t *incoming; /* the edges that are switched on, by target and then in order */
    int32_t state_count, edge_count;
    size_t slot_count;
    int32_t longest_delay;
    double largest_penalty;
    curve_family family;
    axis_range axis;
    bool decays;
    bool is_plain; /* every cost function is continuous over the whole axis, and never mapped */
} axis_graph;

gfpop_status prepare_graph(axis_graph *graph, const gfpop_graph *given, double penalty,
                           bool shortcuts);
void free_graph(axis_graph *graph);

/* Whether a row costs the same in both states, however long each has lasted. */
INLINE bool are_interchangeable(const gfpop_state *first, const gfpop_state *second) {
    return first->loss == second->loss && first->parameter == second->parameter &&
           first->toward == second->toward && first->decay == 1 && second->decay == 1;
}

#endif
