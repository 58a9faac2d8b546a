/* Where the only change of a window can lie.
 *
 * With the means fixed, its cost is linear in the running weight and the running sum at its row. So
 * it can slide to a vertex of their convex hull: the lower one for a rise, the upper for a fall. */
#ifndef GFPOP_HULL_H
#define GFPOP_HULL_H

#include "pieces/windows/tile.h"

enum { RISES = 1, FALLS = 2 };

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
    /* For a rise and a fall there, the mean up to where the next may begin; NaN if none may. */
    double next_means[TILE_ROWS][2];
    curve rests[TILE_ROWS]; /* the loss from each on */
    int count;
    side_chain lower, upper; /* scratch */
} window_hull;

/* Pools a window's rows between the vertices for these ways. If it `is_open`, a change may slide to
 * the row after it, and otherwise only to its last. Returns what the rows cost more than the
 * blocks.
 */
double pool_between_vertices(const row_tile *tile, window w, uint8_t ways, bool is_open,
                             window_hull *hull);

#endif
