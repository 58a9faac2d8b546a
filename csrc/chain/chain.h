/* Which level each row is at, in probability, if levels follow one another as a Markov chain. It is
 * no part of an engine: it only finds where the learning of levels starts. */
#ifndef GFPOP_CHAIN_H
#define GFPOP_CHAIN_H

#include "gfpop.h"

enum { GFPOP_MOST_LEVELS = 72 };

/* Rows that are alike share a symbol. Every table has a column for each level. */
typedef struct {
    const int32_t *symbols;
    int64_t count;
    const double *likelihoods; /* a row for each symbol; above 0 */
    const double *moves;       /* the chances from each level to each; above 0 */
    int32_t levels;
} gfpop_chain;

/* By the forward and backward recursions. Fills a row of `chances` for each row, and the
 * expected counts into the other two, which come as zeros. Returns the logarithm of the likelihood,
 * or NaN if there are too many levels or no memory. */
double gfpop_chain_expect(const gfpop_chain *chain, double *chances, double *by_symbol,
                          double *moves);

#endif
