/* Blocks of rows, as the presolves pool them. */
#ifndef GFPOP_POOL_H
#define GFPOP_POOL_H

#include "pieces/losses/loss.h"

/* Rows [from, to) of the observed ones as one block. The sums are centred, so that equal values
 * keep their mean exactly, and split, so that the additions overlap in the CPU. */
static inline gfpop_block pool_stretch(const gfpop_block *rows, int64_t from, int64_t to) {
    double centre = rows[from].mean, weights[2] = {0, 0}, excess[2] = {0, 0};
    int64_t i = from;
    for (; i + 1 < to; i += 2)
        for (int lane = 0; lane < 2; lane++) {
            weights[lane] += rows[i + lane].weight;
            excess[lane] += rows[i + lane].weight * (rows[i + lane].mean - centre);
        }
    double weight = weights[0] + weights[1];
    gfpop_block pooled = {rows[from].start, weight,
                          i > from ? centre + (excess[0] + excess[1]) / weight : 0};
    return i == to ? pooled : i == from ? rows[from] : pool_blocks(pooled, rows[i]);
}

/* Pools those of the first GFPOP_TILE_ROWS rows that free changes at this penalty never part, under
 * the Gaussian or Poisson loss. Returns the number of blocks, or -1 if a row is out of range, and
 * adds the loss inside them to `loss`. */
int pool_free(const gfpop_rows *rows, const gfpop_state *state, double penalty, int32_t lanes,
              gfpop_block *blocks, double *loss);

#endif
