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

/* What a solver may write in. */
typedef struct {
    struct {
        double *items;
        size_t capacity;
    } numbers;
    int64_t work; /* in rows that were read */
    bool has_failed;
} room;

typedef struct family family;

/* What a state makes of one column. Only the last number has bounds: it is the slope of a line, or
 * else the intercept if that has any. */
typedef struct {
    const family *family;
    int count; /* of its numbers */
    bool has_intercept_last;
    bool is_pinned; /* to a mean at the end of the loss's range, which no other value can have */
    double least, most;
    double reach, below, above; /* of a distance: that of its square, and the slopes beyond */
    double sign;                /* by which a likelihood's argument follows the link */
    double tolerance;           /* for a loss that is only bracketed, or 0 for one row's loss */
} form;

/* The rows of one column, under one form. */
typedef struct {
    const form *form;
    const cell *cells;
    const double *terms;
    size_t cell_stride, term_stride;
    room *room;
} view;

typedef struct {
    double number;
    double origin;    /* what is taken off the term, so that its offset costs no digits */
    double low, high; /* of what is left */
    double gradient;
} term;

/* Sums over some rows, at numbers that were once their best. They bracket the least loss as further
 * rows are added: the loss at these numbers is above it, and a quadratic lies below the loss. */
typedef struct {
    double loss, minorant; /* the loss is NaN if there are rows, but no numbers yet */
    double pull; /* the sum of the slopes' sizes, beside which a gradient may be only rounding */
    double weight;
    double lo;     /* the best lower bound so far */
    double radius; /* how far the fit may move at any row while the quadratic holds */
    int64_t seen;
    bool has_numbers;
    term terms[]; /* and then the curvature's lower triangle, row by row */
} fit;

struct family {
    /* Adds rows to the sums, at the same numbers. */
    void (*add)(const view *, fit *, int64_t from, int64_t to);
    /* Moves the numbers until the loss of these rows is well within `tolerance` of the least. Sets
     * `loss` and `lo`, and with a tolerance above 0 the other sums too. */
    void (*solve)(const view *, fit *, int64_t from, int64_t to, double tolerance);
    double flattening; /* the share of its curvature that the quadratic keeps; 0 if it has none */
};

extern const family log_family, logit_family, piecewise_family, capped_family;

INLINE size_t triangle(int count) { return (size_t)count * (size_t)(count + 1) / 2; }
INLINE double *curvature_of(fit *own, int count) { return (double *)(own->terms + count); }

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
    const double *own = rows->terms + (size_t)row * rows->term_stride;
    if (rows->form->has_intercept_last) {
        for (int j = 0; j < count - 1; j++) x[j] = own[j];
        x[count - 1] = 1;
    } else {
        x[0] = 1;
        for (int j = 1; j < count; j++) x[j] = own[j - 1] - terms[j].origin;
    }
}

/* Flat at that level, as far as the bounds allow. */
INLINE void start_flat(const form *shape, fit *own, double level) {
    for (int j = 0; j < shape->count; j++) own->terms[j].number = 0;
    own->terms[intercept_of(shape)].number = level;
    double *last = &own->terms[shape->count - 1].number;
    *last = clamp(*last, shape->least, shape->most);
    own->has_numbers = true;
}

INLINE void clear_sums(fit *own, int count) {
    own->loss = own->minorant = own->pull = own->weight = 0, own->seen = 0;
    for (int j = 0; j < count; j++) {
        own->terms[j].gradient = 0;
        own->terms[j].low = INFINITY, own->terms[j].high = -INFINITY;
    }
    memset(curvature_of(own, count), 0, triangle(count) * sizeof(double));
}

/* A row's loss at some fitted value, and the quadratic below it there. */
typedef struct {
    double loss, minorant, slope, curvature;
} charge;

typedef charge (*charger)(const form *, const fit *, const cell *, double fitted);

INLINE void add_rows_of(const view *rows, fit *own, int64_t from, int64_t to, charger charge_of,
                        int count) {
    term terms[GFPOP_MOST_TERMS];
    double x[GFPOP_MOST_TERMS], curvature[GFPOP_MOST_TERMS * (GFPOP_MOST_TERMS + 1) / 2];
    double loss = own->loss, minorant = own->minorant, pull = own->pull, weight = own->weight;
    int64_t seen = own->seen;
    for (int j = 0; j < count; j++) terms[j] = own->terms[j];
    for (size_t k = 0; k < triangle(count); k++) curvature[k] = curvature_of(own, count)[k];
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        terms_at(rows, terms, count, row, x);
        double fitted = 0, w = at->weight, *sum = curvature;
        for (int j = 0; j < count; j++) fitted += terms[j].number * x[j];
        charge paid = charge_of(rows->form, own, at, fitted);
        loss += w * paid.loss, minorant += w * paid.minorant, pull += w * fabs(paid.slope);
        weight += w, seen++;
        for (int j = 0; j < count; j++) {
            terms[j].gradient += w * paid.slope * x[j];
            terms[j].low = lesser(terms[j].low, x[j]), terms[j].high = greater(terms[j].high, x[j]);
            for (int k = 0; k <= j; k++) *sum++ += w * paid.curvature * x[j] * x[k];
        }
    }
    own->loss = loss, own->minorant = minorant, own->pull = pull, own->weight = weight;
    own->seen = seen, rows->room->work += (to - from) * count;
    for (int j = 0; j < count; j++) own->terms[j] = terms[j];
    for (size_t k = 0; k < triangle(count); k++) curvature_of(own, count)[k] = curvature[k];
}

/* The sums of a plain line then stay in registers. */
INLINE void add_rows(const view *rows, fit *own, int64_t from, int64_t to, charger charge_of) {
    if (rows->form->count == 2)
        add_rows_of(rows, own, from, to, charge_of, 2);
    else
        add_rows_of(rows, own, from, to, charge_of, rows->form->count);
}

/* To the lowest point of a fit's quadratic, within the bounds. */
typedef struct {
    double moves[GFPOP_MOST_TERMS];
    double gain;
    double reach;    /* no row's fitted value moves further */
    bool is_endless; /* the quadratic falls in a straight line, and `moves` only points down it */
} step;

void find_step(const form *shape, fit *own, double flattening, step *found);

/* Raises `lo` to the lowest point of the quadratic, if that lies within its radius. */
void raise_bound(const form *shape, fit *own);

INLINE void sum_afresh(const view *rows, fit *own, int64_t from, int64_t to) {
    clear_sums(own, rows->form->count);
    rows->form->family->add(rows, own, from, to);
}

/* How many times the step may be taken before the last number meets a bound. */
double longest_stride(const form *shape, const fit *own, const step *way);

void move_numbers(const form *shape, fit *own, const step *way, double stride);

/* Room for so many numbers, or NULL. */
double *borrow_room(room *spare, size_t count);

#endif
