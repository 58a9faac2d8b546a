#include "noise/noise.h"

#include "noise/predictor.h"

typedef struct {
    const double *first, *end;
    double rows, mean;
} segment;

static segment segment_at(const gfpop_residuals *all, int64_t k) {
    int64_t end = k + 1 < all->segments ? all->starts[k + 1] : all->count;
    segment found = {all->values + all->starts[k], all->values + end, 0, 0};
    for (const double *y = found.first; y < found.end; y++)
        if (!isnan(*y)) found.rows++, found.mean += *y;
    found.mean /= greater(found.rows, 1);
    return found;
}

static products products_of(segment rows, const gfpop_memory_rule *rule) {
    products sums = {0};
    double x[VARIABLES] = {0}, squares = 0;
    for (const double *y = rows.first; y < rows.end; y++)
        if (!isnan(*y)) squares += (*y - rows.mean) * (*y - rows.mean);
    if (!(squares > DBL_MIN * rows.rows)) return sums;
    const double unit = sqrt(rows.rows / squares);
    int64_t age = 0;
    for (const double *y = rows.first; y < rows.end; y++) {
        if (isnan(*y)) continue;
        x[TERMS] = (*y - rows.mean) * unit;
        if (age++ >= LAGS) {
            sums.rows++;
            UNROLLED for (int i = 0; i < VARIABLES; i++) {
                UNROLLED for (int k = 0; k <= i; k++) sums.of[i][k] += x[i] * x[k];
            }
        }
        remember(x, x[TERMS], age, rule);
    }
    for (int i = 0; i < VARIABLES; i++)
        for (int k = 0; k < i; k++) sums.of[k][i] = sums.of[i][k];
    return sums;
}

static gfpop_innovations innovations_of(segment rows, const predictor *by, double resolution,
                                        const gfpop_memory_rule *rule) {
    const double share = by->summary.share_left;
    const double autocorrelation = by->summary.terms ? by->summary.autocorrelation : 0;
    const double shares[LAGS] = {share,
                                 share / greater(1 - autocorrelation * autocorrelation, share)};
    const double steps = resolution > 0 ? 1 / resolution : 0;
    gfpop_innovations sums = {.rows = rows.rows};
    double terms[TERMS] = {0};
    int64_t age = 0;
    for (const double *y = rows.first; y < rows.end; y++) {
        if (isnan(*y)) continue;
        double innovation = *y;
        if (age < LAGS) {
            innovation = (innovation - autocorrelation * terms[0]) * sqrt(shares[age]);
            sums.extra -= log(shares[age]);
        } else {
            for (int i = 0; i < TERMS; i++) innovation -= by->coefficients[i] * terms[i];
        }
        remember(terms, *y - rows.mean, ++age, rule);
        double square = innovation * innovation, size = fabs(innovation);
        sums.squares += square, sums.fourths += square * square;
        sums.sizes += steps ? floor(size * steps + 0.5) : size;
    }
    return sums;
}

gfpop_memory gfpop_whiten(const gfpop_residuals *all, const gfpop_memory_rule *rule,
                          gfpop_innovations *sums) {
    const predictor none = {.summary.share_left = 1};
    products of_all = {0};
    for (int64_t at = 0; at < all->segments; at++) {
        const segment rows = segment_at(all, at);
        const products of_segment = products_of(rows, rule);
        of_all.rows += of_segment.rows;
        for (int i = 0; i < VARIABLES; i++)
            for (int k = 0; k < VARIABLES; k++) of_all.of[i][k] += of_segment.of[i][k];
        const predictor by = predictor_of(&of_segment, rule->prices[1], rule->rows_a_term);
        gfpop_innovations *found = sums + at * GFPOP_MEMORIES;
        found[GFPOP_WHITE] = innovations_of(rows, &none, all->resolution, rule);
        found[GFPOP_SHARED] = found[GFPOP_OWN] = found[GFPOP_WHITE];
        if (by.summary.terms) found[GFPOP_OWN] = innovations_of(rows, &by, all->resolution, rule);
        found[GFPOP_OWN].extra += rule->prices[1] * by.summary.terms;
    }
    const predictor shared = predictor_of(&of_all, rule->prices[0], rule->rows_a_term);
    for (int64_t at = 0; shared.summary.terms && at < all->segments; at++)
        sums[at * GFPOP_MEMORIES + GFPOP_SHARED] =
            innovations_of(segment_at(all, at), &shared, all->resolution, rule);
    return shared.summary;
}
