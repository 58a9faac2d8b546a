/* Traces: the tree of changes that the live pieces descend from. */
#ifndef GFPOP_TRACE_H
#define GFPOP_TRACE_H

#include "pieces/workspace/piece.h"

#define NO_NODE (-1)
#define NO_EDGE (-1)
#define NOT_YET LAST_ROW

typedef enum {
    LINK_FIXED, /* a change; the mean before it is `before` */
    LINK_TIED,  /* a change; the mean before it follows from the one after, through the edge */
    LINK_FAR,   /* the same, at the end of the edge's reach */
    LINK_FROZEN /* no change: at `row` the mean was `before`, and has since decayed to nothing */
} link_kind;

typedef struct {
    int64_t row;      /* the first row of the segment */
    int64_t observed; /* the first row from there on that is not missing, or NOT_YET */
    knot before;      /* for a tied change, the cheapest mean that it could have come from */
    int32_t parent;   /* always lower than the node's own index */
    int32_t edge, state;
    uint8_t link;     /* a link_kind */
    bool is_unproven; /* whether it or an ancestor is a wildcard: see recursion/skim.h */
    bool has_paid;    /* whether it or an ancestor took a paid edge */
} trace_node;

/* A wildcard's node names its part of the tile in place of an edge. */
INLINE int32_t wildcard_edge(int part) { return NO_EDGE - part; }
INLINE int part_of(const trace_node *wildcard) { return NO_EDGE - wildcard->edge; }

typedef struct {
    trace_node *items;
    size_t count, capacity;
    size_t collect_at;
    struct {
        int32_t *items;
        size_t capacity;
    } forward; /* a scratch number for each node */
} trace_arena;

INLINE bool reserve_nodes(trace_arena *arena, size_t extra) {
    return arena->count + extra < INT32_MAX && RESERVE(arena, arena->count + extra);
}

/* Tells the nodes made during a run of missing rows that `row` has ended it. */
INLINE void note_observed(trace_arena *arena, int64_t row) {
    for (size_t i = arena->count; i-- > 0 && arena->items[i].observed == NOT_YET;)
        arena->items[i].observed = row;
}

/* Sets every node's scratch number to NO_NODE. */
bool clear_forward(trace_arena *arena);

/* Drops the nodes that no piece of the functions descends from, and renumbers the rest in order. */
bool collect_nodes(trace_arena *arena, function *functions, size_t count);

#endif
