/* The least loss of some rows: a sum over the columns' fits, or what was told from outside. */
#include "costs/rows.h"

static fit *fit_of(const rows *data, stretch *own, int32_t column) {
    return (fit *)((char *)own->fits + (size_t)column * data->fit_size);
}

stretch *clear_stretch(rows *data, stretch *own, int32_t state) {
    if (is_outside(data)) return NULL;
    size_t columns = (size_t)data->costing.columns;
    if (!own && data->spare) own = data->spare, data->spare = own->next_spare;
    if (!own) {
        if (!(own = calloc(1, sizeof(stretch) + columns * data->fit_size))) {
            data->room.has_failed = true;
            return NULL;
        }
        own->next_made = data->made, data->made = own, data->made_count++;
    }
    own->forms = data->forms + (size_t)state * columns, own->start = own->end = own->solved_end = 0;
    for (int32_t column = 0; column < data->costing.columns; column++)
        memset(fit_of(data, own, column), 0, sizeof(fit));
    return own;
}

void release_stretch(rows *data, stretch *own) {
    if (own) own->next_spare = data->spare, data->spare = own;
}

static double told_loss(rows *data, int64_t start, int64_t end) {
    ledger *entry = &data->ledgers.items[start];
    if (entry->told_end == end) return entry->told;
    if (!RESERVE(&data->wanted, data->wanted.count + 1)) {
        data->room.has_failed = true;
        return INFINITY;
    }
    data->wanted.items[data->wanted.count++] = start;
    entry->told_end = end;
    return entry->told = INFINITY;
}

/* Takes the first observed row as the origin. Returns whether there is one. */
static bool find_origin(const view *column, fit *own, int64_t start, int64_t end) {
    while (start < end && cell_at(column, start)->weight == 0) start++;
    if (start == end) return false;
    const double *terms = column->terms + (size_t)start * column->term_stride;
    own->terms[0].origin = 0;
    for (int j = 1; j < column->form->count; j++)
        own->terms[j].origin = column->form->has_intercept_last ? 0 : terms[j - 1];
    return true;
}

static double tolerance_of(const form *shape, const fit *own) {
    if (shape->tolerance > 0) return shape->tolerance;
    return own->lo / (double)(own->seen + 1) + DBL_MIN;
}

static bracket bracket_of(const form *shape, const fit *own) {
    if (shape->is_pinned && own->loss > 0) return (bracket){INFINITY, INFINITY};
    double lo = greater(own->lo, 0);
    return (bracket){lo, isnan(own->loss) ? INFINITY : greater(own->loss, lo)};
}

static view view_of(rows *data, const stretch *own, int32_t column) {
    return (view){
        own->forms + column,           data->cells.items + column,           data->terms.items,
        (size_t)data->costing.columns, (size_t)data->costing.covariates + 1, &data->room};
}

/* Adds the new rows at the numbers that each column has. */
static bracket extend(rows *data, stretch *own, int64_t start, int64_t end) {
    bracket sum = {0, 0};
    if (own->start == own->end) own->start = own->end = end;
    for (int32_t i = 0; i < data->costing.columns; i++) {
        view column = view_of(data, own, i);
        fit *held = fit_of(data, own, i);
        if (held->has_numbers) {
            if (start < own->start) column.form->family->add(&column, held, start, own->start);
            if (own->end < end) column.form->family->add(&column, held, own->end, end);
            raise_bound(column.form, held);
        } else if (held->loss == 0 && (find_origin(&column, held, start, own->start) ||
                                       find_origin(&column, held, own->end, end))) {
            held->loss = NAN;
        }
        bracket part = bracket_of(column.form, held);
        sum.lo += part.lo, sum.hi += part.hi;
    }
    own->start = start, own->end = end;
    return sum;
}

static bracket narrow(rows *data, stretch *own, bool is_exact) {
    bracket sum = {0, 0};
    for (int32_t i = 0; i < data->costing.columns; i++) {
        view column = view_of(data, own, i);
        fit *held = fit_of(data, own, i);
        double tolerance = is_exact ? 0 : tolerance_of(column.form, held);
        if ((is_exact && held->has_numbers) || !(held->loss - held->lo <= tolerance)) {
            column.form->family->solve(&column, held, own->start, own->end, tolerance);
            own->solved_end = own->end;
        }
        bracket part = bracket_of(column.form, held);
        sum.lo += part.lo, sum.hi += part.hi;
    }
    return sum;
}

bracket bracket_loss(rows *data, stretch *own, int64_t start, int64_t end, double enough) {
    if (!own) {
        double loss = is_outside(data) ? told_loss(data, start, end) : INFINITY;
        return (bracket){loss, loss};
    }
    bracket found = extend(data, own, start, end);
    return found.lo >= enough ? found : narrow(data, own, false);
}

double exact_loss(rows *data, stretch *own, int64_t start, int64_t end) {
    bracket found = bracket_loss(data, own, start, end, -INFINITY);
    return own ? narrow(data, own, true).hi : found.hi;
}

void inherit(const rows *data, stretch *own, const stretch *later) {
    size_t size = (size_t)data->costing.columns * data->fit_size;
    own->start = later->start, own->end = later->end, own->solved_end = later->solved_end;
    memcpy(own->fits, later->fits, size);
}

double *write_numbers(const rows *data, stretch *own, double *numbers) {
    int32_t covariates = data->costing.covariates;
    const double place = data->terms.items[(size_t)(own->start + 1) * (size_t)(covariates + 1) - 1];
    for (int32_t column = 0; column < data->costing.columns; column++, numbers += 4 + covariates) {
        const form *shape = &own->forms[column];
        fit *found = fit_of(data, own, column);
        double unit = data->units[column], *mean = &numbers[2], *slope = &numbers[3];
        memset(numbers, 0, (size_t)(4 + covariates) * sizeof(double));
        if (!found->has_numbers) {
            for (int j = 0; j < shape->count; j++) found->terms[j].origin = 0;
            start_flat(shape, found, 0);
            found->terms[shape->count - 1].origin = shape->count > 1 + covariates ? place : 0;
        }
        numbers[0] = found->weight, numbers[1] = greater(found->loss, 0);
        const term *at = found->terms + !shape->has_intercept_last;
        *mean = unit * found->terms[intercept_of(shape)].number;
        for (int j = 0; j < shape->count - 1; j++, at++) {
            *(j < covariates ? &numbers[4 + j] : slope) = unit * at->number;
            *mean += unit * at->number * ((j < covariates ? 0 : place) - at->origin);
        }
    }
    return numbers;
}
