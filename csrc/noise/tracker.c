#include "noise/blocks.h"
#include "noise/seasons.h"

/* The variance beyond which a row is far. */
INLINE double present_variance(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    return greater(greater(column->variance, column->recent * (1 / rule->slack)),
                   least_variance(column, rule));
}

/* The scale of a change's gain where there is none. `inflation` is the long-run variance over
 * that of an innovation. */
INLINE double spurious_gain(const gfpop_tracker *column, const gfpop_tracker_rule *rule,
                            double inflation) {
    const double present = present_variance(column, rule),
                 variance = greater(column->cautious, present);
    return inflation *
           (rule->power == 1 ? variance : variance / present * pow(present, rule->power));
}

/* The factor of a row's weight. */
INLINE double precision_of(const gfpop_tracker *column, const gfpop_tracker_rule *rule,
                           double inflation) {
    return clamp(column->reference / spurious_gain(column, rule, inflation), 1 / HEAVIEST,
                 HEAVIEST);
}

void gfpop_tracker_learn(gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    if (column->waiting > 0) join_block(column, rule, (int)column->waiting);
    learn_from_blocks(column, rule);
    column->precision = precision_of(column, rule, column->inflation);
}

double gfpop_tracker_anchor(gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    column->reference = spurious_gain(column, rule, column->inflation);
    /* Once a still column moves, its noise will be nearer to its size than to nothing. */
    if (!rule->multiplies && column->grain == 0 && column->variance == 0)
        column->reference = pow(greater(column->level * column->level, sqrt(STILL)), rule->power);
    column->highest = column->precision = precision_of(column, rule, column->inflation);
    return present_variance(column, rule);
}

void gfpop_tracker_restart(gfpop_tracker *column, const gfpop_tracker_rule *rule, double rows) {
    while (column->waiting > 0 &&
           column->pending[(unsigned)(column->oldest + column->waiting - 1) % GFPOP_PENDING][ROW] >
               rows)
        column->waiting--;
    if (rule->relearns) gfpop_tracker_learn(column, rule);
    column->outliers = column->excess = 0;
    if (column->step_at <= rows)
        begin_segment(column, (cell){column->latest, column->latest_weight});
}

/* Returns whether it only repeats a reading that is held. */
INLINE bool is_repeat(gfpop_tracker *column, double reading) {
    column->repeats = reading == column->last ? column->repeats + 1 : 0;
    if (column->repeats >= column->hold) column->repeats = 0;
    return column->repeats > 0;
}

INLINE void note_move(gfpop_tracker *column, double move) {
    if (move > 0 && (move < column->grain || column->grain == 0)) column->grain = move;
}

typedef struct {
    double low, middle, high;
} ordered;

static ordered in_order(const double *held, int count) {
    ordered all = {held[0], held[0], held[0]};
    for (int i = 1; i < count; i++)
        all = (ordered){lesser(all.low, held[i]), clamp(held[i], all.low, all.high),
                        greater(all.high, held[i])};
    return all;
}

/* The far rows are a step from `mean`, and a new segment begins. Their median stands for them all.
 * It weighs as they would together, or so that it gains as much as its innovation does. Where
 * outliers are common, it is judged on their scale, since they may come in bursts. */
static cell take_step(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row,
                      double mean) {
    const ordered held = in_order(column->held_values, rule->run);
    const double middle = held.middle,
                 jump = (middle - mean) * unit_of(rule, (cell){middle, row.weight}, mean);
    const double of_innovation = jump * jump / in_order(column->held_squares, rule->run).middle;
    const double inflation = lesser(column->inflation / rule->run, greater(of_innovation, 1));
    const cell step = {
        middle, row.weight * precision_of(column, rule, inflation * usual_excess(column, rule))};
    const double of_leap =
        row.weight *
        precision_of(column, rule, column->horizons[rule->run - 1] * usual_excess(column, rule));
    /* If no two of them agree, the noise has grown. */
    const double gap = 2 * lesser(held.high - middle, middle - held.low);
    const double range = lesser(gap * unit_of(rule, (cell){middle, row.weight}, middle), FARTHEST);
    column->recent = greater(column->recent, range * range);
    column->leap_to = middle, column->leap_weight = of_leap * (rule->decay == 0);
    column->step_since = column->held_since, column->step_at = column->row, column->held = 0;
    begin_segment(column, (cell){middle, row.weight});
    return step;
}

/* `distance` is its squared distance from the mean. */
static void note_far_row(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row,
                         double distance) {
    double *moments = column->moments[(int)column->block];
    if (rule->decay == 0 && breaks_record(column, rule, distance)) {
        column->leap_to = row.value;
        column->leap_weight = row.weight * precision_of(column, rule, 1);
    }
    moments[RECORD] = greater(moments[RECORD], distance), column->unsure = LAGS;
}

