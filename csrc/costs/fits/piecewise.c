/* Huber and quantile regression. The loss is a square up to `reach`, and straight beyond it.
 *
 * Each step is Newton's, followed by an exact search along it. Where too few rows lie within reach
 * to fix the numbers, the step keeps those rows as they are, and ends where one more comes in. A
 * corner is rounded off over a tiny reach, which makes this the simplex method without its ties. */
#include "costs/fits/fit.h"

#define CORNER 1e-11 /* of the mean size of a residual */
#define SHRUNK 1e-3  /* of that size: the corner was then rounded too widely */
#define HUBER_RADIUS 3.0
#define CORNER_RADIUS 0.8
#define QUICK_REACH 8.0  /* in radii */
#define QUICK_STRIDE 0.8 /* since the quadratics are flatter than the loss */
enum { QUICK_STEPS = 3, MOST_STEPS = 200, STEPS_A_NUMBER = 50, MOST_ROUNDINGS = 4 };

/* Its slope is `bend` times the miss, between `below` and `above`. */
typedef struct {
    double bend, below, above;
} bowl;

/* The observed rows, and what the fit misses each by. */
typedef struct {
    size_t count;
    int terms;
    double *x, *weights, *misses, *moves, *crossings;
} sheet;

INLINE double loss_of_miss(const form *shape, double miss) {
    double size = fabs(miss), reach = shape->reach;
    return size < reach ? miss * miss
                        : (miss < 0 ? shape->below : shape->above) * miss - reach * reach;
}

/* The quadratic holds while the miss moves by less than the radius. That of a corner is a parabola
 * through it, which gets as steep as the corner's sides only beyond that. */
INLINE charge of_distance(const form *shape, const fit *own, const cell *at, double fitted) {
    double miss = fitted - at->y, size = fabs(miss), loss = loss_of_miss(shape, miss);
    double side = miss < 0 ? shape->below : shape->above;
    if (size + own->radius <= shape->reach) return (charge){loss, loss, 2 * miss, 2};
    if (size < shape->reach) return (charge){loss, loss, 2 * miss, 0};
    if (shape->reach > 0 || size >= own->radius) return (charge){loss, loss, side, 0};
    double bend = (shape->above - shape->below) / 2 / (own->radius + size);
    double tilt = (shape->above + shape->below) / 2, slope = tilt + bend * miss;
    return (charge){loss, (tilt + slope) / 2 * miss, slope, bend};
}

static void add(const view *rows, fit *own, int64_t from, int64_t to) {
    add_rows(rows, own, from, to, of_distance);
}

static bool lay_out(const view *rows, fit *own, int64_t from, int64_t to, sheet *page) {
    size_t most = (size_t)(to - from), terms = (size_t)rows->form->count;
    double *x = borrow_room(rows->room, most * (terms + 9));
    if (!x) return false;
    double *rest = x + most * terms;
    *page = (sheet){0, (int)terms, x, rest, rest + most, rest + 2 * most, rest + 3 * most};
    clear_sums(own, page->terms);
    int intercept = intercept_of(rows->form);
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        terms_at(rows, own->terms, page->terms, row, x);
        double miss = own->terms[intercept].number - at->y;
        for (int j = 0; j < page->terms; j++) {
            term *by = &own->terms[j];
            if (j != intercept) miss += by->number * x[j];
            by->low = lesser(by->low, x[j]), by->high = greater(by->high, x[j]);
        }
        page->weights[page->count] = at->weight, page->misses[page->count++] = miss;
        own->weight += at->weight, own->loss += at->weight * loss_of_miss(rows->form, miss);
        x += terms;
    }
    return true;
}

/* The gradient and the curvature. With `only_within`, those of the rows within reach alone. */
static void sum_up(const sheet *page, bowl shape, bool only_within, fit *own) {
    double *curvature = curvature_of(own, page->terms), pull = 0;
    double gradient[GFPOP_MOST_TERMS] = {0};
    memset(curvature, 0, triangle(page->terms) * sizeof(double));
    for (size_t i = 0; i < page->count; i++) {
        const double *x = page->x + i * (size_t)page->terms;
        double free = shape.bend * page->misses[i], w = page->weights[i];
        double slope = clamp(free, shape.below, shape.above), *sum = curvature;
        if (slope == free)
            for (int j = 0; j < page->terms; j++)
                for (int k = 0; k <= j; k++) *sum++ += w * shape.bend * x[j] * x[k];
        else if (only_within)
            continue;
        pull += w * fabs(slope);
        for (int j = 0; j < page->terms; j++) gradient[j] += w * slope * x[j];
    }
    own->pull = pull;
    for (int j = 0; j < page->terms; j++) own->terms[j].gradient = gradient[j];
}

/* Where along a step a row comes within reach, or leaves it. */
typedef struct {
    double at, bend, rows; /* what that adds to the curvature, and to the rows within reach */
} crossing;

static void sift_down(crossing *heap, size_t count, size_t at) {
    crossing moved = heap[at];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && heap[child + 1].at < heap[child].at;
        if (!(heap[child].at < moved.at)) break;
        heap[at] = heap[child];
    }
    heap[at] = moved;
}

static void find_moves(sheet *page, const step *way) {
    for (size_t i = 0; i < page->count; i++) {
        double move = 0;
        for (int j = 0; j < page->terms; j++)
            move += way->moves[j] * page->x[i * (size_t)page->terms + (size_t)j];
        page->moves[i] = move;
    }
}

/* The stride with the least loss. `has_crossed` is whether any row comes in or leaves on the way.
 */
