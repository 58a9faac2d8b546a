/* The autoregression of noise.h: its terms, their sums of products, and the choice among them. */
#ifndef GFPOP_PREDICTOR_H
#define GFPOP_PREDICTOR_H

#include "base/base.h"
#include "noise/noise.h"

enum {
    LAGS = 2,
    TERMS = GFPOP_TERMS,
    VARIABLES = TERMS + 1
}; /* the residual is the last variable */

/* The sums of products of the variables, over the rows that have both lags. Each segment is
 * divided by its standard deviation, so that a noisy one does not dominate. */
typedef struct {
    double of[VARIABLES][VARIABLES], rows;
} products;

typedef struct {
    gfpop_memory summary;
    double coefficients[TERMS];
} predictor;

/* `seen` counts this row too. Until it has enough rows, a weighted mean is the plain one. */
INLINE void remember(double *terms, double centred, int64_t seen, const gfpop_memory_rule *rule) {
    terms[1] = terms[0], terms[0] = centred;
    UNROLLED for (int i = LAGS; i < TERMS; i++) {
        double rate = rule->rates[i - LAGS];
        terms[i] += ((double)seen * rate < 1 ? 1 / (double)seen : rate) * (centred - terms[i]);
    }
}

/* Forward selection: terms are added while the best lowers the deviance by more than `penalty`. */
predictor predictor_of(const products *sums, double penalty, double rows_a_term);

#endif
