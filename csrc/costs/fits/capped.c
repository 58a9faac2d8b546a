/* The biweight loss of a flat segment. It is not convex, so this slides a window over the sorted
 * values, and tries the mean of each set that can be inliers together. */
#include "costs/fits/fit.h"

typedef struct {
    double y, weight;
} reading;

INLINE row_loss of_capped(const form *shape, const fit *estimate UNUSED, const cell *at,
                          double mean) {
    double size = lesser(fabs(mean - at->y), shape->reach);
    return (row_loss){.loss = size * size};
}

static void add(const view *rows, fit *estimate, int64_t from, int64_t to) {
    add_rows_of(rows, estimate, from, to, of_capped, 1);
}

static int by_value(const void *one, const void *other) {
    double a = ((const reading *)one)->y, b = ((const reading *)other)->y;
    return (a > b) - (a < b);
}

static double best_mean(const form *shape, const reading *sorted, size_t count) {
    double reach = shape->reach, best = -1, best_at = 0;
    double origin = 0, weight = 0, sum = 0, squares = 0; /* of the values within reach */
    for (size_t first = 0, end = 0; first < count;) {
        bool grows = end < count && sorted[end].y - reach <= sorted[first].y + reach;
        if (first == end) origin = sorted[end].y, weight = sum = squares = 0;
        reading moved = sorted[grows ? end++ : first++];
        double w = grows ? moved.weight : -moved.weight, y = moved.y - origin;
        weight += w, sum += w * y, squares += w * y * y;
        if (first == end || !(weight > 0)) continue;
        double mean = clamp(origin + sum / weight, shape->least, shape->most), m = mean - origin;
        double saved = weight * reach * reach - (squares + m * (m * weight - 2 * sum));
        if (saved > best || best < 0) best = greater(saved, 0), best_at = mean;
    }
    return best_at;
}

static void solve(const view *rows, fit *estimate, int64_t from, int64_t to,
                  double tolerance UNUSED) {
    reading *sorted = (reading *)borrow_workspace(rows->workspace, 2 * (size_t)(to - from));
    if (!sorted) return;
    size_t count = 0;
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight > 0) sorted[count++] = (reading){at->y, at->weight};
    }
    qsort(sorted, count, sizeof *sorted, by_value);
    rows->workspace->work += 16 * (int64_t)count;
    start_flat(rows->form, estimate, best_mean(rows->form, sorted, count));
    sum_afresh(rows, estimate, from, to);
    estimate->lo = estimate->loss;
}

const family capped_family = {add, solve, 0};
