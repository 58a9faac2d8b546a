#include "pieces/windows/layout.h"

/* With fewer rows, a window costs as much as taking them one by one. */
#define FEWEST_ROWS 6
/* What a longer one costs, in rows. */
#define WINDOW_STEPS 4
/* In tolerances. A change may gain far more than its tile shows. */
#define LEAST_GAIN_OF_A_CHANGE 0.5

typedef struct {
    const row_tile *tile;
    double tolerance;
    double allowed[2 * TILE_CELLS];      /* what two changes may gain in a part that is a window */
    int cuts[TILE_CELLS + 1], cut_count; /* the cells at which segments seem to begin */
    double weights[TILE_CELLS + 1], sums[TILE_CELLS + 1]; /* of the cells before each */
    struct {
        double weights[2 * TILE_CELLS], means[2 * TILE_CELLS], gains[TILE_CELLS];
    } splits; /* scratch, kept off the stack of a deep recursion */
} layout;

INLINE bool is_quiet(const row_tile *tile, int part, double tolerance) {
    return tile->first_gains[part] + tile->later_gains[part] <= tolerance;
}

static double mean_between(const layout *l, int from, int to) {
    return (l->sums[to] - l->sums[from]) / (l->weights[to] - l->weights[from] + DBL_MIN);
}

/* Binary segmentation of the cells [from, to). */
static void guess_changes(layout *l, int from, int to) {
    double *weights = l->splits.weights, *means = l->splits.means, *gains = l->splits.gains;
    int splits = to - from - 1, best = 0;
    if (splits < 1) return;
    for (int i = 0, cut = from + 1; i < splits; i++, cut++) {
        weights[2 * i] = l->weights[cut] - l->weights[from];
        weights[2 * i + 1] = l->weights[to] - l->weights[cut];
        means[2 * i] = mean_between(l, from, cut);
        means[2 * i + 1] = mean_between(l, cut, to);
    }
    bound_pooling_costs(l->tile->state, weights, means, splits, gains);
    for (int i = 1; i < splits; i++) best = gains[i] > gains[best] ? i : best;
    if (!(gains[best] > LEAST_GAIN_OF_A_CHANGE * l->tolerance)) return;
    guess_changes(l, from, from + 1 + best);
    l->cuts[l->cut_count++] = from + 1 + best;
    guess_changes(l, from + 1 + best, to);
}

static mean_and_log with_log(const gfpop_state *state, double mean) {
    if (kind_of(state)->family == FAMILY_QUADRATIC) return (mean_and_log){mean, 0};
    mean = greater(mean, SMALLEST_COUNT);
    return (mean_and_log){mean, log(mean)};
}

/* What a cell costs more under the first mean than under the second. */
static double preference(const row_tile *tile, int cell, mean_and_log first, mean_and_log second) {
    const loss_kind *kind = kind_of(tile->state);
    double weight = tile->weights[TILE_CELLS + cell], mean = tile->means[TILE_CELLS + cell];
    double value = value_for(tile, mean), k = tile->state->parameter;
    return weight == 0
               ? 0
               : weight * (kind->formula(value, first, k) - kind->formula(value, second, k));
}

/* A wildcard wins if a change can slide into its window for less than it may gain there. So around
 * one that lies near the cell `start`, a window may gain no more than the slide costs. */
static void make_way_for_change(layout *l, int start, double mean_before, double mean_after) {
    const row_tile *tile = l->tile;
    mean_and_log before = with_log(tile->state, mean_before),
                 after = with_log(tile->state, mean_after);
    double costs[TILE_CELLS + 1], least = costs[start] = 0; /* of the change, before each cell */
    int from = start, to = start;
    for (; to < TILE_CELLS && costs[to] < least + l->tolerance; to++) {
        costs[to + 1] = costs[to] + preference(tile, to, before, after);
        least = lesser(costs[to + 1], least);
    }
    for (; from > 0 && costs[from] < least + l->tolerance; from--) {
        costs[from - 1] = costs[from] - preference(tile, from - 1, before, after);
        least = lesser(costs[from - 1], least);
    }
    for (int cell = from; cell < to; cell++) {
        double slide = lesser(costs[cell], costs[cell + 1]) - least;
        for (int part = TILE_CELLS + cell; part > 0; part /= 2)
            l->allowed[part] = lesser(slide, l->allowed[part]);
    }
}

