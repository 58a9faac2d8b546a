/* Newton's step, by the factors L D L' of the curvature. */
#include "costs/fits/fit.h"

/* Of a term's own curvature: if less is left, the terms before it explain it. */
#define COLLINEAR 1e-13
/* Of the pull on such a term: a gradient below this is rounding. */
#define BALANCED 1e-9

INLINE void find_step_of(const form *shape, fit *own, double flattening, step *found, int count) {
    double lower[GFPOP_MOST_TERMS][GFPOP_MOST_TERMS], pivots[GFPOP_MOST_TERMS];
    double slopes[GFPOP_MOST_TERMS], *moves = found->moves, gain = 0;
    const double *curvature = curvature_of(own, count);
    int endless = -1;
    for (int j = 0; j < count; j++) {
        const term *at = &own->terms[j];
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
        else if (fabs(slope) > BALANCED * own->pull * greater(at->high, -at->low))
            move = slope > 0 ? -INFINITY : INFINITY;
        if (j == count - 1) move = clamp(move, shape->least - at->number, shape->most - at->number);
        if (isinf(move) && endless < 0) endless = j;
        moves[j] = move, gain -= move * (slope + bend * move / 2);
    }
    if (endless >= 0)
        for (int j = 0; j < count; j++) moves[j] = j != endless ? 0 : slopes[j] > 0 ? -1 : 1;
    double low = 0, high = 0;
    for (int j = count - 1; j >= 0; j--) {
        for (int m = j + 1; m < count; m++) moves[j] -= lower[m][j] * moves[m];
        double at_low = moves[j] * own->terms[j].low, at_high = moves[j] * own->terms[j].high;
        low += lesser(at_low, at_high), high += greater(at_low, at_high);
    }
    found->is_endless = endless >= 0;
    found->gain = found->is_endless ? INFINITY : gain, found->reach = greater(-low, high);
}

void find_step(const form *shape, fit *own, double flattening, step *found) {
    if (shape->count == 2)
        find_step_of(shape, own, flattening, found, 2);
    else
        find_step_of(shape, own, flattening, found, shape->count);
}

void raise_bound(const form *shape, fit *own) {
    if (shape->family->flattening == 0) return;
    step way;
    find_step(shape, own, shape->family->flattening, &way);
    double bound = own->minorant - way.gain;
    if (way.reach <= own->radius && bound > own->lo && bound < INFINITY) own->lo = bound;
}

double longest_stride(const form *shape, const fit *own, const step *way) {
    double move = way->moves[shape->count - 1], last = own->terms[shape->count - 1].number;
    return move == 0 ? INFINITY : ((move > 0 ? shape->most : shape->least) - last) / move;
}

void move_numbers(const form *shape, fit *own, const step *way, double stride) {
    int last = shape->count - 1;
    bool is_stopped = stride >= longest_stride(shape, own, way);
    for (int j = 0; j <= last; j++) own->terms[j].number += stride * way->moves[j];
    if (is_stopped) own->terms[last].number = way->moves[last] > 0 ? shape->most : shape->least;
}

double *borrow_room(room *spare, size_t count) {
    if (RESERVE(&spare->numbers, count)) return spare->numbers.items;
    spare->has_failed = true;
    return NULL;
}
