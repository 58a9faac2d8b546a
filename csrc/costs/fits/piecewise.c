/* Huber and quantile regression. The loss is a square up to `reach`, and straight beyond it.
 *
 * Each step is Newton's, followed by an exact line search. Where too few rows lie within reach
 * to fix the coefficients, the step keeps those rows as they are, and ends where one more comes in.
 * A corner is rounded off over a tiny reach, which makes this the simplex method without its ties.
 */
#include "costs/fits/fit.h"

#define CORNER 1e-11 /* of the mean size of a residual */
#define SHRUNK 1e-3  /* of that size: the corner was then rounded too widely */
#define HUBER_RADIUS 3.0
#define CORNER_RADIUS 0.8
#define QUICK_REACH 8.0     /* in radii */
#define QUICK_STEP_SIZE 0.8 /* since the quadratics are flatter than the loss */
enum { QUICK_STEPS = 3, MOST_STEPS = 200, STEPS_PER_COEFFICIENT = 50, MOST_ROUNDINGS = 4 };

/* Its slope is `bend` times the residual, between `below` and `above`. */
typedef struct {
    double bend, below, above;
} huber_shape;

/* The observed rows, and their residuals, here fitted minus observed. */
typedef struct {
    size_t count;
    int terms;
    double *x, *weights, *residuals, *moves, *crossings;
} residual_table;

INLINE double loss_of_residual(const form *shape, double residual) {
    double size = fabs(residual), reach = shape->reach;
    return size < reach ? residual * residual
                        : (residual < 0 ? shape->below : shape->above) * residual - reach * reach;
}

/* The quadratic holds while the residual moves by less than the radius. That of a corner is a
 * parabola through it, which gets as steep as the corner's sides only beyond that. */
INLINE row_loss of_distance(const form *shape, const fit *estimate, const cell *at, double fitted) {
    double residual = fitted - at->y, size = fabs(residual),
           loss = loss_of_residual(shape, residual);
    double side = residual < 0 ? shape->below : shape->above;
    if (size + estimate->radius <= shape->reach) return (row_loss){loss, loss, 2 * residual, 2};
    if (size < shape->reach) return (row_loss){loss, loss, 2 * residual, 0};
    if (shape->reach > 0 || size >= estimate->radius) return (row_loss){loss, loss, side, 0};
    double bend = (shape->above - shape->below) / 2 / (estimate->radius + size);
    double tilt = (shape->above + shape->below) / 2, slope = tilt + bend * residual;
    return (row_loss){loss, (tilt + slope) / 2 * residual, slope, bend};
}

static void add(const view *rows, fit *estimate, int64_t from, int64_t to) {
    add_rows(rows, estimate, from, to, of_distance);
}

static bool lay_out(const view *rows, fit *estimate, int64_t from, int64_t to,
                    residual_table *table) {
    size_t most = (size_t)(to - from), terms = (size_t)rows->form->count;
    double *x = borrow_workspace(rows->workspace, most * (terms + 9));
    if (!x) return false;
    double *rest = x + most * terms;
    *table =
        (residual_table){0, (int)terms, x, rest, rest + most, rest + 2 * most, rest + 3 * most};
    clear_sums(estimate, table->terms);
    int intercept = intercept_of(rows->form);
    for (int64_t row = from; row < to; row++) {
        const cell *at = cell_at(rows, row);
        if (at->weight == 0) continue;
        terms_at(rows, estimate->terms, table->terms, row, x);
        double residual = estimate->terms[intercept].coefficient - at->y;
        for (int j = 0; j < table->terms; j++) {
            term *by = &estimate->terms[j];
            if (j != intercept) residual += by->coefficient * x[j];
            by->low = lesser(by->low, x[j]), by->high = greater(by->high, x[j]);
        }
        table->weights[table->count] = at->weight, table->residuals[table->count++] = residual;
        estimate->weight += at->weight,
            estimate->loss += at->weight * loss_of_residual(rows->form, residual);
        x += terms;
    }
    return true;
}