/* On a noiseless ramp every row is a vertex, and a window could only lose. */
static bool is_one_way(const row_tile *tile, window w) {
    const double *means = tile->means + TILE_ROWS;
    bool rises = true, falls = true;
    for (int row = w.from + 1; row < w.to && (rises || falls); row++)
        rises &= means[row] > means[row - 1], falls &= means[row] < means[row - 1];
    return rises || falls;
}

static int list_within(const layout *l, window w, window *windows) {
    const double *weights = l->tile->weights;
    if (weights[w.part] == 0) return 0;
    if (is_quiet(l->tile, w.part, l->allowed[w.part])) {
        while (weights[TILE_ROWS + w.from] == 0) w.from++;
        while (weights[TILE_ROWS + w.to - 1] == 0) w.to--;
        *windows = w;
        return w.to - w.from >= FEWEST_ROWS && !is_one_way(l->tile, w);
    }
    if (w.part >= TILE_CELLS) return 0;
    int middle = (w.from + w.to) / 2;
    int count = list_within(l, (window){2 * w.part, w.from, middle}, windows);
    return count + list_within(l, (window){2 * w.part + 1, middle, w.to}, windows + count);
}

static int middle_cell(int part) {
    int cells = 1;
    for (; part < TILE_CELLS; part *= 2) cells *= 2;
    return part - TILE_CELLS + cells / 2;
}

int lay_out_windows(const row_tile *tile, double tolerance, const window_miss *misses,
                    size_t miss_count, window windows[TILE_CELLS]) {
    layout l = {.tile = tile, .tolerance = tolerance, .cut_count = 1};
    for (int part = 1; part < 2 * TILE_CELLS; part++) l.allowed[part] = tolerance;
    for (int cell = 0, part = TILE_CELLS; cell < TILE_CELLS; cell++, part++) {
        l.weights[cell + 1] = l.weights[cell] + tile->weights[part];
        l.sums[cell + 1] = l.sums[cell] + tile->weights[part] * tile->means[part];
    }
    if (!is_quiet(tile, 1, tolerance)) guess_changes(&l, 0, TILE_CELLS);
    l.cuts[l.cut_count] = TILE_CELLS;
    for (const int *cut = l.cuts + 1; cut < l.cuts + l.cut_count; cut++)
        make_way_for_change(&l, *cut, mean_between(&l, cut[-1], *cut),
                            mean_between(&l, *cut, cut[1]));
    for (size_t i = 0; i < miss_count; i++) {
        const window_miss *miss = &misses[i];
        make_way_for_change(&l, middle_cell(miss->part), miss->before, miss->after);
        for (int part = miss->part; part > 0; part /= 2) l.allowed[part] = -1;
    }
    return list_within(&l, (window){1, 0, TILE_ROWS}, windows);
}

double share_saved(const window *windows, int count) {
    int saved = 0;
    for (int i = 0; i < count; i++) saved += windows[i].to - windows[i].from - WINDOW_STEPS;
    return (double)saved / TILE_ROWS;
}

double gfpop_window_saving(const gfpop_state *state, const gfpop_rows *rows, double tolerance) {
    row_tile tile;
    window windows[TILE_CELLS];
    if (!is_valid_state(state) || is_robust(state) || rows->count < TILE_ROWS ||
        !fill_tile(&tile, state, rows, 0, 0, TILE_ROWS))
        return 0;
    return share_saved(windows, lay_out_windows(&tile, tolerance, NULL, 0, windows));
}
