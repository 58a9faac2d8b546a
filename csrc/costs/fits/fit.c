/* Newton's step, by the L D L' factorisation of the Hessian. */
#include "costs/fits/fit.h"

/* Of a term's own curvature: if less is left, the terms before it explain it. */
#define COLLINEAR 1e-13
/* Of the gradient scale of such a term: a gradient below this is rounding. */
#define BALANCED 1e-9

INLINE void find_step_of(const form *shape, fit *estimate, double flattening, step *found,
                         int count) {
    double lower[GFPOP_MOST_TERMS][GFPOP_MOST_TERMS], pivots[GFPOP_MOST_TERMS];
    double slopes[GFPOP_MOST_TERMS], *moves = found->moves, gain = 0;
    const double *curvature = curvature_of(estimate, count);
    int unbounded = -1;
    for (int j = 0; j < count; j++) {
        const term *at = &estimate->terms[j];
        double whole = curvature[j], pivot = whole, slope = at->gradient;
        for (int k = 0; k < j; k++) {
            double shared = curvature[k];
            for (int m = 0; m < k; m++) shared -= lower[j][m] * pivots[m] * lower[k][m];
            lower[j][k] = pivots[k] > 0 ? shared / pivots[k] : 0;
            pivot -= lower[j][k] * shared, slope -= lower[j][k] * slopes[k];
        }
        curvature += j + 1;
        pivots[j] = pivot > COLLINEAR * whole ? pivot : 0, slopes[j] = slope;
        double move = 0, bend = flattening * pivots[j];
        if (bend > 0)
            move = -slope / bend;
        else if (fabs(slope) > BALANCED * estimate->gradient_scale * greater(at->high, -at->low))
            move = slope > 0 ? -INFINITY : INFINITY;
        if (j == count - 1)
            move = clamp(move, shape->least - at->coefficient, shape->most - at->coefficient);
        if (isinf(move) && unbounded < 0) unbounded = j;
        moves[j] = move, gain -= move * (slope + bend * move / 2);
    }
    if (unbounded >= 0)
        for (int j = 0; j < count; j++) moves[j] = j != unbounded ? 0 : slopes[j] > 0 ? -1 : 1;
    double low = 0, high = 0;
    for (int j = count - 1; j >= 0; j--) {
        for (int m = j + 1; m < count; m++) moves[j] -= lower[m][j] * moves[m];
        double at_low = moves[j] * estimate->terms[j].low,
               at_high = moves[j] * estimate->terms[j].high;
        low += lesser(at_low, at_high), high += greater(at_low, at_high);
    }
    found->is_unbounded = unbounded >= 0;
    found->gain = found->is_unbounded ? INFINITY : gain, found->reach = greater(-low, high);
}

void find_step(const form *shape, fit *estimate, double flattening, step *found) {
    if (shape->count == 2)
        find_step_of(shape, estimate, flattening, found, 2);
    else
        find_step_of(shape, estimate, flattening, found, shape->count);
}

void raise_bound(const form *shape, fit *estimate) {
    if (shape->family->flattening == 0) return;
    step way;
    find_step(shape, estimate, shape->family->flattening, &way);
    double bound = estimate->minorant - way.gain;
    if (way.reach <= estimate->radius && bound > estimate->lo && bound < INFINITY)
        estimate->lo = bound;
}

double largest_step_size(const form *shape, const fit *estimate, const step *way) {
    double move = way->moves[shape->count - 1],
           last = estimate->terms[shape->count - 1].coefficient;
    return move == 0 ? INFINITY : ((move > 0 ? shape->most : shape->least) - last) / move;
}

void move_coefficients(const form *shape, fit *estimate, const step *way, double step_size) {
    int last = shape->count - 1;
    bool is_stopped = step_size >= largest_step_size(shape, estimate, way);
    for (int j = 0; j <= last; j++) estimate->terms[j].coefficient += step_size * way->moves[j];
    if (is_stopped)
        estimate->terms[last].coefficient = way->moves[last] > 0 ? shape->most : shape->least;
}

double *borrow_workspace(workspace *spare, size_t count) {
    if (RESERVE(&spare->numbers, count)) return spare->numbers.items;
    spare->has_failed = true;
    return NULL;
}
