/* Adding a row under a robust loss: a square near the value, and a line or a level outside. */
#ifndef GFPOP_ROBUST_H
#define GFPOP_ROBUST_H

#include "pieces/losses/curves.h"
#include "pieces/workspace/piece.h"

/* Puts a knot at x, if a piece spans it. There is room for one more piece. */
static void split_function(function *f, double x) {
    size_t lo = 0, hi = f->count;
    while (lo < hi) {
        size_t middle = lo + (hi - lo) / 2;
        if (f->items[middle].hi.at <= x)
            lo = middle + 1;
        else
            hi = middle;
    }
    if (lo == f->count || !(f->items[lo].lo.at < x)) return;
    piece *p = &f->items[lo];
    memmove(p + 1, p, (f->count++ - lo) * sizeof *p);
    p[0].hi = p[1].lo = (knot){x, 0};
}

/* f += slope * (x - value) + constant. */
INLINE void add_line(curve *f, double slope, double value, double constant) {
    if (f->a == 0 && f->b == 0) f->anchor = value;
    f->b += slope;
    f->c += slope * (f->anchor - value) + constant;
}

static bool add_robust_row(function *f, const gfpop_state *state, double value, double weight) {
    if (!RESERVE(f, f->count + 2)) return false;
    loss_tails tails = kind_of(state)->tails(state->parameter);
    /* The square keeps some room even where the threshold is below the value's rounding. */
    double reach = tails.reach > 0 ? greater(tails.reach, DBL_EPSILON * fabs(value)) : 0;
    double left = value - reach, right = value + reach, constant = weight * tails.constant;
    split_function(f, left);
    split_function(f, right);

    curve square = curve_of_row(state, value, weight);
    size_t i = 0;
    for (; i < f->count && f->items[i].hi.at <= left; i++)
        add_line(&f->items[i].cost, weight * tails.slope_below, value, constant);
    for (; i < f->count && f->items[i].lo.at < right; i++) add_curve(&f->items[i].cost, &square);
    for (; i < f->count; i++)
        add_line(&f->items[i].cost, weight * tails.slope_above, value, constant);
    return true;
}

#endif
