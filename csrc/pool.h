/* Blocks of rows, as the presolves pool them. */
#ifndef GFPOP_POOL_H
#define GFPOP_POOL_H

#include "graph.h"

/* Two neighbouring blocks as one. Equal means stay exact, and the heavier block's is the base. */
INLINE gfpop_block pool_blocks(gfpop_block first, gfpop_block second) {
    double weight = first.weight + second.weight, gap = second.mean - first.mean;
    double mean = first.weight >= second.weight ? first.mean + gap * (second.weight / weight)
                                                : second.mean - gap * (first.weight / weight);
    return (gfpop_block){first.start, weight, mean};
}

#endif
