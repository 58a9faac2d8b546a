/* The numbers of given segments that are regressions. */
#include "starts/factor.h"
#include "starts/terms.h"

#define SCALAR(factor, i, field) (*VARIABLE(factor, i, field))

/* Of one column, in the order that starts.h gives. */
enum { OUT_WEIGHT, OUT_MEAN, OUT_SLOPE, OUT_COEFFICIENTS };

static void begin_span(gfpop_starts *solver, const solver_state *state, double origin) {
    solver->measured.plain.count = solver->measured.lagged.count = 0;
    append_blank(&solver->measured.plain, &state->plain, (tag){0});
    append_blank(&solver->measured.lagged, &state->live.shape, (tag){0});
    solver->measured.origin = origin;
}

static void add_rows(gfpop_starts *solver, const solver_state *state, int64_t start,
                     const gfpop_cells *cells, int64_t first_row, int64_t end) {
    const layout *shape = &state->live.shape;
    for (int64_t row = more(start, first_row); row < end; row++) {
        int64_t i = row - first_row;
        solver->regress->add_row(&solver->measured.plain, &state->plain, &state->params,
                                 row_for(solver, &state->plain, cells, i, row), 0);
        if (!shape->lags || row < start + shape->lags) continue;
        if (row == start + shape->lags)
            give_first_rows(solver->measured.lagged.blocks, shape, cells, i - shape->lags);
        solver->regress->add_row(&solver->measured.lagged, shape, &state->params,
                                 row_for(solver, shape, cells, i, row), 0);
    }
}

/* By back substitution, for the response k. The last term keeps within the bounds. */
static void find_coefficients(const double *factor, design form, int k, double least,
                              double greatest, double *coefficients) {
    for (int i = form.terms; i--;) {
        double coefficient = FIELD(factor, upper_field(form, i, k));
        for (int j = i + 1; j < form.terms; j++)
            coefficient -= FIELD(factor, upper_field(form, i, j)) * coefficients[j];
        coefficients[i] = i == form.terms - 1 ? clamp(coefficient, least, greatest) : coefficient;
    }
}

/* Makes the intercepts obey their bounds, by a row of infinite weight at the origin. */
static void pin_intercepts(double *factor, design form, const loss_parameters *params,
                           double *vector) {
    find_intercepts(factor, form, vector);
    lanes weight = load(&FIELD(factor, WEIGHT));
    for (int i = 0; i < form.variables; i++) {
        lanes mean = load(VARIABLE(factor, i, VARIABLE_MEAN)), pinned = all_lanes(0);
        if (i >= form.terms) pinned = clamp_lanes(entry_of(vector, i), params->min, params->max);
        set_entry(vector, i, pinned - mean);
        store(VARIABLE(factor, i, VARIABLE_MEAN), pinned);
        store(VARIABLE(factor, i, SCATTER),
              load(VARIABLE(factor, i, SCATTER)) + weight * mean * mean);
    }
    rotate_in(factor, form, vector, 0, weight, false);
}

/* The residuals' sum of products, of the responses j and k. */
static double residual_product(const double *factor, design form, int j, int k) {
    double sum = 0;
    for (int i = form.terms; i <= j && i <= k; i++)
        sum += SCALAR(factor, i, PIVOT) * (i == j ? 1 : FIELD(factor, upper_field(form, i, j))) *
               (i == k ? 1 : FIELD(factor, upper_field(form, i, k)));
    return sum;
}

