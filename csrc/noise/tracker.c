#include "noise/blocks.h"

/* Limits on a weight, and on a residual in the unit of the data, whose fourth power is summed. */
static const double HEAVIEST = 1e30, FARTHEST = 1e70;

typedef struct {
    double value, weight;
} cell;

INLINE double law_at(const gfpop_tracker_rule *rule, double mean) {
    return rule->law[0] + mean * (rule->law[1] + mean * rule->law[2]);
}

/* What a distance from the mean is multiplied by. With the variance a third of the way to the row,
 * that gives nearly the root of the deviance, even for rare events. */
INLINE double unit_of(const gfpop_tracker_rule *rule, cell row, double mean) {
    if (!rule->multiplies) return row.weight == 1 ? 1 : sqrt(row.weight);
    const double variance = law_at(rule, mean + (row.value - mean) / 3);
    return variance > DBL_MIN ? sqrt(row.weight) / sqrt(variance) : 0;
}

/* The variance beyond which a row is far. */
INLINE double present_variance(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    return greater(greater(column->variance, column->recent / rule->slack),
                   least_variance(column, rule));
}

/* What chance gains in a sum of rows that varies `inflation` times as much as their own noise. */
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
    while (column->waiting > 0) join_block(column, rule);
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

INLINE void begin_segment(gfpop_tracker *column, cell row) {
    column->unsure = LAGS, column->age = 1, column->mass = column->latest_weight = row.weight;
    column->level = column->latest = row.value;
    column->bias = column->along = column->mean_along = column->along_squares = column->cross = 0;
    memset(column->terms, 0, sizeof column->terms);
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

INLINE double slope_of(const gfpop_tracker *column) {
    return column->along_squares > DBL_MIN ? column->cross / column->along_squares : 0;
}

INLINE double mean_now(const gfpop_tracker *column, const gfpop_tracker_rule *rule) {
    if (rule->decay == 0) return column->level;
    const double mean = column->level + slope_of(column) * (column->along - column->mean_along);
    /* A line must not lead to a mean that the loss cannot have. */
    return rule->multiplies && !(mean > 0 && law_at(rule, mean) > 0) ? column->level : mean;
}

/* The variance of the segment's mean at this row, in that of the row. */
INLINE double leverage_of(const gfpop_tracker *column, double weight) {
    const double apart = column->along - column->mean_along;
    const double of_slope =
        column->along_squares > DBL_MIN ? apart * apart / column->along_squares : 0;
    return weight * (1 / column->mass + of_slope);
}

INLINE void join_segment(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row) {
    const double share = row.weight / (column->mass += row.weight);
    column->level += share * (row.value - column->level), column->age++;
    column->latest = row.value, column->latest_weight = row.weight;
    if (rule->decay == 0) return;
    const double apart = column->along - column->mean_along;
    column->mean_along += share * apart;
    column->along_squares += row.weight * apart * (column->along - column->mean_along);
    column->cross += row.weight * apart * (row.value - column->level);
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
 * It weighs as they would together, or so that it gains what its surprise is worth. Where
 * outliers are common, it is judged on their scale, since they may come in bursts. */
static cell take_step(gfpop_tracker *column, const gfpop_tracker_rule *rule, cell row,
                      double mean) {
    const ordered held = in_order(column->held_values, rule->run);
    const double middle = held.middle,
                 jump = (middle - mean) * unit_of(rule, (cell){middle, row.weight}, mean);
    const double of_surprise = jump * jump / in_order(column->held_squares, rule->run).middle;
    const double inflation = lesser(column->inflation / rule->run, greater(of_surprise, 1));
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
    if (rule->decay == 0 && breaks_record(column, rule, distance))
        column->leap_to = row.value,
        column->leap_weight = row.weight * precision_of(column, rule, 1);
    moments[RECORD] = greater(moments[RECORD], distance), column->unsure = LAGS;
}

/* The far rows were no step. */
static void count_outliers(gfpop_tracker *column, double limit) {
    for (int i = 0; i < column->held; i++)
        column->outliers++,
            column->excess += log(clamp(column->held_squares[i] / limit, 1, HEAVIEST));
    column->held = 0;
}

/* Whether the shorter weighted mean shows a change that the graph did not take, such as a fall
 * where only rises count. The next rows would else pass for a slow wander. */
INLINE bool has_strayed(const gfpop_tracker *column, const gfpop_tracker_rule *rule, double limit) {
    const double brief = column->terms[LAGS], rows = 1 / rule->memory.rates[0];
    return rows * brief * brief * column->variance > limit * column->inflation * column->cautious &&
           column->age * rule->memory.rates[1] > 1;
}

/* By the difference of two innovations, which a change of level does not raise for long. */
INLINE void follow_loudness(gfpop_tracker *column, const gfpop_tracker_rule *rule,
                            double innovation) {
    const double move = innovation - column->innovation;
    column->recent += (move * move / 2 - column->recent) / rule->recent_rows;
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
    const double square =
        innovation * innovation / (column->horizons[ahead] + leverage_of(column, row.weight));
    const double limit = rule->reach * rule->reach * present_variance(column, rule);
    follow_loudness(column, rule, copysign(sqrt(lesser(square, limit)), innovation));
    if (square > limit) {
        if (column->held == 0)
            column->leap_from = rule->multiplies ? mean : mean + predicted / unit;
        note_far_row(column, rule, row, scaled * scaled);
        if (column->held == 0) column->held_since = column->row;
        column->held_squares[(int)column->held] = square;
        column->held_values[(int)column->held++] = row.value;
        if (column->held >= rule->run) return take_step(column, rule, row, mean);
        remember(column->terms, predicted, (int64_t)column->age, &rule->memory);
        return (cell){NAN, row.weight};
    }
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
    const double louder =
        column->recent / greater(column->cautious, present_variance(column, rule));
    column->precision =
        precision_of(column, rule, column->inflation * (louder > sqrt(rule->slack) ? louder : 1));
    if (has_strayed(column, rule, limit))
        gfpop_tracker_restart(column, rule, column->row - rule->recent_rows);
    if (column->moments[(int)column->block][ROWS] == 0 && forget_ended_noise(column, rule))
        begin_segment(column, row);
    return (cell){row.value, row.weight * column->precision};
}

/* The two cells of a season's table between which a row lies. */
typedef struct {
    double *below, *above, *moved, share;
} place;

INLINE place place_in(const gfpop_season *season, int64_t row, int64_t column) {
    double *table = season->table + column * (season->size + 1);
    const int64_t below = fewer((int64_t)season->phases[row], season->size - 1);
    return (place){table + below, table + (below + 1 == season->size ? 0 : below + 1),
                   table + season->size, season->phases[row] - (double)below};
}

INLINE cell without_seasons(const gfpop_trackers *all, const gfpop_tracker_rule *rule, int64_t row,
                            int64_t column, cell given) {
    double sum = 0;
    for (const gfpop_season *s = all->seasons; s < all->seasons + all->season_count; s++) {
        const place at = place_in(s, row, column);
        sum += *at.below + at.share * (*at.above - *at.below) - *at.moved;
    }
    if (!rule->multiplies)
        return (cell){clamp(given.value - sum, -LARGEST_VALUE, LARGEST_VALUE), given.weight};
    const double factor = clamp(exp(sum), 1 / HEAVIEST, HEAVIEST);
    return (cell){given.value / factor, rule->counts ? given.weight * factor : given.weight};
}

INLINE void teach_seasons(const gfpop_trackers *all, int64_t row, int64_t column, double residual) {
    for (const gfpop_season *s = all->seasons; s < all->seasons + all->season_count; s++) {
        const place at = place_in(s, row, column);
        const double step = s->rate * residual;
        *at.below += (1 - at.share) * step, *at.above += at.share * step;
        *at.moved += step / (double)s->size;
    }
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
    if (rule->relearns && residual != 0) teach_seasons(all, row, at, residual);
    return (cell){rule->sets_aside ? found.value : adjusted.value,
                  rule->weighs ? clamp(found.weight, 1 / HEAVIEST, HEAVIEST) : adjusted.weight};
}

int64_t gfpop_track(gfpop_trackers *all, const gfpop_tracker_rule *rule, double *values,
                    double *weights, int64_t rows) {
    all->has_fallen = all->has_leap = false;
    for (int64_t row = 0; row < rows; row++) {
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
