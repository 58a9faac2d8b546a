/* Generalised linear models, by Newton's method. With z = sign * link + offset, a cell's loss is
 * b(z) - y z - least, where b is exp or log(1 + exp). */
#include "costs/fits/fit.h"

/* Both have |b'''| <= b''. So within 1 of z, the slope rises at least 1 - 1/e times as fast as at
 * z, and a step that is shorter than 1/2 at every row lowers the loss. */
#define RADIUS 1.0
#define FLATTENING 0.632
#define SAFE_REACH 0.5

#define FIRST_TRUST 4.0  /* the reach of a step, until longer ones have paid */
#define LAST_REACH 1e-5  /* a step this short gains what it foretells, to rounding */
#define LEAST_GAIN 1e-14 /* of a row's weight. Where a slope is best infinite, this ends it */
enum { MOST_STEPS = 400 };

INLINE charge of_log(const form *shape, const fit *own UNUSED, const cell *at, double link) {
    double z = shape->sign * link + at->offset, mean = exp(z), loss = mean - at->y * z - at->least;
    return (charge){loss, loss, shape->sign * (mean - at->y), mean};
}

INLINE charge of_logit(const form *shape UNUSED, const fit *own UNUSED, const cell *at,
                       double link) {
    double z = link + at->offset, odds = exp(-fabs(z)), likelier = 1 / (1 + odds);
    double rarer = odds * likelier, side = z > 0 ? 1 - at->y : -at->y;
    double loss = log1p(odds) + side * z - at->least;
    return (charge){loss, loss, z > 0 ? side - rarer : side + rarer, likelier * rarer};
}

static void add_log(const view *rows, fit *own, int64_t from, int64_t to) {
    add_rows(rows, own, from, to, of_log);
}

static void add_logit(const view *rows, fit *own, int64_t from, int64_t to) {
    add_rows(rows, own, from, to, of_logit);
}

/* A row's z at an intercept of 0, if the last number is that slope. */
static double shift_of(const view *rows, const fit *own, int64_t row, double slope) {
    double offset = cell_at(rows, row)->offset, x[GFPOP_MOST_TERMS];
    if (slope == 0) return offset;
    terms_at(rows, own->terms, rows->form->count, row, x);
    return offset + rows->form->sign * slope * x[rows->form->count - 1];
}

/* As flat as the bounds allow, at about the best level. */
static void start_cold(const view *rows, fit *own, int64_t from, int64_t to) {
    const form *shape = rows->form;
    double slope = shape->has_intercept_last ? 0 : clamp(0, shape->least, shape->most);
    double weight = 0, hits = 0, shifts = 0, top = -INFINITY, means = 0;
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        double shift = shift_of(rows, own, row, slope);
        weight += at->weight, hits += at->weight * at->y, shifts += at->weight * shift;
        top = greater(top, shift);
    }
    bool is_log = shape->family == &log_family;
    for (int64_t row = from; is_log && row < to; row++) {
        double w = cell_at(rows, row)->weight;
        if (w > 0) means += w * exp(shift_of(rows, own, row, slope) - top);
    }
    double z = clamp(log(hits) - log(is_log ? means : weight - hits), -DEEPEST_LINK, DEEPEST_LINK);
    start_flat(shape, own, shape->sign * (z - (is_log ? top : shifts / weight)));
}

/* Moves each origin to where the curvature is, which may be at a few rows far from it. The fit and
 * the step stay as they were, but the sums are spoilt. */
static void centre(const form *shape, fit *own, step *way) {
    const double *curvature = curvature_of(own, shape->count);
    if (shape->has_intercept_last || !(curvature[0] > 0)) return;
    for (int j = 1; j < shape->count; j++) {
        term *at = &own->terms[j];
        double origin = at->origin + curvature[triangle(j)] / curvature[0];
        own->terms[0].number += at->number * (origin - at->origin);
        way->moves[0] += way->moves[j] * (origin - at->origin), at->origin = origin;
    }
}

/* Takes a part of the step that lowers the loss, and returns its reach. */
static double descend(const view *rows, fit *own, int64_t from, int64_t to, step *way,
                      double trust) {
    const form *shape = rows->form;
    double before[GFPOP_MOST_TERMS], loss = own->loss;
    double stride = lesser(trust / way->reach, way->is_endless ? DBL_MAX : 1);
    centre(shape, own, way);
    for (int j = 0; j < shape->count; j++) before[j] = own->terms[j].number;
    for (;; stride /= 4) {
        for (int j = 0; j < shape->count; j++) own->terms[j].number = before[j];
        move_numbers(shape, own, way, stride);
        sum_afresh(rows, own, from, to);
        if (own->loss <= loss || !(stride * way->reach > SAFE_REACH)) return stride * way->reach;
    }
}

static void solve(const view *rows, fit *own, int64_t from, int64_t to, double tolerance) {
    const form *shape = rows->form;
    step way;
    /* From far above a row, each step comes down by no more than 1. */
    bool is_near = own->has_numbers && own->loss - own->lo <= FIRST_TRUST * own->weight;
    if (is_near) find_step(shape, own, 1, &way);
    if (!is_near || !(way.reach <= FIRST_TRUST)) {
        start_cold(rows, own, from, to);
        sum_afresh(rows, own, from, to);
        find_step(shape, own, 1, &way);
    }
    own->radius = RADIUS;
    double trust = FIRST_TRUST, lo = own->lo;
    for (int steps = 0; steps < MOST_STEPS && way.reach > 0; steps++) {
        double bound = own->loss - way.gain / FLATTENING;
        if (way.reach <= FLATTENING * RADIUS && own->loss - bound < WELL_WITHIN * tolerance) {
            own->lo = greater(lo, bound);
            return;
        }
        if (way.gain <= LEAST_GAIN * own->weight / (double)own->seen) break;
        if (way.reach <= LAST_REACH && !way.is_endless) {
            move_numbers(shape, own, &way, 1);
            if (tolerance > 0)
                sum_afresh(rows, own, from, to);
            else
                own->loss -= way.gain;
            break;
        }
        trust = greater(4 * descend(rows, own, from, to, &way, trust), FIRST_TRUST);
        find_step(shape, own, 1, &way);
    }
    own->lo = own->loss;
}

const family log_family = {add_log, solve, FLATTENING};
const family logit_family = {add_logit, solve, FLATTENING};
