#include "noise/predictor.h"

/* Of a variable's sum of squares: less is rounding. */
static const double LEAST_LEFT = 1e-10;

/* The sweep operator. Afterwards the last column holds the coefficients of the terms that were
 * swept, their own block the negated inverse, and the last corner the residual sum of squares. */
static void sweep(double of[VARIABLES][VARIABLES], int term) {
    double pivot = of[term][term];
    for (int i = 0; i < VARIABLES; i++)
        for (int k = 0; k < VARIABLES; k++)
            if (i != term && k != term) of[i][k] -= of[i][term] / pivot * of[term][k];
    for (int i = 0; i < VARIABLES; i++) of[term][i] = of[i][term] /= pivot;
    of[term][term] = -1 / pivot;
}

predictor predictor_of(const products *sums, double penalty, double rows_a_term) {
    predictor found = {.summary.share_left = 1};
    gfpop_memory *memory = &found.summary;
    const double total = sums->of[TERMS][TERMS];
    if (!(total > DBL_MIN && sums->of[0][0] > DBL_MIN)) return found;
    memory->autocorrelation = sums->of[0][TERMS] / sqrt(total) / sqrt(sums->of[0][0]);
    products left = *sums;
    bool is_used[TERMS] = {false};
    while (sums->rows >= rows_a_term * (memory->terms + 2)) {
        int best = -1;
        double gain = 0;
        for (int i = 0; i < TERMS; i++) {
            if (is_used[i] || !(left.of[i][i] > LEAST_LEFT * sums->of[i][i] + DBL_MIN)) continue;
            double reduction = left.of[i][TERMS] / left.of[i][i] * left.of[i][TERMS];
            if (reduction > gain) best = i, gain = reduction;
        }
        double share = greater((left.of[TERMS][TERMS] - gain) / total, LEAST_LEFT);
        if (best < 0 || sums->rows * log(memory->share_left / share) <= penalty) break;
        sweep(left.of, best);
        is_used[best] = true, memory->share_left = share, memory->terms++;
    }
    for (int i = 0; i < TERMS; i++) {
        if (!is_used[i]) continue;
        memory->persistence += found.coefficients[i] = left.of[i][TERMS];
        for (int k = 0; k < TERMS; k++)
            if (is_used[k])
                memory->error -= left.of[i][k] * total * memory->share_left / sums->rows;
    }
    return found;
}