/* The gradient and the curvature. With `only_within`, those of the rows within reach alone. */
static void sum_up(const residual_table *table, huber_shape shape, bool only_within,
                   fit *estimate) {
    double *curvature = curvature_of(estimate, table->terms), gradient_scale = 0;
    double gradient[GFPOP_MOST_TERMS] = {0};
    memset(curvature, 0, triangle(table->terms) * sizeof(double));
    for (size_t i = 0; i < table->count; i++) {
        const double *x = table->x + i * (size_t)table->terms;
        double free = shape.bend * table->residuals[i], w = table->weights[i];
        double slope = clamp(free, shape.below, shape.above), *sum = curvature;
        if (slope == free)
            for (int j = 0; j < table->terms; j++)
                for (int k = 0; k <= j; k++) *sum++ += w * shape.bend * x[j] * x[k];
        else if (only_within)
            continue;
        gradient_scale += w * fabs(slope);
        for (int j = 0; j < table->terms; j++) gradient[j] += w * slope * x[j];
    }
    estimate->gradient_scale = gradient_scale;
    for (int j = 0; j < table->terms; j++) estimate->terms[j].gradient = gradient[j];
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

static void find_moves(residual_table *table, const step *way) {
    for (size_t i = 0; i < table->count; i++) {
        double move = 0;
        for (int j = 0; j < table->terms; j++)
            move += way->moves[j] * table->x[i * (size_t)table->terms + (size_t)j];
        table->moves[i] = move;
    }
}

/* The step size with the least loss. `has_crossed` is whether it passes any crossing. */
static double line_search(const residual_table *table, huber_shape shape, bool *has_crossed) {
    crossing *heap = (crossing *)table->crossings;
    double slope = 0, bend = 0, within = 0, at = 0;
    double low = shape.below / shape.bend, high = shape.above / shape.bend;
    size_t count = 0;
    for (size_t i = 0; i < table->count; i++) {
        double move = table->moves[i], residual = table->residuals[i], w = table->weights[i];
        if (move == 0) continue;
        slope += w * move * clamp(shape.bend * residual, shape.below, shape.above);
        double enters = ((move > 0 ? low : high) - residual) / move,
               added_bend = w * shape.bend * move * move;
        double leaves = ((move > 0 ? high : low) - residual) / move;
        if (leaves < 0) continue;
        if (enters > 0)
            heap[count++] = (crossing){enters, added_bend, 1};
        else
            bend += added_bend, within++;
        if (leaves < INFINITY) heap[count++] = (crossing){leaves, -added_bend, -1};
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

static void move_by(const form *shape, fit *estimate, residual_table *table, const step *way,
                    double step_size) {
    move_coefficients(shape, estimate, way, step_size);
    for (size_t i = 0; i < table->count; i++) table->residuals[i] += step_size * table->moves[i];
}

static double loss_after(const form *shape, const residual_table *table, double step_size) {
    double loss = 0;
    for (size_t i = 0; i < table->count; i++)
        loss += table->weights[i] *
                loss_of_residual(shape, table->residuals[i] + step_size * table->moves[i]);
    return loss;
}

static void descend(const view *rows, fit *estimate, residual_table *table, huber_shape shape) {
    bool has_crossed = true;
    for (int left = MOST_STEPS + STEPS_PER_COEFFICIENT * table->terms; has_crossed && left > 0;
         left--) {
        step way;
        sum_up(table, shape, false, estimate);
        find_step(rows->form, estimate, 1, &way);
        find_moves(table, &way);
        double longest = largest_step_size(rows->form, estimate, &way);
        double step_size = lesser(line_search(table, shape, &has_crossed), longest);
        if (!(step_size > 0 && step_size < INFINITY)) break;
        move_by(rows->form, estimate, table, &way, step_size);
        has_crossed |= step_size == longest;
        rows->workspace->work += 4 * (int64_t)table->count * table->terms;
    }
    estimate->loss = loss_after(rows->form, table, 0);
}

/* Puts the line through the rows that the rounded corner holds. */
static void sharpen(const form *shape, fit *estimate, residual_table *table, huber_shape rounded) {
    step way;
    sum_up(table, rounded, true, estimate);
    find_step(shape, estimate, 1, &way);
    if (way.is_unbounded) return;
    find_moves(table, &way);
    double loss = loss_after(shape, table, 1);
    if (loss < estimate->loss) move_by(shape, estimate, table, &way, 1), estimate->loss = loss;
}

static void minimise(const view *rows, fit *estimate, residual_table *table) {
    const form *shape = rows->form;
    if (shape->reach > 0) {
        descend(rows, estimate, table, (huber_shape){2, shape->below, shape->above});
        return;
    }
    for (int left = MOST_ROUNDINGS;
         left > 0 && estimate->loss > DBL_MIN / CORNER * estimate->weight; left--) {
        double before = estimate->loss;
        huber_shape rounded = {estimate->weight / (CORNER * before), shape->below, shape->above};
        descend(rows, estimate, table, rounded);
        sharpen(shape, estimate, table, rounded);
        if (estimate->loss > SHRUNK * before) return;
    }
}

static double first_value(const view *rows, int64_t row) {
    while (cell_at(rows, row)->weight == 0) row++;
    return cell_at(rows, row)->y;
}

/* The sums, with a radius of about as far as the fit moves before it is out by the tolerance. */
static void sum_for(const view *rows, fit *estimate, int64_t from, int64_t to, double tolerance) {
    double reach = rows->form->reach, size = estimate->lo / estimate->weight;
    double share = sqrt(tolerance / (estimate->lo + tolerance));
    estimate->radius = reach == INFINITY ? reach
                       : reach > 0       ? lesser(HUBER_RADIUS * sqrt(size) * share, reach / 2)
                                         : CORNER_RADIUS * size * share;
    sum_afresh(rows, estimate, from, to);
}

/* A few steps on the quadratics alone mostly do, and need no search. */
static bool comes_near(const view *rows, fit *estimate, int64_t from, int64_t to,
                       double tolerance) {
    for (int left = QUICK_STEPS; left > 0; left--) {
        step way;
        find_step(rows->form, estimate, 1, &way);
        if (way.is_unbounded || !(way.reach <= QUICK_REACH * estimate->radius)) return false;
        move_coefficients(rows->form, estimate, &way, QUICK_STEP_SIZE);
        sum_for(rows, estimate, from, to, tolerance);
        raise_bound(rows->form, estimate);
        if (estimate->loss - estimate->lo <= WELL_WITHIN * tolerance) return true;
    }
    return false;
}

static void solve(const view *rows, fit *estimate, int64_t from, int64_t to, double tolerance) {
    residual_table table;
    if (!estimate->has_coefficients || !(estimate->loss < INFINITY))
        start_flat(rows->form, estimate, first_value(rows, from));
    else if (tolerance > 0 && comes_near(rows, estimate, from, to, tolerance))
        return;
    if (!lay_out(rows, estimate, from, to, &table)) return;
    minimise(rows, estimate, &table);
    estimate->lo = estimate->loss;
    if (tolerance > 0) sum_for(rows, estimate, from, to, tolerance);
}

const family piecewise_family = {add, solve, 1};
