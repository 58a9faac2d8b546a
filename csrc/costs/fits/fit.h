/* One column of a segment, as a regression under some loss. A family says how to fit it. */
#ifndef GFPOP_COSTS_FIT_H
#define GFPOP_COSTS_FIT_H

#include "base/base.h"
#include "costs/costs.h"

/* The logarithm, or the log odds, that stands for a mean of exactly 0. */
#define DEEPEST_LINK 1000.0

/* A fit is moved so near to its best that the bracket holds for many more rows. */
#define WELL_WITHIN 0.4

/* A value as its family restates it. */
typedef struct {
    double y, weight, offset, least;
} cell;

/* Scratch memory and counters. */
typedef struct {
    struct {
        double *items;
        size_t capacity;
    } numbers;
    int64_t work; /* in rows that were read */
    bool has_failed;
} workspace;

typedef struct family family;

/* The regression model of one column in one state. Only the last coefficient has bounds: it is the
 * slope of a line, or else the intercept if that has any. */
typedef struct {
    const family *family;
    int count; /* of its coefficients */
    bool has_intercept_last;
    bool is_pinned; /* to a mean at the end of the loss's range, which no other value can have */
    double least, most;
    double reach, below, above; /* Huber's threshold, and the loss's slopes beyond it */
    double sign;                /* by which a likelihood's argument follows the link */
    double tolerance;           /* for a loss that is only bracketed, or 0 for one row's loss */
} form;

/* The rows of one column, under one form. */
typedef struct {
    const form *form;
    const cell *cells;
    const double *terms;
    size_t cell_stride, term_stride;
    workspace *workspace;
} view;

typedef struct {
    double coefficient;
    double origin;    /* what is taken off the term, so that its offset costs no digits */
    double low, high; /* of what is left */
    double gradient;
} term;

/* Sums over some rows, at coefficients that were once their best. They bracket the least loss as
 * further rows are added: the loss at these coefficients is above it, and a quadratic lies below
 * the loss. */
typedef struct {
    double loss, minorant; /* the loss is NaN if there are rows, but no coefficients yet */
    double gradient_scale; /* the sum of the rows' absolute derivatives */
    double weight;
    double lo;     /* the best lower bound so far */
    double radius; /* how far the fit may move at any row while the quadratic holds */
    int64_t seen;
    bool has_coefficients;
    term terms[]; /* and then the Hessian's lower triangle, row by row */
} fit;

struct family {
    /* Adds rows to the sums, at the same coefficients. */
    void (*add)(const view *, fit *, int64_t from, int64_t to);
    /* Moves the coefficients until the loss of these rows is well within `tolerance` of the least.
     * Sets `loss` and `lo`, and with a tolerance above 0 the other sums too. */
    void (*solve)(const view *, fit *, int64_t from, int64_t to, double tolerance);
    double flattening; /* the share of its curvature that the quadratic keeps; 0 if it has none */
};

extern const family log_family, logit_family, piecewise_family, capped_family;

INLINE size_t triangle(int count) { return (size_t)count * (size_t)(count + 1) / 2; }
INLINE double *curvature_of(fit *estimate, int count) {
    return (double *)(estimate->terms + count);
}

INLINE size_t size_of_fit(int count) {
    return sizeof(fit) + (size_t)count * sizeof(term) + triangle(count) * sizeof(double);
}

INLINE int intercept_of(const form *shape) {
    return shape->has_intercept_last ? shape->count - 1 : 0;
}

INLINE const cell *cell_at(const view *rows, int64_t row) {
    return rows->cells + (size_t)row * rows->cell_stride;
}

INLINE void terms_at(const view *rows, const term *terms, int count, int64_t row, double *x) {
    const double *row_terms = rows->terms + (size_t)row * rows->term_stride;
    if (rows->form->has_intercept_last) {
        for (int j = 0; j < count - 1; j++) x[j] = row_terms[j];
        x[count - 1] = 1;
    } else {
        x[0] = 1;
        for (int j = 1; j < count; j++) x[j] = row_terms[j - 1] - terms[j].origin;
    }
}

