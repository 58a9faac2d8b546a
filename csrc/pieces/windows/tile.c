#include "pieces/windows/tile.h"

static bool read_rows(const gfpop_state *state, const gfpop_rows *rows, int64_t index, int count,
                      double *weights, double *means) {
    const loss_kind kind = *kind_of(state);
    for (int i = 0; i < count; i++) {
        double value = rows->values[index + i], weight = weight_of(rows, index + i);
        if (!is_valid_row(kind.support, value, weight)) return false;
        weights[i] = weight;
        means[i] = weight == 0 ? 0 : kind.fits_squares ? value * value : value;
    }
    return true;
}

/* As pool_blocks, without a branch, so that the compiler takes several pairs at once. */
static void pool_pairs(const double *restrict weights, const double *restrict means, int pairs,
                       double *restrict pooled_weights, double *restrict pooled_means) {
    for (int i = 0; i < pairs; i++) {
        double left = weights[2 * i], right = weights[2 * i + 1], weight = left + right;
        double x = means[2 * i], y = means[2 * i + 1];
        double heavy = left >= right ? x : y, light = left >= right ? y : x;
        pooled_weights[i] = weight;
        pooled_means[i] = heavy + (light - heavy) * (lesser(left, right) / (weight + DBL_MIN));
    }
}

/* `first` holds each pair's own gain, and gets that of its best chain. */
static void extend_chains(const double *restrict halves_first, const double *restrict halves_later,
                          int pairs, double *restrict first, double *restrict later) {
    for (int i = 0; i < pairs; i++) {
        double left = halves_first[2 * i], right = halves_first[2 * i + 1];
        first[i] += greater(left, right);
        later[i] =
            greater(lesser(left, right), greater(halves_later[2 * i], halves_later[2 * i + 1]));
    }
}

bool fill_tile(row_tile *tile, const gfpop_state *state, const gfpop_rows *rows, int64_t index,
               int64_t first_row, int count) {
    double *weights = tile->weights, *means = tile->means;
    double *first = tile->first_gains, *later = tile->later_gains;
    int from = (int)(first_row % TILE_ROWS);
    tile->state = state;
    tile->first_row = first_row - from;
    for (int part = TILE_ROWS; count < TILE_ROWS && part < 2 * TILE_ROWS; part++)
        weights[part] = means[part] = 0;
    if (!read_rows(state, rows, index, count, weights + TILE_ROWS + from, means + TILE_ROWS + from))
        return false;

    memset(later + TILE_ROWS / 2, 0, TILE_ROWS / 2 * sizeof *later);
    for (int n = TILE_ROWS / 2; n > 0; n /= 2) { /* the n parts from n on */
        pool_pairs(weights + 2 * n, means + 2 * n, n, weights + n, means + n);
        bound_pooling_costs(state, weights + 2 * n, means + 2 * n, n, first + n);
        if (n < TILE_ROWS / 2) extend_chains(first + 2 * n, later + 2 * n, n, first + n, later + n);
    }
    return true;
}