/* The far rows were no step. */
static void count_outliers(gfpop_tracker *column, double limit) {
    for (int i = 0; i < column->held; i++)
        column->excess += log(clamp(column->held_squares[i] / limit, 1, HEAVIEST));
    column->outliers += column->held, column->held = 0;
}

/* Whether the shorter weighted mean shows a change that the graph did not take, such as a fall
 * where only rises count. The next rows would else pass for slow autocorrelation. */
INLINE bool is_astray(const gfpop_tracker *column, const gfpop_tracker_rule *rule,
                      double short_mean, double limit) {
    return short_mean * short_mean * column->variance >
           limit * column->inflation * column->cautious * rule->memory.rates[0];
}

/* By the difference of two innovations, which a change of level does not raise for long. */
INLINE void update_recent_variance(gfpop_tracker *column, const gfpop_tracker_rule *rule,
                                   double innovation) {
    const double move = innovation - column->innovation;
    column->recent += (move * move / 2 - column->recent) * (1 / rule->recent_rows);
    column->innovation = innovation;
}

/* Returns the row as a detector should have it. `residual` is set if the seasons may learn it. */
INLINE cell follow(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row,
                   double *residual) {
    if (column->mass == 0) begin_segment(column, row), column->mass = column->age = 0;
    if (column->age < 1 + (rule->decay != 0)) { /* nothing predicts it yet */
        join_segment(column, rule, row);
        return (cell){row.value, row.weight * precision_of(column, rule, column->inflation)};
    }
    const double mean = mean_now(column, rule), unit = unit_of(rule, row, mean);
    const double scaled = clamp((row.value - mean) * unit, -FARTHEST, FARTHEST) - column->bias;
    const double predicted = forecast(column, column->terms), innovation = scaled - predicted;
    const int ahead = column->unsure > 0 && column->held == 0 ? GFPOP_RUN - 1 : (int)column->held;
    const double standardised =
        innovation / sqrt(column->horizons[ahead] + leverage_of(column, row.weight));
    const double square = standardised * standardised;
    const double limit = rule->reach * rule->reach * present_variance(column, rule);
    if (square > limit) {
        update_recent_variance(column, rule, copysign(sqrt(limit), standardised));
        if (column->held == 0) {
            column->leap_from = rule->multiplies ? mean : mean + predicted / unit;
            column->held_since = column->row;
        }
        note_far_row(column, rule, row, scaled * scaled);
        column->held_squares[(int)column->held] = square;
        column->held_values[(int)column->held++] = row.value;
        if (column->held >= rule->run) return take_step(column, rule, row, mean);
        remember(column->terms, predicted, (int64_t)column->age, &rule->memory);
        return (cell){NAN, row.weight};
    }
    update_recent_variance(column, rule, standardised);
    if (column->unsure == 0) add_pending(column, rule, scaled, square);
    if (column->held > 0) count_outliers(column, limit);
    column->unsure = greater(column->unsure - 1, 0);
    join_segment(column, rule, row);
    remember(column->terms, scaled, (int64_t)column->age, &rule->memory);
    if (rule->multiplies) column->bias += scaled / column->age;
    const double moved = (mean_now(column, rule) - mean) * unit;
    UNROLLED for (int i = 0; i < TERMS; i++) column->terms[i] -= moved;
    *residual = !rule->multiplies ? row.value - mean
                : mean > 0        ? lesser(row.value / mean - 1, 1)
                                  : 0;
    /* A louder noise counts in full at once, but makes no row less far until it lasts. */
    const double usual = greater(column->cautious, present_variance(column, rule));
    const double louder = column->recent > sqrt(rule->slack) * usual ? column->recent / usual : 1;
    column->precision = precision_of(column, rule, column->inflation * louder);
    if (column->age * rule->memory.rates[1] > 1 &&
        is_astray(column, rule, column->terms[LAGS], limit))
        gfpop_tracker_restart(column, rule, column->row - rule->recent_rows);
    if (column->moments[(int)column->block][ROWS] == 0 && forget_ended_noise(column, rule))
        begin_segment(column, row);
    return (cell){row.value, row.weight * column->precision};
}

INLINE cell track(const gfpop_trackers *all, const gfpop_tracker_rule *rule, int64_t row,
                  int64_t at, cell given) {
    gfpop_tracker *column = &all->columns[at];
    column->row++, column->leap_weight = 0, column->along = rule->decay * column->along + 1;
    if (isnan(given.value) || given.weight == 0) return given;
    const double reading = rule->multiplies ? given.value * given.weight : given.value;
    const cell adjusted = all->season_count ? without_seasons(all, rule, row, at, given) : given;
    double residual = 0;
    const cell found = is_repeat(column, reading) ? (cell){NAN, adjusted.weight}
                                                  : follow(column, rule, adjusted, &residual);
    /* A move counts once it is known for an outlier, a step or noise. */
    if (column->held == 0 && !isnan(column->last))
        note_move(column,
                  fabs(reading - column->last) * (rule->multiplies ? 1 : unit_of(rule, given, 0)));
    column->last = reading;
    if (rule->relearns && residual != 0) update_seasons(all, row, at, residual);
    return (cell){rule->sets_aside ? found.value : adjusted.value,
                  rule->weighs ? clamp(found.weight, 1 / HEAVIEST, HEAVIEST) : adjusted.weight};
}

