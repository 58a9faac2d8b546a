/* Choosing a tile's windows. Only the time depends on the choice, so all of it is guesswork. */
#ifndef GFPOP_LAYOUT_H
#define GFPOP_LAYOUT_H

#include "pieces/windows/tile.h"

/* No window is a smaller part than a cell. */
enum { CELL_ROWS = 8, TILE_CELLS = TILE_ROWS / CELL_ROWS };

/* A window whose wildcard an optimum has used, with the means on either side. */
typedef struct {
    int64_t tile;
    int part;
    double before, after;
} window_miss;

/* Writes the largest parts where two changes gain at most `tolerance`, in order, but for those that
 * have missed or are likely to. Returns how many. */
int lay_out_windows(const row_tile *tile, double tolerance, const window_miss *misses,
                    size_t miss_count, window windows[TILE_CELLS]);

/* The share of a tile's steps that these windows save. */
double share_saved(const window *windows, int count);

#endif
