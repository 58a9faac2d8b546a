/* The workspace behind gfpop_solver, and the kernels that advance it. */
#ifndef GFPOP_WORKSPACE_H
#define GFPOP_WORKSPACE_H

#include "pieces/windows/hull.h"
#include "pieces/windows/layout.h"
#include "pieces/workspace/graph.h"
#include "pieces/workspace/trace.h"

/* One piece of what an edge brings to its target. Its node is made only if it wins somewhere. */
typedef struct {
    piece piece; /* `trace` is NO_NODE until then */
    knot before;
    int32_t parent;
    int32_t link; /* a link_kind; a fixed link has a constant cost */
} offer;

typedef struct {
    const piece *piece; /* NULL if the function is infinite everywhere */
    knot place;
    double cost;
} minimum;

/* The recursion, compiled for one family of curves. */
typedef struct {
    /* Takes one row. False means out of memory. */
    bool (*advance)(gfpop_solver *solver, double value, double weight);
    minimum (*minimise)(const function *f, const axis_range *range);
    /* For plain graphs. `partner` is the piece of g at the minimum. */
    minimum (*minimise_sum)(const function *f, const function *g, const piece **partner);
    void (*cap)(function *f, double ceiling);
    void (*drop_sunken)(function *f, double decay, double penalty, const gfpop_outlook *outlook);
    /* Gives a state's live function one offer. False means out of memory. */
    bool (*admit)(gfpop_solver *solver, offer *g, int32_t edge, int32_t state);
    /* Fills in a window's `rests`. Returns its loss under the best single mean. */
    double (*sum_blocks)(const axis_graph *graph, window_hull *hull);
    /* Takes a block of the window under way, with lone changes alone. False means out of memory. */
    bool (*take_block)(gfpop_solver *solver, int index);
} kernel;

/* What gfpop_mark saves beside a copy of the live functions. */
typedef struct {
    int64_t row, observed;
    double baseline;
    histogram pieces;
    bool has_foreseen; /* whether the solver had been beyond this row, and gone back */
} checkpoint;

/* The state of the search by windows: see recursion/skim.h. */
typedef struct {
    double tolerance; /* 0 if the solver takes every row */
    int reviews;      /* how often the optimum at the last row has used a wildcard */
    struct {
        window_miss *items; /* by tile */
        size_t count, capacity;
    } misses;

    /* Scratch. The last two have room for each state, three times and once. */
    row_tile *tile;
    window_hull *hull;
    minimum *prices;
    offer *wildcards;
} window_search;

/* A decoded path under construction. */
typedef struct {
    gfpop_segment *items;
    size_t count, capacity;
    struct {
        int64_t *items;
        size_t capacity;
    } observed; /* for each segment, the first row from its start on that is not missing */
    struct {
        interval *items;
        size_t capacity;
    } feasible;       /* scratch */
    bool is_as_found; /* whether tidying must leave its changes alone */
} segment_list;

struct gfpop_solver {
    axis_graph graph;
    const kernel *kernel;
    int64_t first_row, row; /* `row` is the next one to come */
    int64_t furthest;       /* the last row that it has gone back from, or 0 */
    int64_t observed;       /* `row`, or NOT_YET if that row is missing */

    /* First the live functions: each state's, then the slots for their lengths. Then a copy of
     * those for each checkpoint. All of them keep their trace nodes alive. */
    struct {
        function *items;
        size_t count, capacity;
    } functions;
    size_t live_count;
    double baseline; /* what has been taken off every function, to keep their costs small */
    int64_t rebased, rebase_rows; /* when that was last due, and how often it is */
    trace_arena nodes;

    function *next; /* each state's function for the row under way */
    function spare, entering;
    struct {
        offer *items;
        size_t capacity;
    } offers;

    curve *slot_sums, *block_sums;   /* the losses that slots lack: see operators/delay.h */
    double log_size_sum, size_count; /* the scale of the data, for operators/decay.h */

    struct {
        checkpoint *items;
        size_t count, capacity;
    } checkpoints;
    struct {
        double *minima;
        const double *ceilings;
        int64_t count;
    } watch;
    const gfpop_outlook *outlooks;
    int64_t outlook_count;
    gfpop_gates gates; /* `of_rows` is NULL without any */
    int32_t gate,
        in_gate; /* that of the last row, and how many rows running have passed it, to 2 */
    window_search skim;
    histogram pieces;
    segment_list path;
    size_t work;
    int32_t lanes;
    bool pools; /* whether rows go through pool_free first */
    bool is_alert;
    bool is_broken;
};

INLINE bool skims(const gfpop_solver *solver) { return solver->skim.tolerance > 0; }

/* The cheapest point at which a path can end in this group. */
INLINE minimum cheapest_end(const gfpop_solver *solver, int32_t end) {
    minimum best = {.cost = INFINITY};
    for (int32_t i = 0; i < solver->graph.state_count; i++) {
        if (solver->graph.states[i].given.end != end) continue;
        minimum candidate =
            solver->kernel->minimise(&solver->functions.items[i], &solver->graph.axis);
        if (candidate.cost < best.cost) best = candidate;
    }
    return best;
}

#endif
