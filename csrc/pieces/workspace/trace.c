#include "pieces/workspace/trace.h"

/* Small enough to stay in the cache, large enough that collecting is rare. */
#define NURSERY 2048

bool clear_forward(trace_arena *arena) {
    if (!RESERVE(&arena->forward, arena->count)) return false;
    for (size_t node = 0; node < arena->count; node++) arena->forward.items[node] = NO_NODE;
    return true;
}

bool collect_nodes(trace_arena *arena, function *functions, size_t count) {
    if (!clear_forward(arena)) return false;
    int32_t *forward = arena->forward.items;
    size_t roots = count;
    for (function *f = functions; f < functions + count; roots += f++->count)
        for (size_t i = 0; i < f->count; i++)
            for (int32_t node = f->items[i].trace; node != NO_NODE && forward[node] == NO_NODE;
                 node = arena->items[node].parent)
                forward[node] = node;

    int32_t kept = 0;
    for (size_t node = 0; node < arena->count; node++) {
        if (forward[node] == NO_NODE) continue;
        trace_node moved = arena->items[node];
        if (moved.parent != NO_NODE) moved.parent = forward[moved.parent];
        arena->items[kept] = moved;
        forward[node] = kept++;
    }
    for (function *f = functions; f < functions + count; f++)
        for (size_t i = 0; i < f->count; i++) f->items[i].trace = forward[f->items[i].trace];

    arena->count = (size_t)kept;
    arena->collect_at = 2 * arena->count + roots + NURSERY;
    return true;
}
