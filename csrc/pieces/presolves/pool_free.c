/* The presolve for free changes. The blocks that one pass of rule_out.h leaves are rows in their
 * own right, and its test looks alike at every scale, so passes repeat while they pay. */
#include "pieces/presolves/free_tile.h"
#include "pieces/presolves/pool.h"

/* A step of the recursion costs as much as a pass over this many blocks. */
#define BLOCKS_IN_A_STEP 12

/* `firsts` gets each block's row. */
static bool read_tile(free_tile *tile, const gfpop_rows *rows, interval support, int *firsts) {
    double *weights = tile->weights + MARGIN, *means = tile->means + MARGIN;
    double lowest = INFINITY, highest = -INFINITY, lightest = INFINITY, heaviest = 0;
    int count = 0;
    for (int row = 0; row < GFPOP_TILE_ROWS; row++) {
        double value = rows->values[row], weight = weight_of(rows, row);
        if (weight == 0) continue;
        if (isnan(weight)) return false;
        lowest = lesser(lowest, value), highest = greater(highest, value);
        lightest = lesser(lightest, weight), heaviest = greater(heaviest, weight);
        weights[count] = weight, means[count] = value, firsts[count++] = row;
    }
    tile->count = count;
    tile->is_even = lightest == heaviest;
    tile->slack = DRIFT * greater(-lowest, highest);
    return count == 0 ||
           (is_valid_row(support, lowest, lightest) && is_valid_row(support, highest, heaviest));
}

static void clear_margin(free_tile *tile, int at) {
    memset(tile->weights + at, 0, MARGIN * sizeof(double));
    memset(tile->means + at, 0, MARGIN * sizeof(double));
}

/* Returns the squares lost. The sums are centred, so that equal values keep their mean exactly. */
static double pool_from(free_tile *tile, const int *starts, int count, int *firsts) {
    double *weights = tile->weights + MARGIN, *means = tile->means + MARGIN, scatter = 0;
    for (int i = 0; i < count; i++) {
        double centre = means[starts[i]], weight = weights[starts[i]], excess = 0, squares = 0;
        for (int at = starts[i] + 1; at < starts[i + 1]; at++) {
            double residual = means[at] - centre, pull = weights[at] * residual;
            weight += weights[at], excess += pull, squares += pull * residual;
        }
        scatter += squares - excess * (excess / weight);
        double mean = centre + excess / weight;
        weights[i] = weight, means[i] = tile->are_counts ? greater(mean, 0) : mean;
        firsts[i] = firsts[starts[i]];
    }
    tile->count = count;
    tile->is_even = false;
    return scatter;
}

int pool_free(const gfpop_rows *rows, const gfpop_state *state, double penalty, int32_t lanes,
              gfpop_block *blocks, double *loss) {
    list_starts *list = list_starts_plain;
#if HAS_WIDE_LANES
    if (lanes >= 4) list = list_starts_avx2;
#endif
    (void)lanes;
    free_tile tile;
    int firsts[GFPOP_TILE_ROWS], starts[GFPOP_TILE_ROWS + MARGIN];
    tile.are_counts = !is_square(state), tile.penalty = penalty;
    if (!read_tile(&tile, rows, kind_of(state)->support, firsts)) return -1;
    clear_margin(&tile, 0);
    for (bool pays = tile.count > 1; pays;) {
        clear_margin(&tile, MARGIN + tile.count);
        int before = tile.count, count = list(&tile, starts);
        starts[count] = before;
        double scatter = pool_from(&tile, starts, count, firsts);
        if (!tile.are_counts)
            *loss += scatter; /* a block of counts has the very curve of its rows */
        pays = BLOCKS_IN_A_STEP * (before - count) > before;
    }
    for (int i = 0; i < tile.count; i++)
        blocks[i] = (gfpop_block){firsts[i], tile.weights[MARGIN + i], tile.means[MARGIN + i]};
    return tile.count;
}

double gfpop_pooling_saving(const gfpop_state *state, const gfpop_rows *rows, double penalty) {
    if (!is_valid_state(state) || !kind_of(state)->pools_free || rows->count < GFPOP_TILE_ROWS)
        return 0;
    gfpop_block blocks[GFPOP_TILE_ROWS];
    double loss = 0;
    int count = pool_free(rows, state, penalty, gfpop_widest_lanes(), blocks, &loss);
    return count < 0 ? 0 : 1 - (double)count / GFPOP_TILE_ROWS;
}
