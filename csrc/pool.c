/* Presolves for monotone and unimodal fits: see docs/algorithm.md for why they are exact. */
#include "pool.h"

/* How far past a row to look before giving it the benefit of the doubt. */
#define LOOK_AHEAD 256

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

/* Writes one block for each observed row, negated for a falling fit. */
static gfpop_status list_observed(const gfpop_rows *rows, int direction, gfpop_block *blocks,
                                  int64_t *count) {
    *count = 0;
    for (int64_t i = 0; i < rows->count; i++) {
        double value = rows->values[i], weight = weight_of(rows, i);
        if (weight == 0) continue;
        if (!isfinite(value) || !(weight > 0 && weight < INFINITY)) return GFPOP_BAD_DATA;
        blocks[(*count)++] = (gfpop_block){i, weight, direction < 0 ? -value : value};
    }
    return GFPOP_OK;
}

gfpop_status gfpop_pool_monotone(const gfpop_rows *rows, int direction, gfpop_block *blocks,
                                 int64_t *count) {
    int64_t observed, height = 0;
    gfpop_status status = list_observed(rows, direction, blocks, &observed);
    for (int64_t i = 0; i < observed; i++) height = push_rising(blocks, height, blocks[i]);
    orient(blocks, height, direction);
    *count = height;
    return status;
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
    int64_t observed;
    *count = 0;
    gfpop_status status = list_observed(rows, direction, blocks, &observed);
    if (status != GFPOP_OK || observed == 0) return status;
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
