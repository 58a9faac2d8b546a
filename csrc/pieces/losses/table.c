/* The losses: each one's formula and curves, and then its row of the table. */
#include "pieces/losses/loss.h"

#define ANY_VALUE {-LARGEST_VALUE, LARGEST_VALUE}
#define COUNTS {0, LARGEST_VALUE}
#define POSITIVE {1 / LARGEST_VALUE, LARGEST_VALUE}

static double as_count(double y) { return y < SMALLEST_COUNT ? 0 : y; }

static double times_log(double factor, double logarithm) {
    return factor == 0 ? 0 : factor * logarithm;
}

/* The quadratic family, whose axis is the mean. */

static knot line_knot(double m, UNUSED double k) {
    return (knot){clamp(m, -LINE_END, LINE_END), 0};
}
static double line_mean(knot place, UNUSED double k) { return place.at; }

static double gaussian(double y, mean_and_log m, UNUSED double k) {
    return (y - m.value) * (y - m.value);
}
static double gaussian_pooling(gfpop_block x, gfpop_block y, UNUSED double k) {
    return x.weight * y.weight / (x.weight + y.weight) * (x.mean - y.mean) * (x.mean - y.mean);
}

static void gaussian_pooling_bounds(const double *weights, const double *means, int pairs,
                                    double *restrict bounds) {
    for (int i = 0; i < pairs; i++) {
        double v = weights[2 * i], w = weights[2 * i + 1], gap = means[2 * i + 1] - means[2 * i];
        bounds[i] = v * w / (v + w + DBL_MIN) * gap * gap;
    }
}

static double huber(double y, mean_and_log m, double k) {
    double r = fabs(y - m.value);
    return r <= k ? r * r : k * (2 * r - k);
}
static loss_tails huber_tails(double k) { return (loss_tails){k, -2 * k, 2 * k, -k * k}; }

static double biweight(double y, mean_and_log m, double k) {
    double r = lesser(fabs(y - m.value), k);
    return r * r;
}
static loss_tails biweight_tails(double k) { return (loss_tails){k, 0, 0, k * k}; }

static double l1(double y, mean_and_log m, UNUSED double k) { return fabs(y - m.value); }
static loss_tails l1_tails(UNUSED double k) { return (loss_tails){0, -1, 1, 0}; }

static double quantile(double y, mean_and_log m, double tau) {
    return y > m.value ? 2 * tau * (y - m.value) : 2 * (1 - tau) * (m.value - y);
}
static loss_tails quantile_tails(double tau) { return (loss_tails){0, -2 * tau, 2 * (1 - tau), 0}; }

/* The log family. */

static knot poisson_knot(double m, UNUSED double k) { return log_knot(greater(m, 0)); }
static double poisson_mean(knot place, UNUSED double k) { return place.psi; }
static double poisson(double y, mean_and_log m, UNUSED double k) {
    return m.value - times_log(as_count(y), m.log);
}
static curve poisson_row(double y, double w, UNUSED double k) {
    return (curve){w, w * as_count(y), 0, 0};
}
static double poisson_pooling(gfpop_block x, gfpop_block y, UNUSED double k) {
    double pooled = pool_blocks(x, y).mean;
    return (x.mean > 0 ? x.weight * x.mean * log(x.mean / pooled) : 0) +
           (y.mean > 0 ? y.weight * y.mean * log(y.mean / pooled) : 0);
}

/* From x log(x / m) - x + m <= (x - m)^2 / (m + min(x, m)). */
static void poisson_pooling_bounds(const double *weights, const double *means, int pairs,
                                   double *restrict bounds) {
    for (int i = 0; i < pairs; i++) {
        double v = weights[2 * i], w = weights[2 * i + 1], x = means[2 * i], y = means[2 * i + 1];
        double share = 1 / (v + w + DBL_MIN), pooled = (v * x + w * y) * share;
        double from_x = (y - x) * w * share, from_y = (y - x) * v * share;
        bounds[i] = v * from_x * (from_x / (pooled + lesser(x, pooled) + DBL_MIN)) +
                    w * from_y * (from_y / (pooled + lesser(y, pooled) + DBL_MIN));
    }
}

static knot rate_knot(double m, UNUSED double k) { return log_knot(m > 0 ? 1 / m : INFINITY); }
static double rate_mean(knot place, UNUSED double k) { return 1 / place.psi; }
static double rate_pooling(gfpop_block x, gfpop_block y, UNUSED double k) {
    double pooled = pool_blocks(x, y).mean;
    return x.weight * log(pooled / x.mean) + y.weight * log(pooled / y.mean);
}

static double exponential(double y, mean_and_log m, UNUSED double k) { return m.log + y / m.value; }
static curve exponential_row(double y, double w, UNUSED double k) {
    return (curve){w * y, w, 0, 0};
}

