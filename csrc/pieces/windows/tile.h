/* A tile of rows, and what changes can gain in each part of it.
 *
 * The tile is halved again and again, down to single rows. Each part gains something by giving its
 * halves a mean each. Changes gain at most what the parts that they cut do, and the parts that one
 * change cuts form a chain from the top down. */
#ifndef GFPOP_TILE_H
#define GFPOP_TILE_H

#include "pieces/losses/loss.h"

enum { TILE_ROWS = GFPOP_TILE_ROWS };

/* Part 1 is the tile, part p has the halves 2p and 2p + 1, and row r is the part TILE_ROWS + r. */
typedef struct {
    const gfpop_state *state;
    int64_t first_row;                                   /* a multiple of TILE_ROWS */
    double weights[2 * TILE_ROWS], means[2 * TILE_ROWS]; /* both 0 without an observed row */
    double first_gains[TILE_ROWS];                       /* of the best chain in a part */
    double later_gains[TILE_ROWS];                       /* the most that a further chain adds */
} row_tile;

/* The row that stands for a mean of the tile, which may be one of squares. */
INLINE double value_for(const row_tile *tile, double mean) {
    return kind_of(tile->state)->fits_squares ? sqrt(mean) : mean;
}

/* A part that is taken in a few steps. The rows are counted within the tile. */
typedef struct {
    int part;
    int from, to; /* its first and last row are observed */
} window;

/* Reads the `count` rows from the number `first_row` on, which lie in one tile and begin at
 * `rows[index]`. The tile's other rows count as missing. False if one is not valid. */
bool fill_tile(row_tile *tile, const gfpop_state *state, const gfpop_rows *rows, int64_t index,
               int64_t first_row, int count);

#endif
