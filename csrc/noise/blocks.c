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

/* Each block is in the unit of its own deviation, so that a loud one does not decide. */
static products pooled(const block *blocks, int count) {
    products all = {0};
    for (const block *own = blocks; own < blocks + count; own++) {
        const double squares = own->sums.of[TERMS][TERMS];
        if (!(squares > DBL_MIN * own->sums.rows)) continue;
        const double unit = own->sums.rows / squares;
        for (int i = 0; i < VARIABLES; i++)
            for (int k = 0; k < VARIABLES; k++) all.of[i][k] += own->sums.of[i][k] * unit;
        all.rows += own->sums.rows;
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

/* The variance of a forecast of one row, two and so on, in that of an innovation. */
static void set_horizons(gfpop_tracker *column, const gfpop_memory_rule *rule) {
    double terms[TERMS] = {0}, response = 1, total = 0;
    for (int i = 0; i < GFPOP_RUN; i++) {
        column->horizons[i] = total += response * response;
        remember(terms, response, LAST_ROW, rule);
        response = forecast(column, terms);
    }
}

void learn_from_blocks(gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    block blocks[GFPOP_BLOCKS];
    const int count = gather(column, blocks);
    const products all = pooled(blocks, count);
    const predictor found = predictor_of(&all, rule->memory.prices[0], rule->memory.rows_a_term);
    memcpy(column->coefficients, found.coefficients, sizeof found.coefficients);
    set_horizons(column, &rule->memory);
    if (count == 0) return;

    double variances[GFPOP_BLOCKS], cautious[GFPOP_BLOCKS];
    for (int i = 0; i < count; i++) {
        const block *own = &blocks[i];
        /* The fourth moment over three times the second is the variance of normal noise, and leans
         * towards the louder part of a mixture. */
        const double mean_square = greater(own->squares / own->sums.rows, DBL_MIN);
        const double kurtosis = own->fourths / own->sums.rows / mean_square / mean_square;
        variances[i] = innovation_variance(&own->sums, found.coefficients);
        cautious[i] = variances[i] * clamp(kurtosis / 3, 1, own->sums.rows);
    }
    column->variance = nearly_highest(variances, count);
    column->cautious = nearly_highest(cautious, count);

    const double rows = greater(all.rows, 1), share = found.summary.share_left;
    const double fading = greater(1 - found.summary.persistence, sqrt(share / rows));
    const double error = sqrt(2 / rows + 4 * greater(found.summary.error, 0) / (fading * fading));
    column->inflation = greater(1 / (fading * fading), 1 / share) *
                        exp(rule->standard_errors * lesser(error, 1));
}
