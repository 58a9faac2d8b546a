#include "chain/chain.h"

#include "base/base.h"

/* Each loop over levels runs to a `width` that is known when compiling, and adds multiples of a
 * row, so that it becomes a few vector instructions. The padding is zeros. */
typedef double square[GFPOP_MOST_LEVELS][GFPOP_MOST_LEVELS];

INLINE double run_forwards(const gfpop_chain *chain, int levels, int width, square transitions,
                           double *posteriors) {
    double log_likelihood = 0, product = 1, predicted[GFPOP_MOST_LEVELS];
    for (int to = 0; to < levels; to++) predicted[to] = 1.0 / levels;
    for (int64_t row = 0; row < chain->count; row++, posteriors += levels) {
        const double *emission = chain->likelihoods + (size_t)chain->symbols[row] * (size_t)levels;
        double total = 0, forward[GFPOP_MOST_LEVELS], sums[GFPOP_MOST_LEVELS];
        for (int at = 0; at < levels; at++) total += forward[at] = predicted[at] * emission[at];
        for (int to = 0; to < width; to++) sums[to] = 0;
        for (int from = 0; from < levels; from++)
            for (int to = 0; to < width; to++) sums[to] += forward[from] * transitions[from][to];
        double scale = 1 / total;
        for (int at = 0; at < levels; at++) posteriors[at] = forward[at] * scale;
        for (int at = 0; at < width; at++) predicted[at] = sums[at] * scale;
        product *= total;
        if (product < 1e-100 || product > 1e100) log_likelihood += log(product), product = 1;
    }
    return log_likelihood + log(product);
}

INLINE void run_backwards(const gfpop_chain *chain, int levels, int width, square transposed,
                          double *restrict posteriors, double *restrict by_symbol, square counts) {
    double next[GFPOP_MOST_LEVELS] = {0}; /* the likelihood of the next row and all after it */
    for (int64_t row = chain->count; row--;) {
        double *forward = posteriors + row * levels, backward[GFPOP_MOST_LEVELS], total = 0;
        size_t symbol = (size_t)chain->symbols[row] * (size_t)levels;
        for (int from = 0; from < width; from++) backward[from] = row == chain->count - 1;
        for (int to = 0; to < levels; to++)
            for (int from = 0; from < width; from++)
                backward[from] += transposed[to][from] * next[to];
        for (int from = 0; from < levels; from++) total += forward[from] * backward[from];
        double scale = 1 / total;
        for (int from = 0; from < levels; from++) {
            double weight = forward[from] * scale;
            for (int to = 0; to < width; to++) counts[from][to] += weight * next[to];
        }
        for (int at = 0; at < levels; at++) {
            next[at] = backward[at] * scale * chain->likelihoods[symbol + at];
            by_symbol[symbol + at] += forward[at] *= backward[at] * scale;
        }
    }
}

typedef struct {
    square transitions, transposed, counts;
} tables;

INLINE double expect(const gfpop_chain *chain, int levels, int width, tables *padded,
                     double *posteriors, double *by_symbol) {
    double log_likelihood = run_forwards(chain, levels, width, padded->transitions, posteriors);
    run_backwards(chain, levels, width, padded->transposed, posteriors, by_symbol, padded->counts);
    return log_likelihood;
}

INLINE double expect_by_width(const gfpop_chain *chain, tables *padded, double *posteriors,
                              double *by_symbol) {
#define UP_TO(width, count)                                                                        \
    if (chain->levels <= width) return expect(chain, count, width, padded, posteriors, by_symbol)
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
    return expect(chain, chain->levels, chain->levels, padded, posteriors, by_symbol);
}

#if HAS_WIDE_LANES
__attribute__((target("avx2"))) static double expect_wide(const gfpop_chain *chain, tables *padded,
                                                          double *posteriors, double *by_symbol) {
    return expect_by_width(chain, padded, posteriors, by_symbol);
}
#endif

static double expect_on_this_cpu(const gfpop_chain *chain, tables *padded, double *posteriors,
                                 double *by_symbol) {
#if HAS_WIDE_LANES
    if (gfpop_widest_lanes() >= 4) return expect_wide(chain, padded, posteriors, by_symbol);
#endif
    return expect_by_width(chain, padded, posteriors, by_symbol);
}

double gfpop_chain_expect(const gfpop_chain *chain, double *posteriors, double *by_symbol,
                          double *transitions) {
    int levels = chain->levels;
    tables *padded = levels < 1 || levels > GFPOP_MOST_LEVELS ? NULL : calloc(1, sizeof *padded);
    if (!padded) return NAN;
    for (int from = 0; from < levels; from++)
        for (int to = 0; to < levels; to++)
            padded->transitions[from][to] = padded->transposed[to][from] =
                chain->moves[from * levels + to];
    double log_likelihood = expect_on_this_cpu(chain, padded, posteriors, by_symbol);
    for (int from = 0; from < levels; from++)
        for (int to = 0; to < levels; to++)
            transitions[from * levels + to] =
                padded->counts[from][to] * padded->transitions[from][to];
    free(padded);
    return log_likelihood;
}
