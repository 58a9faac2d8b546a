/* Gaussian elimination on the banded normal equations: from patch to patch, each unknown is
 * minimised out once no later patch has it. */
#include "base/base.h"
#include "spline/spline.h"

enum { LEVEL = 4, SLOPE, VALUE, SIZE };

/* A first-difference penalty and a ridge penalty, far above rounding and far below any data. The
 * first holds the spline level where the rows leave it free, and the second settles what it and the
 * segments could both do. */
static const double STIFFNESS = 1e-9, RIDGE = 1e-13;

typedef gfpop_products quadratic_form;

INLINE void minimise_out(quadratic_form *sums, int unknown) {
    double pivot = sums->of[unknown][unknown], pivot_row[SIZE];
    memcpy(pivot_row, sums->of[unknown], sizeof pivot_row);
    for (int i = 0; pivot > DBL_MIN && i < SIZE; i++) {
        double share = pivot_row[i] / pivot;
        for (int j = 0; j < SIZE; j++) sums->of[i][j] -= share * pivot_row[j];
    }
    for (int i = 0; i < SIZE; i++) sums->of[i][unknown] = sums->of[unknown][i] = 0;
}

/* Takes the level that much further along. */
static void move_origin(quadratic_form *sums, double distance) {
    for (int i = 0; i < SIZE; i++) sums->of[SLOPE][i] -= distance * sums->of[LEVEL][i];
    for (int i = 0; i < SIZE; i++) sums->of[i][SLOPE] -= distance * sums->of[i][LEVEL];
}

static void pass_knot(quadratic_form *sums, bool is_forwards) {
    static const int orders[2][SIZE] = {{3, 0, 1, 2, 4, 5, 6}, {1, 2, 3, 0, 4, 5, 6}};
    const int *order = orders[is_forwards];
    minimise_out(sums, is_forwards ? 0 : 3);
    quadratic_form old = *sums;
    for (int i = 0; i < SIZE; i++)
        for (int j = 0; j < SIZE; j++) sums->of[i][j] = old.of[order[i]][order[j]];
}

static void pass_boundary(quadratic_form *sums, int32_t link) {
    if (link != GFPOP_SHARES_ALL) minimise_out(sums, SLOPE);
    if (link == GFPOP_SHARES_NOTHING) minimise_out(sums, LEVEL);
}

static void add_patch(quadratic_form *to, const quadratic_form *sums, const gfpop_patch *patch,
                      double stiffness) {
    const double kept[SIZE] = {1, 1, 1, 1, patch->has_level, patch->has_slope, 1};
    for (int i = 0; i < SIZE; i++) {
        for (int j = 0; j < SIZE; j++) to->of[i][j] += kept[i] * kept[j] * sums->of[i][j];
        if (i < VALUE) to->of[i][i] += RIDGE * kept[i] * sums->of[i][i];
    }
    for (int i = 0; i < 3; i++) {
        to->of[i][i] += stiffness, to->of[i + 1][i + 1] += stiffness;
        to->of[i][i + 1] -= stiffness, to->of[i + 1][i] -= stiffness;
    }
}

static double least_of(quadratic_form sums) {
    for (int i = 0; i < VALUE; i++) minimise_out(&sums, i);
    return sums.of[VALUE][VALUE];
}

static void solve_for_the_rest(quadratic_form sums, const bool *is_known, double *unknowns) {
    double rows[VALUE][SIZE];
    for (int i = 0; i < VALUE; i++) {
        memcpy(rows[i], sums.of[i], sizeof rows[i]);
        if (!is_known[i]) minimise_out(&sums, i), unknowns[i] = 0;
    }
    for (int i = VALUE; i--;) {
        if (is_known[i] || !(rows[i][i] > DBL_MIN)) continue;
        double left = rows[i][VALUE];
        for (int j = 0; j < VALUE; j++) left -= rows[i][j] * unknowns[j];
        unknowns[i] = left / rows[i][i];
    }
}

static double stiffness_for(const gfpop_design *design, const quadratic_form *sums) {
    double total = 0;
    for (int64_t i = 0; i < design->count; i++) total += sums[i].of[1][1];
    return STIFFNESS * total / (double)design->count;
}

INLINE double distance_after(const gfpop_design *design, int64_t i) {
    const gfpop_patch *patch = &design->patches[i];
    return i + 1 < design->count && patch->has_slope ? patch[1].origin - patch->origin : 0;
}

double gfpop_spline_solve(const gfpop_design *design, const quadratic_form *sums,
                          quadratic_form *room, gfpop_solved *found) {
    const gfpop_patch *patches = design->patches;
    double stiffness = stiffness_for(design, sums);
    quadratic_form before = {0}, after = {0};
    for (int64_t i = 0; i < design->count; i++) {
        if (i > 0 && patches[i].knot != patches[i - 1].knot) pass_knot(&before, true);
        pass_boundary(&before, patches[i].link);
        add_patch(&before, &sums[i], &patches[i], stiffness);
        move_origin(&before, distance_after(design, i));
        room[i] = before;
    }
    double least = least_of(before), unknowns[VALUE] = {0};
    bool is_known[VALUE] = {0};
    for (int64_t i = design->count; i--;) {
        const gfpop_patch *patch = &patches[i];
        solve_for_the_rest(room[i], is_known, unknowns);
        unknowns[LEVEL] -= unknowns[SLOPE] * distance_after(design, i);
        memcpy(found[i].unknowns, unknowns, sizeof unknowns);
        found[i].gain = INFINITY;
        if (i == 0) break;

        bool passes_knot = patch->knot != patch[-1].knot;
        if (passes_knot) memmove(unknowns + 1, unknowns, 3 * sizeof(double));
        is_known[0] = !passes_knot, is_known[1] = is_known[2] = is_known[3] = true;
        is_known[LEVEL] = patch->link != GFPOP_SHARES_NOTHING;
        is_known[SLOPE] = patch->link == GFPOP_SHARES_ALL;

        move_origin(&after, -distance_after(design, i));
        add_patch(&after, &sums[i], patch, stiffness);
        if (passes_knot) pass_knot(&after, false);
        if (patch->link == GFPOP_SHARES_NOTHING && design->spacing > 0) {
            quadratic_form whole = room[i - 1];
            for (int a = 0; a < SIZE; a++)
                for (int b = 0; b < SIZE; b++) whole.of[a][b] += after.of[a][b];
            found[i].gain = least_of(whole) - least;
        }
        pass_boundary(&after, patch->link);
    }
    return least;
}
