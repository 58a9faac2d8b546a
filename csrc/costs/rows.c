/* From states and values to the forms and cells of the families in fits/. */
#include "costs/rows.h"

#include "base/checks.h"

/* Under Poisson's loss a cell weighs as its count, which sets the tolerances. So a 0 weighs only
 * this, and its offset makes up the rest. */
#define NO_COUNT 0x1p-100

static bool is_distance(int32_t loss) {
    return loss == GFPOP_GAUSSIAN || loss == GFPOP_HUBER || loss == GFPOP_BIWEIGHT ||
           loss == GFPOP_L1 || loss == GFPOP_QUANTILE;
}

static const family *family_of(int32_t loss) {
    if (is_distance(loss)) return loss == GFPOP_BIWEIGHT ? &capped_family : &piecewise_family;
    if (loss == GFPOP_POISSON || loss == GFPOP_EXPONENTIAL) return &log_family;
    return loss == GFPOP_NEGBIN || loss == GFPOP_BINOMIAL ? &logit_family : NULL;
}

static bool takes_loss(const gfpop_state *state, const gfpop_state *first, int32_t covariates) {
    int32_t loss = state->loss;
    double k = state->parameter;
    bool needs_k = loss == GFPOP_HUBER || loss == GFPOP_BIWEIGHT || loss == GFPOP_NEGBIN;
    bool mixes = is_distance(loss)
                     ? is_distance(first->loss)
                     : loss == first->loss && k == first->parameter && state->min >= 0;
    return family_of(loss) && mixes &&
           (!needs_k || (k >= 1 / LARGEST_VALUE && k <= LARGEST_VALUE)) &&
           (loss != GFPOP_QUANTILE || (k > 0 && k < 1)) &&
           (loss != GFPOP_BINOMIAL || state->max <= 1) &&
           (loss != GFPOP_EXPONENTIAL || state->max > 0) &&
           (loss != GFPOP_BIWEIGHT || (!is_line(state) && covariates == 0));
}

static gfpop_state in_column(const gfpop_graph *graph, const gfpop_costing *costing, size_t state,
                             size_t column) {
    gfpop_state bounded = graph->states[state];
    double level =
        costing->levels ? costing->levels[state * (size_t)costing->columns + column] : NAN;
    if (!isnan(level)) bounded.min = bounded.max = level;
    return bounded;
}

bool takes_rows(const gfpop_graph *graph, const gfpop_costing *costing) {
    bool is_valid = costing->columns >= 0 && costing->covariates >= 0 &&
                    costing->covariates <= GFPOP_MOST_TERMS - 2;
    for (int32_t i = 0; is_valid && i < costing->columns; i++)
        is_valid = costing->units[i] >= 1 / LARGEST_VALUE && costing->units[i] <= LARGEST_VALUE;
    for (size_t state = 0; is_valid && state < (size_t)graph->state_count; state++)
        for (size_t column = 0; is_valid && column < (size_t)costing->columns; column++) {
            gfpop_state bounded = in_column(graph, costing, state, column);
            is_valid = has_sound_limits(&bounded) &&
                       takes_loss(&bounded, graph->states, costing->covariates);
        }
    return is_valid;
}

static double link_of(int32_t loss, double mean) {
    if (is_distance(loss)) return mean;
    return loss == GFPOP_BINOMIAL ? log(mean) - log1p(-mean) : log(mean);
}

static form form_of(const gfpop_state *state, int32_t covariates, double unit, double tolerance) {
    int32_t loss = state->loss;
    double k = state->parameter, tau = loss == GFPOP_QUANTILE ? k : 0.5;
    form shape = {.family = family_of(loss),
                  .count = 1 + covariates + is_line(state),
                  .least = (is_line(state) ? state->min_slope : link_of(loss, state->min)) / unit,
                  .most = (is_line(state) ? state->max_slope : link_of(loss, state->max)) / unit,
                  .below = -2 * tau,
                  .above = 2 - 2 * tau,
                  .sign = loss == GFPOP_EXPONENTIAL ? -1 : 1,
                  .tolerance = tolerance};
    if (loss == GFPOP_GAUSSIAN || loss == GFPOP_HUBER || loss == GFPOP_BIWEIGHT) {
        shape.reach = loss == GFPOP_GAUSSIAN ? INFINITY : k;
        shape.below = -2 * shape.reach, shape.above = 2 * shape.reach;
    }
    shape.has_intercept_last = !is_line(state) && (isfinite(shape.least) || isfinite(shape.most));
    if (shape.least == INFINITY || shape.most == -INFINITY) {
        shape.least = shape.most = copysign(DEEPEST_LINK, shape.most);
        shape.is_pinned = true, shape.count = 1;
    }
    return shape;
}