/* Of the response k. Returns where the next column's begin. */
static double *write_column(const gfpop_starts *solver, const solver_state *state,
                            const double *factor, const double *lagged, int k, double *out) {
    const design form = state->plain.forms[0];
    const loss_parameters *params = &state->params;
    const int covariates = solver->setting.covariates, time = form.terms - 1;
    const bool is_line = state->plain.has_lines;
    double *coefficients = solver->moments, *lags = out + OUT_COEFFICIENTS + covariates;
    double *products = lags + solver->most_lags;
    find_coefficients(factor, form, k, is_line ? params->min_slope : -INFINITY,
                      is_line ? params->max_slope : INFINITY, coefficients);
    out[OUT_WEIGHT] = FIELD(factor, WEIGHT), out[OUT_SLOPE] = is_line ? coefficients[time] : 0;
    out[OUT_MEAN] = SCALAR(factor, k, VARIABLE_MEAN);
    for (int i = 0; i < form.terms; i++) {
        double origin = i < covariates ? 0 : solver->measured.origin;
        const double *mean = VARIABLE(factor, i, VARIABLE_MEAN);
        out[OUT_MEAN] += coefficients[i] * (origin - mean[0] - mean[BLOCK]);
    }
    out[OUT_MEAN] = clamp(out[OUT_MEAN], params->min, params->max);
    copy_values(out + OUT_COEFFICIENTS, coefficients, 0, covariates);

    if (state->plain.is_joint) {
        for (int j = form.terms; j < form.variables; j++)
            *products++ = residual_product(factor, form, j, k);
    } else {
        double off = is_line ? FIELD(factor, upper_field(form, time, k)) - coefficients[time] : 0;
        *products++ =
            SCALAR(factor, k, PIVOT) + (is_line ? SCALAR(factor, time, PIVOT) : 0) * off * off;
    }

    const layout *shape = &state->live.shape;
    if (shape->lags)
        find_coefficients(lagged, shape->forms[0], shape->forms->terms, -INFINITY, INFINITY,
                          coefficients);
    for (int lag = 0; lag < solver->most_lags; lag++)
        lags[lag] = lag < shape->lags ? coefficients[covariates + lag] : 0;
    return products;
}

static double *write_span(gfpop_starts *solver, const solver_state *state, double *out) {
    const layout *plain = &state->plain, *shape = &state->live.shape;
    table *charged = shape->lags ? &solver->measured.lagged : &solver->measured.plain;
    solver->regress->charge(charged, shape->lags ? shape : plain, &state->params, 0);
    *out++ = FIELD(charged->blocks, COST) + state->order_penalty;
    for (int b = 0; b < plain->bands; b++) {
        double *factor = &FIELD(solver->measured.plain.blocks, MOMENTS + FACTORS);
        const double *lagged = &FIELD(solver->measured.lagged.blocks, MOMENTS + FACTORS);
        factor += b * regression_fields(plain) * BLOCK;
        if (shape->lags) lagged += b * regression_fields(shape) * BLOCK;
        if (state->params.is_bounded && !plain->has_lines)
            pin_intercepts(factor, plain->forms[0], &state->params, plain->scratch);
        for (int k = plain->forms->terms; k < plain->forms->variables; k++)
            out = write_column(solver, state, factor, lagged, k, out);
    }
    return out;
}

gfpop_status gfpop_starts_measure(gfpop_starts *solver, const gfpop_cells *cells, int64_t first_row,
                                  const gfpop_span *spans, int64_t count, double *numbers) {
    if (!solver->measured.plain.blocks) return GFPOP_BAD_GRAPH;
    if (!has_shape_of(solver, cells) || first_row < 0 || first_row > LAST_ROW - cells->count)
        return GFPOP_BAD_DATA;
    const int64_t end = first_row + cells->count;
    for (const gfpop_span *span = spans; span < spans + count; span++) {
        if (span->state < 0 || span->state >= solver->state_count || span->start < 0 ||
            span->start >= end || span->end <= more(span->start, first_row))
            return GFPOP_BAD_DATA;
        const solver_state *state = &solver->states[span->state];
        if (span->start >= first_row)
            begin_span(solver, state, place_of(cells, span->start - first_row, span->start));
        add_rows(solver, state, span->start, cells, first_row, fewer(span->end, end));
        if (span->end <= end) numbers = write_span(solver, state, numbers);
    }
    return GFPOP_OK;
}
