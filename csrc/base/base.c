#include "base/base.h"

void *grow_array(void *items, size_t *capacity, size_t needed, size_t item_size) {
    if (needed > SIZE_MAX / 2 / item_size) return items;
    size_t room = needed + needed / 2;
    char *grown = realloc(items, room * item_size);
    if (!grown) return items;
    memset(grown + *capacity * item_size, 0, (room - *capacity) * item_size);
    *capacity = room;
    return grown;
}

gfpop_stats summarise(const histogram *seen) {
    gfpop_stats stats = {0, 0, 0};
    int64_t total = 0;
    for (size_t count = 1; count < seen->capacity; count++) {
        total += seen->items[count];
        stats.mean += (double)count * (double)seen->items[count];
        if (seen->items[count]) stats.max = (int64_t)count;
    }
    if (!total) return stats;
    stats.mean /= (double)total;

    int64_t middle[2] = {(total - 1) / 2, total / 2}, below = 0;
    for (size_t count = 1; below <= middle[1]; below += seen->items[count++])
        for (int i = 0; i < 2; i++)
            if (below <= middle[i] && middle[i] < below + seen->items[count])
                stats.median += (double)count / 2;
    return stats;
}

int32_t gfpop_widest_lanes(void) {
#if HAS_WIDE_LANES
    if (__builtin_cpu_supports("avx2")) return 4;
#endif
    return 2;
}
