/* From traces to segments. */
#ifndef GFPOP_DECODE_H
#define GFPOP_DECODE_H

#include "pieces/decoding/tidy.h"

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

#endif