static double search(const sheet *page, bowl shape, bool *has_crossed) {
    crossing *heap = (crossing *)page->crossings;
    double slope = 0, bend = 0, within = 0, at = 0;
    double low = shape.below / shape.bend, high = shape.above / shape.bend;
    size_t count = 0;
    for (size_t i = 0; i < page->count; i++) {
        double move = page->moves[i], miss = page->misses[i], w = page->weights[i];
        if (move == 0) continue;
        slope += w * move * clamp(shape.bend * miss, shape.below, shape.above);
        double enters = ((move > 0 ? low : high) - miss) / move, own = w * shape.bend * move * move;
        double leaves = ((move > 0 ? high : low) - miss) / move;
        if (leaves < 0) continue;
        if (enters > 0)
            heap[count++] = (crossing){enters, own, 1};
        else
            bend += own, within++;
        if (leaves < INFINITY) heap[count++] = (crossing){leaves, -own, -1};
    }
    for (size_t i = count / 2; i-- > 0;) sift_down(heap, count, i);
    for (*has_crossed = false; slope < 0; *has_crossed = true) {
        if (bend > 0 && (count == 0 || -slope / bend <= heap[0].at - at)) return at - slope / bend;
        if (count == 0) break;
        slope += bend * (heap[0].at - at), at = heap[0].at, within += heap[0].rows;
        bend = within > 0 ? bend + heap[0].bend : 0;
        heap[0] = heap[--count];
        sift_down(heap, count, 0);
    }
    return at;
}

static void move_by(const form *shape, fit *own, sheet *page, const step *way, double stride) {
    move_numbers(shape, own, way, stride);
    for (size_t i = 0; i < page->count; i++) page->misses[i] += stride * page->moves[i];
}

static double loss_after(const form *shape, const sheet *page, double stride) {
    double loss = 0;
    for (size_t i = 0; i < page->count; i++)
        loss += page->weights[i] * loss_of_miss(shape, page->misses[i] + stride * page->moves[i]);
    return loss;
}

static void descend(const view *rows, fit *own, sheet *page, bowl shape) {
    bool has_crossed = true;
    for (int left = MOST_STEPS + STEPS_A_NUMBER * page->terms; has_crossed && left > 0; left--) {
        step way;
        sum_up(page, shape, false, own);
        find_step(rows->form, own, 1, &way);
        find_moves(page, &way);
        double longest = longest_stride(rows->form, own, &way);
        double stride = lesser(search(page, shape, &has_crossed), longest);
        if (!(stride > 0 && stride < INFINITY)) break;
        move_by(rows->form, own, page, &way, stride);
        has_crossed |= stride == longest;
        rows->room->work += 4 * (int64_t)page->count * page->terms;
    }
    own->loss = loss_after(rows->form, page, 0);
}

/* Puts the line through the rows that the rounded corner holds. */
static void sharpen(const form *shape, fit *own, sheet *page, bowl rounded) {
    step way;
    sum_up(page, rounded, true, own);
    find_step(shape, own, 1, &way);
    if (way.is_endless) return;
    find_moves(page, &way);
    double loss = loss_after(shape, page, 1);
    if (loss < own->loss) move_by(shape, own, page, &way, 1), own->loss = loss;
}

static void minimise(const view *rows, fit *own, sheet *page) {
    const form *shape = rows->form;
    if (shape->reach > 0) {
        descend(rows, own, page, (bowl){2, shape->below, shape->above});
        return;
    }
    for (int left = MOST_ROUNDINGS; left > 0 && own->loss > DBL_MIN / CORNER * own->weight;
         left--) {
        double before = own->loss;
        bowl rounded = {own->weight / (CORNER * before), shape->below, shape->above};
        descend(rows, own, page, rounded);
        sharpen(shape, own, page, rounded);
        if (own->loss > SHRUNK * before) return;
    }
}

static double first_value(const view *rows, int64_t row) {
    while (cell_at(rows, row)->weight == 0) row++;
    return cell_at(rows, row)->y;
}

/* The sums, with a radius of about as far as the fit moves before it is out by the tolerance. */
static void sum_for(const view *rows, fit *own, int64_t from, int64_t to, double tolerance) {
    double reach = rows->form->reach, size = own->lo / own->weight;
    double share = sqrt(tolerance / (own->lo + tolerance));
    own->radius = reach == INFINITY ? reach
                  : reach > 0       ? lesser(HUBER_RADIUS * sqrt(size) * share, reach / 2)
                                    : CORNER_RADIUS * size * share;
    sum_afresh(rows, own, from, to);
}

/* A few steps on the quadratics alone mostly do, and need no search. */
static bool comes_near(const view *rows, fit *own, int64_t from, int64_t to, double tolerance) {
    for (int left = QUICK_STEPS; left > 0; left--) {
        step way;
        find_step(rows->form, own, 1, &way);
        if (way.is_endless || !(way.reach <= QUICK_REACH * own->radius)) return false;
        move_numbers(rows->form, own, &way, QUICK_STRIDE);
        sum_for(rows, own, from, to, tolerance);
        raise_bound(rows->form, own);
        if (own->loss - own->lo <= WELL_WITHIN * tolerance) return true;
    }
    return false;
}

static void solve(const view *rows, fit *own, int64_t from, int64_t to, double tolerance) {
    sheet page;
    if (!own->has_numbers || !(own->loss < INFINITY))
        start_flat(rows->form, own, first_value(rows, from));
    else if (tolerance > 0 && comes_near(rows, own, from, to, tolerance))
        return;
    if (!lay_out(rows, own, from, to, &page)) return;
    minimise(rows, own, &page);
    own->lo = own->loss;
    if (tolerance > 0) sum_for(rows, own, from, to, tolerance);
}

const family piecewise_family = {add, solve, 1};
