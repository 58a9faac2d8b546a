/* What a tracker's blocks show of the noise. */
#include "noise/blocks.h"

/* One block, or two together. */
typedef struct {
    products sums;
    double squares, fourths;
} block;

static void add_block(block *to, const gfpop_tracker *column, int at) {
    const double *packed = column->products[at];
    for (int i = 0; i < VARIABLES; i++)
        for (int k = 0; k <= i; k++) to->sums.of[k][i] = to->sums.of[i][k] += *packed++;
    to->sums.rows += column->moments[at][ROWS];
    to->squares += column->moments[at][SQUARES], to->fourths += column->moments[at][FOURTHS];
}

static double total_of(const gfpop_tracker *column, int moment) {
    double total = 0;
    for (int at = 0; at < GFPOP_BLOCKS; at++) total += column->moments[at][moment];
    return total;
}

/* The latest first. That takes in the one before it, since it is not full yet. */
static int gather(const gfpop_tracker *column, block *blocks) {
    int count = 0;
    for (int back = 0; back < GFPOP_BLOCKS; back++) {
        const int at = ((int)column->block + GFPOP_BLOCKS - back) % GFPOP_BLOCKS;
        if (column->moments[at][ROWS] == 0) continue;
        if (count == 0 || back > 1) blocks[count++] = (block){0};
        add_block(&blocks[count - 1], column, at);
    }
    return count;
}

/* Each block is divided by its standard deviation, so that a noisy one does not dominate. What it
 * lacks of the least variance counts as white noise. */
static products pooled(const block *blocks, int count, double least,
                       const gfpop_memory_rule *rule) {
    products all = {0};
    for (const block *each = blocks; each < blocks + count; each++) {
        const double squares = greater(each->sums.of[TERMS][TERMS], least * each->sums.rows);
        if (!(squares > DBL_MIN * each->sums.rows)) continue;
        const double unit = each->sums.rows / squares;
        for (int i = 0; i < VARIABLES; i++)
            for (int k = 0; k < VARIABLES; k++) all.of[i][k] += each->sums.of[i][k] * unit;
        const double white = each->sums.rows - each->sums.of[TERMS][TERMS] * unit;
        for (int i = 0; i < VARIABLES; i++) {
            const double rate = i < LAGS || i == TERMS ? 1 : rule->rates[i - LAGS];
            all.of[i][i] += white * rate / (2 - rate);
        }
        all.rows += each->sums.rows;
    }
    return all;
}

static double innovation_variance(const products *sums, const double *coefficients) {
    double left = sums->of[TERMS][TERMS];
    for (int i = 0; i < TERMS; i++) {
        if (coefficients[i] == 0) continue;
        left -= 2 * coefficients[i] * sums->of[i][TERMS];
        for (int k = 0; k < TERMS; k++) left += coefficients[i] * coefficients[k] * sums->of[i][k];
    }
    return greater(left, DRIFT * sums->of[TERMS][TERMS]) / sums->rows;
}

/* Of the latest block, or the second highest: one loud block is soon forgotten, and two are not. */
static double nearly_highest(const double *values, int count) {
    double first = 0, second = 0;
    for (int i = 0; i < count; i++)
        second = greater(second, lesser(first, values[i])), first = greater(first, values[i]);
    return greater(values[0], second);
}

/* Also sets the variances of the 1-step, 2-step, ... forecast errors, over that of an innovation.
 */
static void set_predictor(gfpop_tracker *column, const predictor *found,
                          const gfpop_memory_rule *rule) {
    memcpy(column->coefficients, found->coefficients, sizeof found->coefficients);
    double terms[TERMS] = {0}, response = 1, total = 0;
    for (int i = 0; i < GFPOP_RUN; i++) {
        column->horizons[i] = total += response * response;
        remember(terms, response, LAST_ROW, rule);
        response = forecast(column, terms);
    }
}

/* An upper confidence limit for the autoregression's long-run variance ratio. */
static double ratio_by_terms(const gfpop_memory *memory, double rows, double standard_errors) {
    const double one_minus_sum = greater(1 - memory->persistence, sqrt(memory->share_left / rows));
    const double error =
        sqrt(2 / rows + 4 * greater(memory->error, 0) / (one_minus_sum * one_minus_sum));
    return memory->share_left / (one_minus_sum * one_minus_sum) *
           exp(standard_errors * lesser(error, 1));
}

/* The same by the variances of the two weighted means, which holds where no autoregression fits.
 * From their ratio it is extrapolated to longer means, as for noise with one time constant. */
static double ratio_by_means(const products *all, double rows, const gfpop_tracker_rule *rule) {
    if (rows < 1) return INFINITY;
    const double *rates = rule->memory.rates, step = rates[0] / rates[1];
    const double short_run = (2 / rates[0] - 1) * all->of[LAGS][LAGS] / all->rows;
    const double long_run = (2 / rates[1] - 1) * all->of[LAGS + 1][LAGS + 1] / rows;
    const double beyond =
        (step - 1) / (step - clamp(long_run / greater(short_run, DBL_MIN), 1, step - 1));
    const double error = sqrt(2 * beyond / (rates[1] * rows)) * (1 + beyond) / 2;
    return greater(short_run, long_run * beyond) * exp(rule->standard_errors * lesser(error, 1));
}