static double variance(double y, mean_and_log m, UNUSED double k) {
    return m.log + y * y / m.value;
}
static curve variance_row(double y, double w, UNUSED double k) {
    return (curve){w * (y * y), w, 0, 0};
}

/* The logit family. Pooling costs what it does two Poisson losses. */

static double moved_pooling(gfpop_block x, gfpop_block y, double sign, double shift) {
    x.mean = sign * x.mean + shift;
    y.mean = sign * y.mean + shift;
    return poisson_pooling(x, y, 0);
}

static knot negbin_knot(double m, double k) { return logit_knot(log(greater(m, 0) / k)); }
static double negbin_mean(knot place, double k) { return k * exp(place.at); }
static double negbin(double y, mean_and_log m, double k) {
    return (y + k) * log(m.value + k) - times_log(as_count(y), m.log);
}
static curve negbin_row(double y, double w, double k) {
    return (curve){w * k, w * as_count(y), 0, 0};
}
static double negbin_left_out(double k) { return k * log(k); }
static double negbin_pooling(gfpop_block x, gfpop_block y, double k) {
    return poisson_pooling(x, y, 0) - moved_pooling(x, y, 1, k);
}

static knot binomial_knot(double m, UNUSED double k) {
    return logit_knot(m < 1 ? log(greater(m, 0) / (1 - m)) : INFINITY);
}
static double binomial_mean(knot place, UNUSED double k) { return 1 / (1 + exp(-place.at)); }
static double binomial(double y, mean_and_log m, UNUSED double k) {
    return -times_log(as_count(y), m.log) - times_log(1 - y, log1p(-m.value));
}
static curve binomial_row(double y, double w, UNUSED double k) {
    return (curve){w * (1 - y), w * as_count(y), 0, 0};
}
static double binomial_pooling(gfpop_block x, gfpop_block y, UNUSED double k) {
    return poisson_pooling(x, y, 0) + moved_pooling(x, y, -1, 1);
}

#define ON_THE_LINE                                                                                \
    .family = FAMILY_QUADRATIC, .support = ANY_VALUE, .knot_of = line_knot, .mean_of = line_mean
#define IN_THE_RATE                                                                                \
    .family = FAMILY_LOG, .uses_rate = true, .knot_of = rate_knot, .mean_of = rate_mean,           \
    .pooling_cost = rate_pooling

const loss_kind loss_table[GFPOP_NORMAL] = {
    [GFPOP_GAUSSIAN] = {ON_THE_LINE, .pools_free = true, .formula = gaussian,
                        .pooling_cost = gaussian_pooling,
                        .pooling_bounds = gaussian_pooling_bounds},
    [GFPOP_HUBER] = {ON_THE_LINE, .parameter = POSITIVE, .formula = huber, .tails = huber_tails},
    [GFPOP_BIWEIGHT] = {ON_THE_LINE, .parameter = POSITIVE, .formula = biweight,
                        .tails = biweight_tails},
    [GFPOP_L1] = {ON_THE_LINE, .formula = l1, .tails = l1_tails},
    [GFPOP_POISSON] = {.family = FAMILY_LOG,
                       .support = COUNTS,
                       .is_linear = true,
                       .pools_free = true,
                       .formula = poisson,
                       .knot_of = poisson_knot,
                       .mean_of = poisson_mean,
                       .row = poisson_row,
                       .pooling_cost = poisson_pooling,
                       .pooling_bounds = poisson_pooling_bounds},
    [GFPOP_EXPONENTIAL] = {IN_THE_RATE, .support = POSITIVE, .formula = exponential,
                           .row = exponential_row},
    [GFPOP_VARIANCE] = {IN_THE_RATE, .support = ANY_VALUE, .fits_squares = true,
                        .formula = variance, .row = variance_row},
    [GFPOP_NEGBIN] = {.family = FAMILY_LOGIT,
                      .support = COUNTS,
                      .parameter = POSITIVE,
                      .formula = negbin,
                      .knot_of = negbin_knot,
                      .mean_of = negbin_mean,
                      .row = negbin_row,
                      .left_out = negbin_left_out,
                      .pooling_cost = negbin_pooling},
    [GFPOP_BINOMIAL] = {.family = FAMILY_LOGIT,
                        .support = {0, 1},
                        .mirrors = true,
                        .formula = binomial,
                        .knot_of = binomial_knot,
                        .mean_of = binomial_mean,
                        .row = binomial_row,
                        .pooling_cost = binomial_pooling},
    [GFPOP_QUANTILE] = {ON_THE_LINE, .parameter = {1e-9, 1 - 1e-9}, .formula = quantile,
                        .tails = quantile_tails},
};
