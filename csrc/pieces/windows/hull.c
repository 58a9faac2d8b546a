#include "pieces/windows/hull.h"

/* A sweep leaves under half of the sides. On fewer than this, it is no quicker than the stack. */
#define FEWEST_TO_SWEEP 12
#define MOST_SWEEPS 3

INLINE bool bends_up(hull_side left, hull_side right) {
    return left.sum * right.weight < right.sum * left.weight;
}

/* Adds a side to the one that is being merged, or after a corner begins the next with it. That is a
 * coin toss, so no branch depends on it. Returns how many are complete. */
INLINE int grow(side_chain *chain, int kept, hull_side *merged, int is_corner, hull_side next,
                int start) {
    static const double carried[] = {1, 0};
    chain->sides[kept] = *merged;
    chain->starts[kept + 1] = start;
    merged->weight = carried[is_corner] * merged->weight + next.weight;
    merged->sum = carried[is_corner] * merged->sum + next.sum;
    return kept + is_corner;
}

/* Drops the corners that do not bend up. */
static void sweep(side_chain *chain) {
    hull_side last = chain->sides[0], merged = last;
    int kept = 0;
    for (int i = 1; i < chain->count; i++) {
        hull_side next = chain->sides[i];
        kept = grow(chain, kept, &merged, bends_up(last, next), next, chain->starts[i]);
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

/* The hull of the rows [from, to): the lower for a sign of 1, and the upper for -1. Reading them is
 * a first sweep. */
static void find_hull(const row_tile *tile, int from, int to, double centre, double sign,
                      side_chain *chain) {
    const double *weights = tile->weights + TILE_ROWS, *means = tile->means + TILE_ROWS;
    hull_side merged = {0, 0};
    double last = sign * (means[from] - centre);
    int kept = 0;
    chain->starts[0] = from;
    for (int row = from; row < to; row++) {
        if (weights[row] == 0) continue;
        double mean = sign * (means[row] - centre);
        kept = grow(chain, kept, &merged, last < mean,
                    (hull_side){weights[row], weights[row] * mean}, row);
        last = mean;
    }
    chain->sides[kept] = merged;
    chain->count = kept + 1;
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
    return (gfpop_block){from, weight, value_for(tile, mean)};
}

INLINE double mean_of_side(const row_tile *tile, hull_side side, double centre, double sign) {
    return value_for(tile, centre + sign * side.sum / side.weight);
}

double pool_between_vertices(const row_tile *tile, window w, uint8_t ways, bool is_open,
                             window_hull *hull) {
    /* A likelihood needs the digits of its small values, and a square those of its differences. */
    bool is_gaussian = is_square(tile->state);
    double centre = is_gaussian ? tile->means[w.part] : 0, loss = 0;
    int end = is_open ? w.to : w.to - 1, count = 0, rise = 0, fall = 0;
    side_chain *lower = &hull->lower, *upper = &hull->upper;
    *lower->starts = *upper->starts = end;
    if (ways & RISES) find_hull(tile, w.from, end, centre, 1, lower);
    if (ways & FALLS) find_hull(tile, w.from, end, centre, -1, upper);
    for (int row = w.from, next; row < end; row = next, count++) {
        bool rises = lower->starts[rise] == row, falls = upper->starts[fall] == row;
        hull->ways[count] = (rises ? RISES : 0) | (falls ? FALLS : 0);
        if (rises) hull->next_means[count][0] = mean_of_side(tile, lower->sides[rise++], centre, 1);
        if (falls)
            hull->next_means[count][1] = mean_of_side(tile, upper->sides[fall++], centre, -1);
        next = (int)fewer(lower->starts[rise], upper->starts[fall]);
        hull->blocks[count] = pool_rows(tile, row, next, is_gaussian, &loss);
    }
    if (!is_open) {
        hull->ways[count] = ways;
        hull->next_means[count][0] = hull->next_means[count][1] = NAN;
        hull->blocks[count++] = pool_rows(tile, end, w.to, is_gaussian, &loss);
    }
    hull->count = count;
    return loss;
}
