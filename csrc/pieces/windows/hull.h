/* Where the only change of a window can lie.
 *
 * With the means fixed, its cost is linear in the running weight and the running sum at its row. So
 * it can slide to a vertex of their convex hull: the lower one for a rise, the upper for a fall. */
#ifndef GFPOP_HULL_H
#define GFPOP_HULL_H

#include "pieces/windows/tile.h"

/* What may begin at a row of a window. */
enum { RISES = 1, FALLS = 2, ANYTHING = 7 };

typedef struct {
    double weight, sum;
} hull_side;

/* A chain of sides, each from a row on, that becomes the lower hull as they merge. */
typedef struct {
    hull_side sides[TILE_ROWS];
    int starts[TILE_ROWS + 1];
    int count;
} side_chain;

typedef struct {
    gfpop_block blocks[TILE_ROWS]; /* their starts are counted within the tile */
    uint8_t ways[TILE_ROWS];       /* what may begin at each */
    int count;
    side_chain lower, upper; /* scratch */
} window_hull;

/* Pools a window's rows between the vertices. Returns what the rows cost more than the blocks. */
double pool_between_vertices(const row_tile *tile, window w, window_hull *hull);

#endif
