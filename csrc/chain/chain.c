#include "chain/chain.h"

#include "base/base.h"

/* Each loop over levels runs to a `width` that is known when compiling, and adds multiples of a
 * row, so that it becomes a few vector instructions. The padding is zeros. */
typedef double square[GFPOP_MOST_LEVELS][GFPOP_MOST_LEVELS];

INLINE double run_forwards(const gfpop_chain *chain, int levels, int width, square moves,
                           double *chances) {
    double log_likelihood = 0, product = 1, ahead[GFPOP_MOST_LEVELS];
    for (int to = 0; to < levels; to++) ahead[to] = 1.0 / levels;
    for (int64_t row = 0; row < chain->count; row++, chances += levels) {
        const double *likely = chain->likelihoods + (size_t)chain->symbols[row] * (size_t)levels;
        double total = 0, own[GFPOP_MOST_LEVELS], sums[GFPOP_MOST_LEVELS];
        for (int at = 0; at < levels; at++) total += own[at] = ahead[at] * likely[at];
        for (int to = 0; to < width; to++) sums[to] = 0;
        for (int from = 0; from < levels; from++)
            for (int to = 0; to < width; to++) sums[to] += own[from] * moves[from][to];
        double share = 1 / total;
        for (int at = 0; at < levels; at++) chances[at] = own[at] * share;
        for (int at = 0; at < width; at++) ahead[at] = sums[at] * share;
        product *= total;
        if (product < 1e-100 || product > 1e100) log_likelihood += log(product), product = 1;
    }
    return log_likelihood + log(product);
}

INLINE void run_backwards(const gfpop_chain *chain, int levels, int width, square into,
                          double *restrict chances, double *restrict by_symbol, square counts) {
    double next[GFPOP_MOST_LEVELS] = {0}; /* the likelihood of the next row and all after it */
    for (int64_t row = chain->count; row--;) {
        double *own = chances + row * levels, later[GFPOP_MOST_LEVELS], total = 0;
        size_t symbol = (size_t)chain->symbols[row] * (size_t)levels;
        for (int from = 0; from < width; from++) later[from] = row == chain->count - 1;
        for (int to = 0; to < levels; to++)
            for (int from = 0; from < width; from++) later[from] += into[to][from] * next[to];
        for (int from = 0; from < levels; from++) total += own[from] * later[from];
        double share = 1 / total;
        for (int from = 0; from < levels; from++) {
            double weight = own[from] * share;
            for (int to = 0; to < width; to++) counts[from][to] += weight * next[to];
        }
        for (int at = 0; at < levels; at++) {
            next[at] = later[at] * share * chain->likelihoods[symbol + at];
            by_symbol[symbol + at] += own[at] *= later[at] * share;
        }
    }
}

typedef struct {
    square moves, into, counts; /* `into` is the transpose */
} tables;

INLINE double expect(const gfpop_chain *chain, int levels, int width, tables *padded,
                     double *chances, double *by_symbol) {
    double log_likelihood = run_forwards(chain, levels, width, padded->moves, chances);
    run_backwards(chain, levels, width, padded->into, chances, by_symbol, padded->counts);
    return log_likelihood;
}

INLINE double expect_by_width(const gfpop_chain *chain, tables *padded, double *chances,
                              double *by_symbol) {
#define UP_TO(width, count)                                                                        \
    if (chain->levels <= width) return expect(chain, count, width, padded, chances, by_symbol)
    UP_TO(1, 1);
    UP_TO(2, 2);
    UP_TO(3, 3);
    UP_TO(4, 4);
    UP_TO(5, 5);
    UP_TO(6, 6);
    UP_TO(8, chain->levels);
    UP_TO(12, chain->levels);
    UP_TO(16, chain->levels);
    UP_TO(24, chain->levels);
#undef UP_TO
    return expect(chain, chain->levels, chain->levels, padded, chances, by_symbol);
}

#if HAS_WIDE_LANES
__attribute__((target("avx2"))) static double expect_wide(const gfpop_chain *chain, tables *padded,
                                                          double *chances, double *by_symbol) {
    return expect_by_width(chain, padded, chances, by_symbol);
}
#endif

static double expect_on_this_cpu(const gfpop_chain *chain, tables *padded, double *chances,
                                 double *by_symbol) {
#if HAS_WIDE_LANES
    if (gfpop_widest_lanes() >= 4) return expect_wide(chain, padded, chances, by_symbol);
#endif
    return expect_by_width(chain, padded, chances, by_symbol);
}

double gfpop_chain_expect(const gfpop_chain *chain, double *chances, double *by_symbol,
                          double *moves) {
    int levels = chain->levels;
    tables *padded = levels < 1 || levels > GFPOP_MOST_LEVELS ? NULL : calloc(1, sizeof *padded);
    if (!padded) return NAN;
    for (int from = 0; from < levels; from++)
        for (int to = 0; to < levels; to++)
            padded->moves[from][to] = padded->into[to][from] = chain->moves[from * levels + to];
    double log_likelihood = expect_on_this_cpu(chain, padded, chances, by_symbol);
    for (int from = 0; from < levels; from++)
        for (int to = 0; to < levels; to++)
            moves[from * levels + to] = padded->counts[from][to] * padded->moves[from][to];
    free(padded);
    return log_likelihood;
}
