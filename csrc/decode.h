/* From traces to segments. */
#ifndef GFPOP_DECODE_H
#define GFPOP_DECODE_H

#include "solver.h"

/* A position on a path that is being read backwards: inside the segment that `node` began. */
typedef struct {
    int32_t node;
    knot place;  /* the segment's mean ... */
    int64_t row; /* ... at this row */
    int64_t end;
} trace_cursor;

/* The node of the change that began the segment. */
INLINE int32_t change_node(const trace_arena *nodes, int32_t node) {
    while (nodes->items[node].link == LINK_FROZEN) node = nodes->items[node].parent;
    return node;
}

/* Returns the cursor's segment, and moves the cursor into the one before. */
gfpop_segment step_back(const gfpop_solver *solver, trace_cursor *cursor);

/* Fills solver->path with the segments up to the cursor's, in their final form. */
gfpop_status read_path(gfpop_solver *solver, trace_cursor cursor);

/* Where several paths cost the same, picks the one that the documentation promises. */
void tidy_path(const axis_graph *graph, segment_list *path);

/* The mean at the segment's last row. */
double last_mean(const axis_graph *graph, const gfpop_segment *segment);

/* Whether the edge's constraint holds with equality between the means u and v. */
bool is_tied(const axis_graph *graph, int32_t edge, double u, double v);

/* Means from two routes are the same mean within this share of their size. */
INLINE double mean_tolerance(const axis_graph *graph) {
    return graph->family == FAMILY_LOGIT ? DRIFT : ROUNDING;
}

#endif
