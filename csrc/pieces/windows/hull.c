#include "pieces/windows/hull.h"

/* A sweep leaves under half of the sides. On fewer than this, it is no quicker than the stack. */
#define FEWEST_TO_SWEEP 12
#define MOST_SWEEPS 4

INLINE bool bends_up(hull_side left, hull_side right) {
    return left.sum * right.weight < right.sum * left.weight;
}

/* Drops the corners that do not bend up. That is a coin toss, so no branch depends on it. */
static void sweep(side_chain *chain) {
    static const double carried[] = {1, 0};
    hull_side last = chain->sides[0], merged = last;
    int kept = 0;
    for (int i = 1; i < chain->count; i++) {
        hull_side next = chain->sides[i];
        int is_kept = bends_up(last, next);
        chain->sides[kept] = merged;
        chain->starts[kept + 1] = chain->starts[i];
        kept += is_kept;
        merged.weight = carried[is_kept] * merged.weight + next.weight;
        merged.sum = carried[is_kept] * merged.sum + next.sum;
        last = next;
    }
    chain->sides[kept] = merged;
    chain->count = kept + 1;
}

static void merge_to_hull(side_chain *chain) {
    for (int i = 0; i < MOST_SWEEPS && chain->count >= FEWEST_TO_SWEEP; i++) sweep(chain);
    int kept = 0;
    for (int i = 0; i < chain->count; i++) {
        hull_side last = chain->sides[i];
        chain->starts[kept] = chain->starts[i];
        for (; kept > 0 && !bends_up(chain->sides[kept - 1], last); kept--) {
            last.weight += chain->sides[kept - 1].weight;
            last.sum += chain->sides[kept - 1].sum;
        }
        chain->sides[kept++] = last;
    }
    chain->count = kept;
}

/* The hull of the rows [from, to): the lower for a sign of 1, and the upper for -1. */
static void find_hull(const row_tile *tile, int from, int to, double centre, double sign,
                      side_chain *chain) {
    const double *weights = tile->weights + TILE_ROWS, *means = tile->means + TILE_ROWS;
    int count = 0;
    for (int row = from; row < to; row++) {
        chain->sides[count] =
            (hull_side){weights[row], weights[row] * sign * (means[row] - centre)};
        chain->starts[count] = row;
        count += weights[row] > 0;
    }
    chain->count = count;
    merge_to_hull(chain);
    chain->starts[chain->count] = to;
}

/* A block of squares lacks their scatter about its mean. Other curves simply add up. */
INLINE gfpop_block pool_rows(const row_tile *tile, int from, int to, bool is_square, double *loss) {
    const double *weights = tile->weights + TILE_ROWS, *means = tile->means + TILE_ROWS;
    double base = is_square ? means[from] : 0, weight = 0, sum = 0, scatter = 0;
    for (int row = from; row < to; row++) {
        weight += weights[row];
        sum += weights[row] * (means[row] - base);
    }
    double mean = base + sum / weight;
    for (int row = from; is_square && row < to; row++)
        scatter += weights[row] * (means[row] - mean) * (means[row] - mean);
    *loss += scatter;
    return (gfpop_block){from, weight, kind_of(tile->state)->fits_squares ? sqrt(mean) : mean};
}

double pool_between_vertices(const row_tile *tile, window w, window_hull *hull) {
    /* A likelihood needs the digits of its small values, and a square those of its differences. */
    bool is_gaussian = is_square(tile->state);
    double centre = is_gaussian ? tile->means[w.part] : 0, loss = 0;
    int last = w.to - 1, count = 0;
    find_hull(tile, w.from, last, centre, 1, &hull->lower);
    find_hull(tile, w.from, last, centre, -1, &hull->upper);
    const int *rise = hull->lower.starts, *fall = hull->upper.starts;
    for (int row = w.from; row < last; row = (int)fewer(*rise, *fall), count++) {
        hull->ways[count] = (*rise == row ? RISES : 0) | (*fall == row ? FALLS : 0);
        rise += *rise == row;
        fall += *fall == row;
        hull->blocks[count] = pool_rows(tile, row, (int)fewer(*rise, *fall), is_gaussian, &loss);
    }
    hull->blocks[count] = pool_rows(tile, last, w.to, is_gaussian, &loss);
    hull->ways[0] = hull->ways[count] = ANYTHING;
    hull->count = count + 1;
    return loss;
}