/* What `track` does for one flat column with no season, while rows of one weight are neither far
 * nor loud, and no block is due. That is most rows. Returns how many it took. */
static int64_t track_calm(gfpop_tracker *restrict column, const gfpop_tracker_rule *restrict rule,
                          const double *restrict values, double *restrict weights, int64_t rows) {
    const double weight = column->latest_weight, unit = sqrt(weight), horizon = column->horizons[0];
    const double usual = greater(column->variance, least_variance(column, rule));
    const double limit = rule->reach * rule->reach * usual, loud = sqrt(rule->slack) * usual;
    const double *rates = rule->memory.rates, rate = 1 / rule->recent_rows;
    if (column->held + column->unsure + column->outliers > 0 || column->hold > 1 ||
        column->age * rates[1] < 1 || column->recent > loud ||
        column->moments[(int)column->block][ROWS] == 0)
        return 0;
    const double precision = precision_of(column, rule, column->inflation);
    if (precision != column->precision) return 0;
    double terms[TERMS], level = column->level, mass = column->mass, last = column->last;
    double recent = column->recent, before = column->innovation;
    memcpy(terms, column->terms, sizeof terms);
    const int64_t first = (int64_t)(column->oldest + column->waiting);
    const double weighed = clamp(weight * precision, 1 / HEAVIEST, HEAVIEST);
    int64_t row = 0;
    for (rows = fewer(rows, GFPOP_PENDING - (int64_t)column->waiting); row < rows; row++) {
        const double away = values[row] - level, scaled = away * unit,
                     share = weight / (mass + weight);
        const double standardised =
            (scaled - forecast(column, terms)) * sqrt(1 / (horizon + weight / mass));
        const double louder =
            recent + ((standardised - before) * (standardised - before) / 2 - recent) * rate;
        const double short_mean = terms[LAGS] + rates[0] * (scaled - terms[LAGS]),
                     moved = share * scaled;
        const double move = fabs(values[row] - last) * unit;
        if (!(standardised * standardised <= limit && fabs(scaled) < FARTHEST) ||
            weights[row] != weight || louder > loud ||
            (move > 0 && !(move >= column->grain && column->grain > 0)) ||
            is_astray(column, rule, short_mean - moved, limit))
            break;
        double *entry = column->pending[(first + row) % GFPOP_PENDING];
        UNROLLED for (int i = 0; i < TERMS; i++) entry[i] = terms[i];
        entry[TERMS] = scaled, entry[SQUARE] = standardised * standardised;
        entry[AGE] = column->age + (double)row, entry[ROW] = column->row + (double)row + 1;
        entry[OUTLIERS_BEFORE] = entry[THEIR_EXCESS] = 0;
        terms[1] = terms[0] - moved, terms[0] = scaled - moved, terms[LAGS] = short_mean - moved;
        terms[LAGS + 1] += rates[1] * (scaled - terms[LAGS + 1]) - moved;
        level += share * away, mass += weight, last = values[row], recent = louder,
                                               before = standardised;
        weights[row] = weighed;
    }
    if (row == 0) return 0;
    memcpy(column->terms, terms, sizeof terms);
    column->level = level, column->mass = mass, column->latest = column->last = last;
    column->recent = recent, column->innovation = before, column->leap_weight = 0;
    column->age += (double)row, column->row += (double)row, column->waiting += (double)row;
    return row;
}

int64_t gfpop_track(gfpop_trackers *all, const gfpop_tracker_rule *rule, double *restrict values,
                    double *restrict weights, int64_t rows) {
    all->has_fallen = all->has_leap = false;
    const bool may_be_calm = all->width == 1 && !all->season_count && !rule->multiplies &&
                             rule->decay == 0 && rule->weighs && rule->relearns;
    for (int64_t row = 0; row < rows; row++) {
        if (may_be_calm) {
            const int64_t calm = track_calm(all->columns, rule, values, weights, rows - row);
            values += calm, weights += calm;
            if ((row += calm) == rows) break;
        }
        for (int64_t at = 0; at < all->width; at++, values++, weights++) {
            const cell found = track(all, rule, row, at, (cell){*values, *weights});
            gfpop_tracker *column = &all->columns[at];
            *values = found.value, *weights = found.weight;
            all->has_leap |= column->leap_weight > 0;
            column->highest = greater(column->highest, column->precision);
            if (rule->weighs && column->precision * CANCELS * CANCELS < column->highest)
                column->highest = 0, all->has_fallen = true;
        }
        if (all->has_fallen || all->has_leap) return row + 1;
    }
    return rows;
}
