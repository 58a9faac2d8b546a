#include "chain/chain.h"

#include "base/base.h"

INLINE double run_forwards(const gfpop_chain *chain, int levels, double *chances) {
    double log_likelihood = 0, product = 1, ahead[GFPOP_MOST_LEVELS];
    for (int to = 0; to < levels; to++) ahead[to] = 1.0 / levels;
    for (int64_t row = 0; row < chain->count; row++, chances += levels) {
        const double *likely = chain->likelihoods + (size_t)chain->symbols[row] * (size_t)levels;
        double total = 0, own[GFPOP_MOST_LEVELS];
        for (int at = 0; at < levels; at++)
            total += own[at] = ahead[at] * likely[at], ahead[at] = 0;
        for (int from = 0; from < levels; from++)
            for (int to = 0; to < levels; to++)
                ahead[to] += own[from] * chain->moves[from * levels + to];
        double share = 1 / total;
        for (int at = 0; at < levels; at++) chances[at] = own[at] * share, ahead[at] *= share;
        product *= total;
        if (product < 1e-100 || product > 1e100) log_likelihood += log(product), product = 1;
    }
    return log_likelihood + log(product);
}

INLINE void run_backwards(const gfpop_chain *chain, int levels, double *restrict chances,
                          double *restrict by_symbol, double *restrict moves) {
    double next[GFPOP_MOST_LEVELS]; /* the likelihood of the next row and all after it */
    for (int64_t row = chain->count; row--;) {
        double *own = chances + row * levels, later[GFPOP_MOST_LEVELS], total = 0;
        size_t symbol = (size_t)chain->symbols[row] * (size_t)levels;
        bool is_last = row == chain->count - 1;
        for (int from = 0; from < levels; from++) {
            later[from] = is_last;
            for (int to = 0; !is_last && to < levels; to++)
                later[from] += chain->moves[from * levels + to] * next[to];
            total += own[from] * later[from];
        }
        double share = 1 / total;
        for (int from = 0; !is_last && from < levels; from++)
            for (int to = 0; to < levels; to++)
                moves[from * levels + to] += own[from] * share * next[to];
        for (int at = 0; at < levels; at++) {
            next[at] = later[at] * share * chain->likelihoods[symbol + at];
            by_symbol[symbol + at] += own[at] *= later[at] * share;
        }
    }
    for (int i = 0; i < levels * levels; i++) moves[i] *= chain->moves[i];
}

INLINE double expect(const gfpop_chain *chain, int levels, double *chances, double *by_symbol,
                     double *moves) {
    double log_likelihood = run_forwards(chain, levels, chances);
    run_backwards(chain, levels, chances, by_symbol, moves);
    return log_likelihood;
}

/* A few levels get loops that are unrolled. */
double gfpop_chain_expect(const gfpop_chain *chain, double *chances, double *by_symbol,
                          double *moves) {
#define WITH(levels)                                                                               \
    case levels: return expect(chain, levels, chances, by_symbol, moves)
    switch (chain->levels) {
        WITH(2);
        WITH(3);
        WITH(4);
        WITH(5);
        WITH(6);
        WITH(7);
        WITH(8);
    default:
        if (chain->levels < 1 || chain->levels > GFPOP_MOST_LEVELS) return NAN;
        return expect(chain, chain->levels, chances, by_symbol, moves);
    }
#undef WITH
}
