/* Presolves for monotone and unimodal fits: see docs/algorithm.md for why they are exact. */
#include "pieces/presolves/pool.h"

/* How far past a row to look before giving it the benefit of the doubt. */
#define LOOK_AHEAD 256
#define WINDOW_ROWS 4096 /* they stay in the cache */
#define GROUP_ROWS 32

/* Pushes a block onto a stack of rising means, pooling the violators. Returns the new height. */
INLINE int64_t push_rising(gfpop_block *stack, int64_t height, gfpop_block block) {
    while (height > 0 && stack[height - 1].mean >= block.mean)
        block = pool_blocks(stack[--height], block);
    stack[height] = block;
    return height + 1;
}

static void orient(gfpop_block *blocks, int64_t count, int direction) {
    for (int64_t i = 0; direction < 0 && i < count; i++) blocks[i].mean = 0 - blocks[i].mean;
}

/* Writes a block for each observed row of [from, to), negated if `direction` is. Returns how many,
 * or -1 if a row is out of range. */
static int64_t list_observed(const gfpop_rows *rows, int64_t from, int64_t to, int direction,
                             gfpop_block *blocks) {
    int64_t count = 0;
    for (int64_t i = from; i < to; i++) {
        double value = rows->values[i], weight = rows->weights ? rows->weights[i] : 1;
        if (fabs(value) <= LARGEST_VALUE * LARGEST_VALUE && weight > 0 && weight <= LARGEST_WEIGHT)
            blocks[count++] = (gfpop_block){i, weight, direction < 0 ? -value : value};
        else if (weight_of(rows, i) != 0)
            return -1;
    }
    return count;
}

void gfpop_pool_between(const gfpop_rows *rows, const uint8_t *begins, gfpop_block *blocks,
                        int64_t room) {
    double centre = 0, weight = 0, excess = 0; /* centred, so that equal values stay exact */
    for (int64_t i = 0, start = 0, count = 0; i < rows->count && count < room; i++) {
        double value = rows->values[i], row_weight = weight_of(rows, i);
        if (weight == 0) centre = row_weight > 0 ? value : 0;
        if (row_weight > 0) weight += row_weight, excess += row_weight * (value - centre);
        if (i + 1 < rows->count && !begins[i + 1]) continue;
        double mean = excess == 0 ? centre : centre + excess / weight;
        blocks[count++] = (gfpop_block){start, weight, mean};
        start = i + 1, weight = excess = 0;
    }
}

/* Pools `count` rows in place, and returns the number of blocks.
 *
 * Whether a row violates is a coin toss, which a CPU pays dearly for. So first pool whole groups.
 * A block can then begin only where the running sum of the rows dips under that rough fit. */
static int64_t pool_window(gfpop_block *rows, int64_t count) {
    gfpop_block rough[WINDOW_ROWS / GROUP_ROWS];
    int64_t rough_count = 0, height = 0;
    for (int64_t from = 0; from < count; from += GROUP_ROWS) {
        gfpop_block group = pool_stretch(rows, from, fewer(from + GROUP_ROWS, count));
        group.start = from;
        rough_count = push_rising(rough, rough_count, group);
    }
    for (int64_t k = 0; k < rough_count; k++) {
        int64_t from = rough[k].start, end = k + 1 < rough_count ? rough[k + 1].start : count;
        double excess = 0, slack = 16 * ROUNDING * fabs(rough[k].mean) * rough[k].weight;
        for (int64_t i = from; i < end; i++) {
            excess += rows[i].weight * (rows[i].mean - rough[k].mean);
            if (excess > slack && i + 1 < end) continue;
            height = push_rising(rows, height, pool_stretch(rows, from, i + 1));
            from = i + 1;
        }
    }
    return height;
}

gfpop_status gfpop_pool_monotone(const gfpop_rows *rows, int direction, gfpop_block *blocks,
                                 int64_t *count) {
    *count = 0;
    for (int64_t from = 0; from < rows->count; from += WINDOW_ROWS) {
        gfpop_block *window = blocks + *count;
        int64_t observed =
            list_observed(rows, from, fewer(from + WINDOW_ROWS, rows->count), direction, window);
        if (observed < 0) return GFPOP_BAD_DATA;
        int64_t pooled = pool_window(window, observed);
        for (int64_t i = 0; i < pooled; i++) *count = push_rising(blocks, *count, window[i]);
    }
    orient(blocks, *count, direction);
    return GFPOP_OK;
}

/* Whether a segment that starts at `first` and runs by `step` could be a rise above `floor`, the
 * highest mean of any stretch that ends just before it. */
static bool could_rise(const gfpop_block *first, ptrdiff_t step, int64_t available, double floor,
                       double penalty) {
    double excess = 0, weight = 0;
    for (int64_t i = 0; i < fewer(available, LOOK_AHEAD); i++) {
        const gfpop_block *block = first + i * step;
        excess += block->weight * (block->mean - floor);
        weight += block->weight;
        if (excess < 0) return false;
        if (4 * excess * excess >= penalty * weight) return true;
    }
    return true;
}

/* Flags the blocks before which a rise can happen, reading forwards (step 1) or backwards. */
static void flag_rises(const gfpop_block *blocks, int64_t count, ptrdiff_t step, double penalty,
                       gfpop_block *stack, bool *flags) {
    double slack = 0;
    for (int64_t i = 0; i < count; i++) slack = greater(slack, DRIFT * fabs(blocks[i].mean));
    int64_t height = 0;
    for (int64_t seen = 1; seen < count; seen++) {
        int64_t next = step > 0 ? seen : count - 1 - seen;
        height = push_rising(stack, height, blocks[next - step]);
        if (could_rise(&blocks[next], step, count - seen, stack[height - 1].mean - slack, penalty))
            flags[step > 0 ? next : next + 1] = true;
    }
}

gfpop_status gfpop_pool_unimodal(const gfpop_rows *rows, int direction, double penalty,
                                 gfpop_block *blocks, int64_t *count) {
    int64_t observed = list_observed(rows, 0, rows->count, direction, blocks);
    *count = 0;
    if (observed <= 0) return observed < 0 ? GFPOP_BAD_DATA : GFPOP_OK;
    gfpop_block *stack = calloc((size_t)observed, sizeof *stack);
    bool *may_change = calloc((size_t)observed, sizeof *may_change);
    if (stack && may_change) {
        flag_rises(blocks, observed, 1, penalty, stack, may_change);
        flag_rises(blocks, observed, -1, penalty, stack, may_change);
        int64_t last = 0;
        for (int64_t i = 1; i < observed; i++) {
            last += may_change[i];
            blocks[last] = may_change[i] ? blocks[i] : pool_blocks(blocks[last], blocks[i]);
        }
        *count = last + 1;
        orient(blocks, *count, direction);
    }
    free(stack);
    free(may_change);
    return *count ? GFPOP_OK : GFPOP_NO_MEMORY;
}
