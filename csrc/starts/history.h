/* The segments that some live path has been through, as a tree whose nodes count their holders. */
#ifndef GFPOP_HISTORY_H
#define GFPOP_HISTORY_H

#include "base/base.h"

/* A segment ends where its child on a path starts. */
typedef struct {
    int64_t start, holders;
    int32_t state, edge;
    int32_t parent; /* or, once it is free, the next free node */
    bool has_paid;  /* whether it or an ancestor took a paid edge */
} node;

/* It stands before every unsettled segment, and is never freed. */
enum { ROOT = 0 };

typedef struct {
    node *items;
    size_t count, capacity;
    int32_t first_free; /* ROOT for none */
} history;

INLINE void hold(history *past, int32_t at) { past->items[at].holders++; }

INLINE void let_go(history *past, int32_t at) {
    while (--past->items[at].holders == 0 && at != ROOT) {
        int32_t parent = past->items[at].parent;
        past->items[at].parent = past->first_free;
        past->first_free = at;
        at = parent;
    }
}

/* The caller's hold on the parent becomes one on the new node. Returns -1 without memory. */
INLINE int32_t add_node(history *past, int64_t start, int32_t state, int32_t edge, int32_t parent) {
    int32_t at = past->first_free;
    if (at != ROOT) {
        past->first_free = past->items[at].parent;
    } else {
        if (past->count == INT32_MAX || !RESERVE(past, past->count + 1)) return -1;
        at = (int32_t)past->count++;
    }
    past->items[at] = (node){start, 1, state, edge, parent, false};
    return at;
}

#endif
