/* The least loss of some rows: a sum over the columns' fits, or what was told from outside. */
#include "costs/rows.h"

static fit *fit_of(const rows *data, stretch *part, int32_t column) {
    return (fit *)((char *)part->fits + (size_t)column * data->fit_size);
}

stretch *clear_stretch(rows *data, stretch *part, int32_t state) {
    if (is_external(data)) return NULL;
    size_t columns = (size_t)data->costing.columns;
    if (!part && data->spare) part = data->spare, data->spare = part->next_spare;
    if (!part) {
        if (!(part = calloc(1, sizeof(stretch) + columns * data->fit_size))) {
            data->workspace.has_failed = true;
            return NULL;
        }
        part->next_made = data->made, data->made = part, data->made_count++;
    }
    part->forms = data->forms + (size_t)state * columns,
    part->start = part->end = part->solved_end = 0;
    for (int32_t column = 0; column < data->costing.columns; column++)
        memset(fit_of(data, part, column), 0, sizeof(fit));
    return part;
}

void release_stretch(rows *data, stretch *part) {
    if (part) part->next_spare = data->spare, data->spare = part;
}

static double external_loss_of(rows *data, int64_t start, int64_t end) {
    row_record *entry = &data->records.items[start];
    if (entry->external_end == end) return entry->external_loss;
    if (!RESERVE(&data->wanted, data->wanted.count + 1)) {
        data->workspace.has_failed = true;
        return INFINITY;
    }
    data->wanted.items[data->wanted.count++] = start;
    entry->external_end = end;
    return entry->external_loss = INFINITY;
}

/* Takes the first observed row as the origin. Returns whether there is one. */
static bool find_origin(const view *column, fit *estimate, int64_t start, int64_t end) {
    while (start < end && cell_at(column, start)->weight == 0) start++;
    if (start == end) return false;
    const double *terms = column->terms + (size_t)start * column->term_stride;
    estimate->terms[0].origin = 0;
    for (int j = 1; j < column->form->count; j++)
        estimate->terms[j].origin = column->form->has_intercept_last ? 0 : terms[j - 1];
    return true;
}

static double tolerance_of(const form *shape, const fit *estimate) {
    if (shape->tolerance > 0) return shape->tolerance;
    return estimate->lo / (double)(estimate->seen + 1) + DBL_MIN;
}

static bracket bracket_of(const form *shape, const fit *estimate) {
    if (shape->is_pinned && estimate->loss > 0) return (bracket){INFINITY, INFINITY};
    double lo = greater(estimate->lo, 0);
    return (bracket){lo, isnan(estimate->loss) ? INFINITY : greater(estimate->loss, lo)};
}

static view view_of(rows *data, const stretch *part, int32_t column) {
    return (view){
        part->forms + column,          data->cells.items + column,           data->terms.items,
        (size_t)data->costing.columns, (size_t)data->costing.covariates + 1, &data->workspace};
}

/* Adds the new rows at each column's current coefficients. */
static bracket extend(rows *data, stretch *part, int64_t start, int64_t end) {
    bracket sum = {0, 0};
    if (part->start == part->end) part->start = part->end = end;
    for (int32_t i = 0; i < data->costing.columns; i++) {
        view column = view_of(data, part, i);
        fit *held = fit_of(data, part, i);
        if (held->has_coefficients) {
            if (start < part->start) column.form->family->add(&column, held, start, part->start);
            if (part->end < end) column.form->family->add(&column, held, part->end, end);
            raise_bound(column.form, held);
        } else if (held->loss == 0 && (find_origin(&column, held, start, part->start) ||
                                       find_origin(&column, held, part->end, end))) {
            held->loss = NAN;
        }
        bracket column_loss = bracket_of(column.form, held);
        sum.lo += column_loss.lo, sum.hi += column_loss.hi;
    }
    part->start = start, part->end = end;
    return sum;
}

static bracket narrow(rows *data, stretch *part, bool is_exact) {
    bracket sum = {0, 0};
    for (int32_t i = 0; i < data->costing.columns; i++) {
        view column = view_of(data, part, i);
        fit *held = fit_of(data, part, i);
        double tolerance = is_exact ? 0 : tolerance_of(column.form, held);
        if ((is_exact && held->has_coefficients) || !(held->loss - held->lo <= tolerance)) {
            column.form->family->solve(&column, held, part->start, part->end, tolerance);
            part->solved_end = part->end;
        }
        bracket column_loss = bracket_of(column.form, held);
        sum.lo += column_loss.lo, sum.hi += column_loss.hi;
    }
    return sum;
}

bracket bracket_loss(rows *data, stretch *part, int64_t start, int64_t end, double enough) {
    if (!part) {
        double loss = is_external(data) ? external_loss_of(data, start, end) : INFINITY;
        return (bracket){loss, loss};
    }
    bracket found = extend(data, part, start, end);
    return found.lo >= enough ? found : narrow(data, part, false);
}

double exact_loss(rows *data, stretch *part, int64_t start, int64_t end) {
    bracket found = bracket_loss(data, part, start, end, -INFINITY);
    return part ? narrow(data, part, true).hi : found.hi;
}

void inherit(const rows *data, stretch *part, const stretch *later) {
    size_t size = (size_t)data->costing.columns * data->fit_size;
    part->start = later->start, part->end = later->end, part->solved_end = later->solved_end;
    memcpy(part->fits, later->fits, size);
}

double *write_numbers(const rows *data, stretch *part, double *numbers) {
    int32_t covariates = data->costing.covariates;
    const double place =
        data->terms.items[(size_t)(part->start + 1) * (size_t)(covariates + 1) - 1];
    for (int32_t column = 0; column < data->costing.columns; column++, numbers += 4 + covariates) {
        const form *shape = &part->forms[column];
        fit *found = fit_of(data, part, column);
        double unit = data->units[column], *mean = &numbers[2], *slope = &numbers[3];
        memset(numbers, 0, (size_t)(4 + covariates) * sizeof(double));
        if (!found->has_coefficients) {
            for (int j = 0; j < shape->count; j++) found->terms[j].origin = 0;
            start_flat(shape, found, 0);
            found->terms[shape->count - 1].origin = shape->count > 1 + covariates ? place : 0;
        }
        numbers[0] = found->weight, numbers[1] = greater(found->loss, 0);
        const term *at = found->terms + !shape->has_intercept_last;
        *mean = unit * found->terms[intercept_of(shape)].coefficient;
        for (int j = 0; j < shape->count - 1; j++, at++) {
            *(j < covariates ? &numbers[4 + j] : slope) = unit * at->coefficient;
            *mean += unit * at->coefficient * ((j < covariates ? 0 : place) - at->origin);
        }
    }
    return numbers;
}
