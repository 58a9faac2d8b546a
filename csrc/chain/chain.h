/* The E step of the Baum-Welch algorithm, for a hidden Markov model whose states are levels. It is
 * no part of an engine: it only finds where the learning of levels starts. */
#ifndef GFPOP_CHAIN_H
#define GFPOP_CHAIN_H

#include "gfpop.h"

enum { GFPOP_MOST_LEVELS = 72 };

/* Rows that are alike share a symbol. Every table has a column for each level. */
typedef struct {
    const int32_t *symbols;
    int64_t count;
    const double *likelihoods; /* emission likelihoods, a row for each symbol; above 0 */
    const double *moves;       /* transition probabilities, from row to column; above 0 */
    int32_t levels;
} gfpop_chain;

/* The scaled forward-backward algorithm, from a uniform first level. Writes the posterior
 * probabilities of the levels at each row, and the expected counts of emissions (`by_symbol`) and
 * of `transitions`, which must both come as zeros. Returns the logarithm of the likelihood, or NaN
 * if there are too many levels or no memory. */
double gfpop_chain_expect(const gfpop_chain *chain, double *posteriors, double *by_symbol,
                          double *transitions);

#endif
