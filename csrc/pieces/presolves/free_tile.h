/* What the presolve for free changes works on: the observed rows of a tile, in ever fewer blocks.
 */
#ifndef GFPOP_FREE_TILE_H
#define GFPOP_FREE_TILE_H

#include "base/base.h"

/* The blocks that are looked at on either side of a change. More close few further cases: the next
 * pass sees further for less. */
enum { LOOK_AROUND = 7, MARGIN = LOOK_AROUND + 4 };

/* Block i is at MARGIN + i. The margins weigh nothing, so they say nothing. */
typedef struct {
    double weights[GFPOP_TILE_ROWS + 2 * MARGIN], means[GFPOP_TILE_ROWS + 2 * MARGIN];
    int count;
    bool is_even;    /* whether all weigh the same */
    bool are_counts; /* or else Gaussian */
    double penalty;
    double slack; /* for the rounding of a mean */
} free_tile;

/* Lists the blocks at which a segment may begin, and returns how many. They have room for MARGIN
 * more than the tile's blocks. */
typedef int list_starts(const free_tile *tile, int *starts);

list_starts list_starts_plain, list_starts_avx2;

#endif