bool set_up_rows(rows *data, const gfpop_graph *graph, const gfpop_costing *costing,
                 double tolerance) {
    size_t columns = (size_t)costing->columns, states = (size_t)graph->state_count;
    data->costing = *costing, data->first = graph->states[0];
    data->fit_size = size_of_fit(costing->covariates + 2);
    data->units = calloc(columns + 1, sizeof(double));
    data->forms = calloc(states * columns + 1, sizeof(form));
    if (!data->units || !data->forms || !RESERVE(&data->records, 1)) return false;
    for (size_t column = 0; column < columns; column++) {
        data->units[column] = is_distance(data->first.loss) ? costing->units[column] : 1;
        for (size_t state = 0; state < states; state++) {
            gfpop_state bounded = in_column(graph, costing, state, column);
            data->forms[state * columns + column] = form_of(
                &bounded, costing->covariates, data->units[column], tolerance / (double)columns);
        }
    }
    return true;
}

static cell of_proportion(double share, double weight, double offset) {
    double entropy = share > 0 && share < 1 ? -share * log(share) - (1 - share) * log1p(-share) : 0;
    return (cell){share, weight, offset, entropy};
}

/* Its least loss is 0. Counts under negbin are successes among `size` failures. */
static cell restated(const gfpop_state *first, double y, double weight, double exposure) {
    if (is_distance(first->loss)) return (cell){y, weight, 0, 0};
    if (first->loss == GFPOP_BINOMIAL) return of_proportion(y, weight, 0);
    if (first->loss == GFPOP_EXPONENTIAL) return (cell){1, weight, log(y), 1};
    if (first->loss == GFPOP_POISSON && y >= SMALLEST_COUNT)
        return (cell){1, weight * y, -log(y), 1};
    if (first->loss == GFPOP_POISSON) return (cell){0, NO_COUNT, log(weight / NO_COUNT), 0};
    double size = first->parameter / exposure;
    return of_proportion(y / (y + size), weight * (y + size), -log(size));
}

static bool is_sound(int32_t loss, double y, double weight, double exposure) {
    double least = is_distance(loss) ? -LARGEST_VALUE : (loss == GFPOP_EXPONENTIAL) / LARGEST_VALUE;
    return y >= least && y <= (loss == GFPOP_BINOMIAL ? 1 : LARGEST_VALUE) && weight > 0 &&
           weight < INFINITY && exposure >= 1 / LARGEST_VALUE && exposure <= LARGEST_VALUE;
}

/* About how much rounding error this cell adds to a loss. */
static double rounding_of(const rows *data, const cell *at, const cell *before) {
    if (!is_distance(data->first.loss)) return ROUNDING * at->weight;
    double jump = before && before->weight > 0 ? fabs(at->y - before->y) : 0;
    return ROUNDING * at->weight * lesser(jump, jump * jump) * ROUNDING / DRIFT;
}

gfpop_status add_rows_to(rows *data, const gfpop_weighed_cells *added) {
    size_t columns = (size_t)data->costing.columns;
    size_t terms = columns ? (size_t)data->costing.covariates + 1 : 0;
    if (added->count < 0 || added->count > LAST_ROW - data->count) return GFPOP_BAD_DATA;
    size_t first = (size_t)data->count, count = (size_t)added->count, end = first + count;
    if (!RESERVE(&data->cells, end * columns) || !RESERVE(&data->terms, end * terms) ||
        !RESERVE(&data->records, end + 1))
        return GFPOP_NO_MEMORY;
    for (size_t i = 0; i < count * terms; i++) {
        if (!(fabs(added->terms[i]) <= LARGEST_VALUE)) return GFPOP_BAD_DATA;
        data->terms.items[first * terms + i] = added->terms[i];
    }
    for (size_t row = first, i = 0; row < end; row++) {
        bool is_observed = columns == 0;
        for (size_t column = 0; column < columns; column++, i++) {
            cell *at = &data->cells.items[first * columns + i];
            double y = added->values[i], weight = added->weights[i];
            double exposure = added->exposure ? added->exposure[i] : 1;
            *at = (cell){0};
            if (weight == 0 || isnan(y)) continue;
            if (!is_sound(data->first.loss, y, weight, exposure)) return GFPOP_BAD_DATA;
            *at = restated(&data->first, y / data->units[column], weight, exposure);
            data->rounding += rounding_of(data, at, row ? at - columns : NULL);
            is_observed = true;
        }
        data->records.items[row + 1].observed = data->records.items[row].observed + is_observed;
    }
    data->count += added->count;
    return GFPOP_OK;
}

void free_rows(rows *data) {
    for (stretch *next; data->made; data->made = next)
        next = data->made->next_made, free(data->made);
    free(data->units), free(data->forms), free(data->cells.items), free(data->terms.items);
    free(data->records.items), free(data->wanted.items), free(data->workspace.numbers.items);
}

size_t size_of_rows(const rows *data) {
    return data->cells.capacity * sizeof(cell) + data->records.capacity * sizeof(row_record) +
           (data->terms.capacity + data->workspace.numbers.capacity) * sizeof(double) +
           data->made_count * (sizeof(stretch) + (size_t)data->costing.columns * data->fit_size);
}