/* Flat at that level, as far as the bounds allow. */
INLINE void start_flat(const form *shape, fit *estimate, double level) {
    for (int j = 0; j < shape->count; j++) estimate->terms[j].coefficient = 0;
    estimate->terms[intercept_of(shape)].coefficient = level;
    double *last = &estimate->terms[shape->count - 1].coefficient;
    *last = clamp(*last, shape->least, shape->most);
    estimate->has_coefficients = true;
}

INLINE void clear_sums(fit *estimate, int count) {
    estimate->loss = estimate->minorant = estimate->gradient_scale = estimate->weight = 0,
    estimate->seen = 0;
    for (int j = 0; j < count; j++) {
        estimate->terms[j].gradient = 0;
        estimate->terms[j].low = INFINITY, estimate->terms[j].high = -INFINITY;
    }
    memset(curvature_of(estimate, count), 0, triangle(count) * sizeof(double));
}

/* A row's loss at some fitted value, and the quadratic below it there. */
typedef struct {
    double loss, minorant, slope, curvature;
} row_loss;

typedef row_loss (*loss_function)(const form *, const fit *, const cell *, double fitted);

INLINE void add_rows_of(const view *rows, fit *estimate, int64_t from, int64_t to,
                        loss_function loss_at, int count) {
    term terms[GFPOP_MOST_TERMS];
    double x[GFPOP_MOST_TERMS], curvature[GFPOP_MOST_TERMS * (GFPOP_MOST_TERMS + 1) / 2];
    double loss = estimate->loss, minorant = estimate->minorant,
           gradient_scale = estimate->gradient_scale, weight = estimate->weight;
    int64_t seen = estimate->seen;
    for (int j = 0; j < count; j++) terms[j] = estimate->terms[j];
    for (size_t k = 0; k < triangle(count); k++) curvature[k] = curvature_of(estimate, count)[k];
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        terms_at(rows, terms, count, row, x);
        double fitted = 0, w = at->weight, *sum = curvature;
        for (int j = 0; j < count; j++) fitted += terms[j].coefficient * x[j];
        row_loss paid = loss_at(rows->form, estimate, at, fitted);
        loss += w * paid.loss, minorant += w * paid.minorant,
            gradient_scale += w * fabs(paid.slope);
        weight += w, seen++;
        for (int j = 0; j < count; j++) {
            terms[j].gradient += w * paid.slope * x[j];
            terms[j].low = lesser(terms[j].low, x[j]), terms[j].high = greater(terms[j].high, x[j]);
            for (int k = 0; k <= j; k++) *sum++ += w * paid.curvature * x[j] * x[k];
        }
    }
    estimate->loss = loss, estimate->minorant = minorant, estimate->gradient_scale = gradient_scale,
    estimate->weight = weight;
    estimate->seen = seen, rows->workspace->work += (to - from) * count;
    for (int j = 0; j < count; j++) estimate->terms[j] = terms[j];
    for (size_t k = 0; k < triangle(count); k++) curvature_of(estimate, count)[k] = curvature[k];
}

/* The sums of a plain line then stay in registers. */
INLINE void add_rows(const view *rows, fit *estimate, int64_t from, int64_t to,
                     loss_function loss_at) {
    if (rows->form->count == 2)
        add_rows_of(rows, estimate, from, to, loss_at, 2);
    else
        add_rows_of(rows, estimate, from, to, loss_at, rows->form->count);
}

/* To the lowest point of a fit's quadratic, within the bounds. */
typedef struct {
    double moves[GFPOP_MOST_TERMS];
    double gain;
    double reach;      /* no row's fitted value moves further */
    bool is_unbounded; /* the quadratic falls in a straight line, and `moves` only points down it */
} step;

void find_step(const form *shape, fit *estimate, double flattening, step *found);

/* Raises `lo` to the lowest point of the quadratic, if that lies within its radius. */
void raise_bound(const form *shape, fit *estimate);

INLINE void sum_afresh(const view *rows, fit *estimate, int64_t from, int64_t to) {
    clear_sums(estimate, rows->form->count);
    rows->form->family->add(rows, estimate, from, to);
}

/* How many times the step may be taken before the last coefficient meets a bound. */
double largest_step_size(const form *shape, const fit *estimate, const step *way);

void move_coefficients(const form *shape, fit *estimate, const step *way, double step_size);

/* Room for so many numbers, or NULL. */
double *borrow_workspace(workspace *spare, size_t count);

#endif