void learn_from_blocks(gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    block blocks[GFPOP_BLOCKS];
    const int count = gather(column, blocks);
    const products all = pooled(blocks, count, least_variance(column, rule), &rule->memory);
    predictor found = predictor_of(&all, rule->memory.prices[0], rule->memory.rows_a_term);
    set_predictor(column, &found, &rule->memory);
    /* A few loud rows can give one whose forecasts are worse than none. */
    if (!(column->horizons[GFPOP_RUN - 1] * found.summary.share_left < rule->slack)) {
        found = (predictor){.summary.share_left = 1};
        set_predictor(column, &found, &rule->memory);
    }
    if (count == 0) return;

    double variances[GFPOP_BLOCKS], cautious[GFPOP_BLOCKS];
    for (int i = 0; i < count; i++) {
        const block *each = &blocks[i];
        /* The fourth moment over three times the second is the variance of normal noise, and for a
         * mixture it is nearer to the larger variance. */
        const double mean_square = greater(each->squares / each->sums.rows, DBL_MIN);
        const double kurtosis = each->fourths / each->sums.rows / mean_square / mean_square;
        variances[i] = innovation_variance(&each->sums, found.coefficients);
        cautious[i] = variances[i] * clamp(kurtosis / 3, 1, each->sums.rows);
    }
    column->variance = nearly_highest(variances, count);
    column->cautious = nearly_highest(cautious, count);

    const double rows = greater(all.rows, 1), share = found.summary.share_left;
    double ratio = exp(rule->standard_errors * sqrt(2 / rows));
    if (found.summary.terms > 0) {
        /* Short segments hide slow autocorrelation from the means, so they give a range. */
        const double low = ratio_by_means(&all, rows, rule);
        const double high = ratio_by_means(&all, total_of(column, DEEP_ROWS), rule);
        const double within =
            clamp(ratio_by_terms(&found.summary, rows, rule->standard_errors), low, high);
        ratio = greater(ratio, lesser(within, rows / rule->memory.rows_a_term));
        ratio *= 1 - log(ratio) / log(rule->every + ratio); /* fewer independent tests */
    }
    column->inflation = ratio / share;
}

void join_block(gfpop_tracker *column, const gfpop_tracker_rule *rule, int rows) {
    const int at = (int)column->block, next = (at + 1) % GFPOP_BLOCKS, oldest = (int)column->oldest;
    double sums[GFPOP_PRODUCTS] = {0}, added[GFPOP_MOMENTS] = {0}, *moments = column->moments[at];
    for (int row = 0; row < rows; row++) {
        const double *entry = column->pending[(unsigned)(oldest + row) % GFPOP_PENDING];
        double *sum = sums;
        UNROLLED for (int i = 0; i < VARIABLES; i++) {
            UNROLLED for (int k = 0; k <= i; k++) *sum++ += entry[i] * entry[k];
        }
        added[SQUARES] += entry[SQUARE], added[FOURTHS] += entry[SQUARE] * entry[SQUARE];
        added[OUTLIERS] += entry[OUTLIERS_BEFORE], added[EXCESS] += entry[THEIR_EXCESS];
        /* About the mean of n rows, a weighted mean of m has lost at most 4 m / n of its variance.
         */
        added[DEEP_ROWS] += greater(1 - 4 / rule->memory.rates[1] / entry[AGE], 0);
    }
    const bool was_below_half = 2 * moments[ROWS] < rule->block_rows;
    added[ROWS] = rows, moments[LOUDEST] = greater(moments[LOUDEST], column->recent);
    for (int i = 0; i < GFPOP_PRODUCTS; i++) column->products[at][i] += sums[i];
    for (int i = 0; i < GFPOP_MOMENTS; i++) moments[i] += added[i];
    column->oldest = (oldest + rows) % GFPOP_PENDING, column->waiting -= rows;
    const bool is_full = moments[ROWS] >= rule->block_rows;
    if (is_full) {
        memset(column->products[next], 0, sizeof column->products[next]);
        memset(column->moments[next], 0, sizeof column->moments[next]);
        column->block = next;
    }
    if (rule->relearns && (is_full || (was_below_half && 2 * moments[ROWS] >= rule->block_rows)))
        learn_from_blocks(column, rule);
}

bool forget_ended_noise(gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    double loudest = least_variance(column, rule);
    for (int back = 1; back <= GFPOP_RUN; back++) {
        const double *moments =
            column->moments[((int)column->block + GFPOP_BLOCKS - back) % GFPOP_BLOCKS];
        loudest = moments[ROWS] == 0 ? INFINITY : greater(loudest, moments[LOUDEST]);
    }
    if (!(loudest * rule->slack < column->variance)) return false;
    memset(column->products, 0, sizeof column->products),
        memset(column->moments, 0, sizeof column->moments);
    column->waiting = 0, column->variance = column->cautious = loudest;
    return true;
}

/* Whether outliers are more common than in normal noise. */
static bool has_heavy_tails(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    const double expected = total_of(column, ROWS) * erfc(rule->reach / sqrt(2));
    return total_of(column, OUTLIERS) > 1 + expected + rule->reach * sqrt(expected);
}

double usual_excess(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    if (!has_heavy_tails(column, rule)) return 1;
    return exp(total_of(column, EXCESS) / total_of(column, OUTLIERS));
}

/* A record falls once in as many rows as it has stood for. Beyond it the tail is Pareto's, with
 * Hill's estimate of its power. */
bool breaks_record(const gfpop_tracker *column, const gfpop_tracker_rule *rule, double square) {
    double record = 0;
    for (int at = 0; at < GFPOP_BLOCKS; at++) record = greater(record, column->moments[at][RECORD]);
    if (!(rule->tail > 0 && square > record && has_heavy_tails(column, rule))) return false;
    const double hill = (total_of(column, OUTLIERS) - 1) / greater(total_of(column, EXCESS), DRIFT);
    return pow(square / record, greater(rule->tail / 2, hill)) * total_of(column, ROWS) >
           rule->every;
}
