/* Generalised linear models, by Newton's method. With z = sign * link + offset, a cell's loss is
 * b(z) - y z - least, where b is exp or log(1 + exp). */
#include "costs/fits/fit.h"

/* Both have |b'''| <= b''. So within 1 of z, the slope rises at least 1 - 1/e times as fast as at
 * z, and a step that is shorter than 1/2 at every row lowers the loss. */
#define RADIUS 1.0
#define FLATTENING 0.632
#define SAFE_REACH 0.5

#define FIRST_TRUST 4.0  /* the initial trust region, on the link scale */
#define LAST_REACH 1e-5  /* a step this short gains what it foretells, to rounding */
#define LEAST_GAIN 1e-14 /* of a row's weight. Ends the search if a slope diverges */
enum { MOST_STEPS = 400 };

INLINE row_loss of_log(const form *shape, const fit *estimate UNUSED, const cell *at, double link) {
    double z = shape->sign * link + at->offset, mean = exp(z), loss = mean - at->y * z - at->least;
    return (row_loss){loss, loss, shape->sign * (mean - at->y), mean};
}

INLINE row_loss of_logit(const form *shape UNUSED, const fit *estimate UNUSED, const cell *at,
                         double link) {
    double z = link + at->offset, odds = exp(-fabs(z)), likelier = 1 / (1 + odds);
    double rarer = odds * likelier, side = z > 0 ? 1 - at->y : -at->y;
    double loss = log1p(odds) + side * z - at->least;
    return (row_loss){loss, loss, z > 0 ? side - rarer : side + rarer, likelier * rarer};
}

static void add_log(const view *rows, fit *estimate, int64_t from, int64_t to) {
    add_rows(rows, estimate, from, to, of_log);
}

static void add_logit(const view *rows, fit *estimate, int64_t from, int64_t to) {
    add_rows(rows, estimate, from, to, of_logit);
}

/* A row's z at an intercept of 0, if the last coefficient is that slope. */
static double shift_of(const view *rows, const fit *estimate, int64_t row, double slope) {
    double offset = cell_at(rows, row)->offset, x[GFPOP_MOST_TERMS];
    if (slope == 0) return offset;
    terms_at(rows, estimate->terms, rows->form->count, row, x);
    return offset + rows->form->sign * slope * x[rows->form->count - 1];
}

/* As flat as the bounds allow, at about the best level. */
static void start_cold(const view *rows, fit *estimate, int64_t from, int64_t to) {
    const form *shape = rows->form;
    double slope = shape->has_intercept_last ? 0 : clamp(0, shape->least, shape->most);
    double weight = 0, hits = 0, shifts = 0, top = -INFINITY, means = 0;
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        double shift = shift_of(rows, estimate, row, slope);
        weight += at->weight, hits += at->weight * at->y, shifts += at->weight * shift;
        top = greater(top, shift);
    }
    bool is_log = shape->family == &log_family;
    for (int64_t row = from; is_log && row < to; row++) {
        double w = cell_at(rows, row)->weight;
        if (w > 0) means += w * exp(shift_of(rows, estimate, row, slope) - top);
    }
    double z = clamp(log(hits) - log(is_log ? means : weight - hits), -DEEPEST_LINK, DEEPEST_LINK);
    start_flat(shape, estimate, shape->sign * (z - (is_log ? top : shifts / weight)));
}

/* Moves each origin to where the curvature is, which may be at a few rows far from it. The fit and
 * the step stay as they were, but the sums are spoilt. */
static void centre(const form *shape, fit *estimate, step *way) {
    const double *curvature = curvature_of(estimate, shape->count);
    if (shape->has_intercept_last || !(curvature[0] > 0)) return;
    for (int j = 1; j < shape->count; j++) {
        term *at = &estimate->terms[j];
        double origin = at->origin + curvature[triangle(j)] / curvature[0];
        estimate->terms[0].coefficient += at->coefficient * (origin - at->origin);
        way->moves[0] += way->moves[j] * (origin - at->origin), at->origin = origin;
    }
}

/* Takes a part of the step that lowers the loss, and returns its reach. */
static double descend(const view *rows, fit *estimate, int64_t from, int64_t to, step *way,
                      double trust) {
    const form *shape = rows->form;
    double before[GFPOP_MOST_TERMS], loss = estimate->loss;
    double step_size = lesser(trust / way->reach, way->is_unbounded ? DBL_MAX : 1);
    centre(shape, estimate, way);
    for (int j = 0; j < shape->count; j++) before[j] = estimate->terms[j].coefficient;
    for (;; step_size /= 4) {
        for (int j = 0; j < shape->count; j++) estimate->terms[j].coefficient = before[j];
        move_coefficients(shape, estimate, way, step_size);
        sum_afresh(rows, estimate, from, to);
        if (estimate->loss <= loss || !(step_size * way->reach > SAFE_REACH))
            return step_size * way->reach;
    }
}

static void solve(const view *rows, fit *estimate, int64_t from, int64_t to, double tolerance) {
    const form *shape = rows->form;
    step way;
    /* From far above a row, each step comes down by no more than 1. */
    bool is_near = estimate->has_coefficients &&
                   estimate->loss - estimate->lo <= FIRST_TRUST * estimate->weight;
    if (is_near) find_step(shape, estimate, 1, &way);
    if (!is_near || !(way.reach <= FIRST_TRUST)) {
        start_cold(rows, estimate, from, to);
        sum_afresh(rows, estimate, from, to);
        find_step(shape, estimate, 1, &way);
    }
    estimate->radius = RADIUS;
    double trust = FIRST_TRUST, lo = estimate->lo;
    for (int steps = 0; steps < MOST_STEPS && way.reach > 0; steps++) {
        double bound = estimate->loss - way.gain / FLATTENING;
        if (way.reach <= FLATTENING * RADIUS && estimate->loss - bound < WELL_WITHIN * tolerance) {
            estimate->lo = greater(lo, bound);
            return;
        }
        if (way.gain <= LEAST_GAIN * estimate->weight / (double)estimate->seen) break;
        if (way.reach <= LAST_REACH && !way.is_unbounded) {
            move_coefficients(shape, estimate, &way, 1);
            if (tolerance > 0)
                sum_afresh(rows, estimate, from, to);
            else
                estimate->loss -= way.gain;
            break;
        }
        trust = greater(4 * descend(rows, estimate, from, to, &way, trust), FIRST_TRUST);
        find_step(shape, estimate, 1, &way);
    }
    estimate->lo = estimate->loss;
}

const family log_family = {add_log, solve, FLATTENING};
const family logit_family = {add_logit, solve, FLATTENING};
