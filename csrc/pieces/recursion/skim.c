#include "pieces/recursion/skim.h"

#include "pieces/recursion/checkpoints.h"
#include "pieces/recursion/gates.h"
#include "pieces/recursion/review.h"
#include "pieces/recursion/step.h"

/* Fewer rows than this are not worth a tile. */
#define FEWEST_ROWS 32
/* The share of a tile's steps that its windows must save, and more where pooling is the rival. */
#define LEAST_SAVING 0.4
#define LEAST_SAVING_OVER_POOLING 0.7
/* On a trend, changes slide for next to nothing, and window after window misses. So a tile takes
 * every row once it has missed often. Each miss also adds one to a debt, and each tile takes one
 * off; the rest of a stint goes without windows once that is too high. */
#define MOST_MISSES_IN_TILE 3
#define STINT_TILES 128
#define MOST_DEBT 12

gfpop_status gfpop_skim(gfpop_solver *solver, double tolerance) {
    const axis_graph *graph = &solver->graph;
    window_search *search = &solver->skim;
    bool suits = graph->is_plain && !solver->watch.count && solver->row == solver->first_row &&
                 solver->row % TILE_ROWS == 0 && !search->tile;
    for (const graph_state *s = graph->states; s < graph->states + graph->state_count; s++)
        suits &= are_interchangeable(&s->given, &graph->states->given);
    if (!suits || !(tolerance > 0)) return GFPOP_BAD_GRAPH;
    search->tile = realloc(NULL, sizeof *search->tile);
    search->hull = realloc(NULL, sizeof *search->hull);
    search->prices = calloc(3 * (size_t)graph->state_count, sizeof *search->prices);
    search->wildcards = calloc((size_t)graph->state_count, sizeof *search->wildcards);
    solver->is_broken |= !search->tile || !search->hull || !search->prices || !search->wildcards;
    search->tolerance = lesser(tolerance, DBL_MAX);
    return solver->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

static uint8_t ways_of(const graph_edge *edge) {
    switch (edge->given.relation) {
    case GFPOP_ABOVE: return RISES;
    case GFPOP_BELOW: return FALLS;
    case GFPOP_FREE: return RISES | FALLS;
    default: return 0;
    }
}

/* Takes each cost in `from` along one more open edge, at `discount` off its penalty. Returns
 * whether any of `to` got lower. */
static bool extend_paths(const axis_graph *graph, const minimum *from, double discount,
                         minimum *to) {
    bool is_lower = false;
    for (const graph_edge *e = graph->edges; e < graph->edges + graph->edge_count; e++) {
        minimum path = from[e->given.source];
        path.cost += e->penalty - discount;
        if (!e->waited || !(path.cost < to[e->given.target].cost)) continue;
        to[e->given.target] = path;
        is_lower = true;
    }
    return is_lower;
}

/* For each state, offers the least that a path can cost which gets there by two or more changes in
 * the window or just after it, less the window's loss under one mean. */
static void price_wildcards(gfpop_solver *solver, window w) {
    const axis_graph *graph = &solver->graph;
    const row_tile *tile = solver->skim.tile;
    minimum *after_none = solver->skim.prices, *after_one = after_none + graph->state_count,
            *after_more = after_one + graph->state_count;
    for (int32_t i = 0; i < graph->state_count; i++) {
        after_none[i] = solver->kernel->minimise(&solver->functions.items[i], &graph->axis);
        after_one[i] = after_more[i] = (minimum){.cost = INFINITY};
    }
    extend_paths(graph, after_none, tile->first_gains[w.part], after_one);
    extend_paths(graph, after_one, tile->later_gains[w.part], after_more);
    for (int changes = 2; changes <= w.to - w.from; changes++)
        if (!extend_paths(graph, after_more, tile->later_gains[w.part], after_more)) break;

    for (int32_t i = 0; i < graph->state_count; i++) {
        minimum price = after_more[i];
        solver->skim.wildcards[i] =
            (offer){.piece = {graph->axis.lo, graph->axis.hi, {.c = price.cost}, NO_NODE, 0},
                    .before = price.place,
                    .parent = price.piece ? price.piece->trace : NO_NODE,
                    .link = LINK_FIXED};
    }
}

/* Shuts the edges on which a lone change cannot beat the wildcard. Returns the ways of the rest. */
static uint8_t shut_beaten_edges(gfpop_solver *solver, window w) {
    const window_search *search = &solver->skim;
    uint8_t ways = 0;
    for (graph_edge *e = solver->graph.edges; e < solver->graph.edges + solver->graph.edge_count;
         e++) {
        double least =
            search->prices[e->given.source].cost + e->penalty - search->tile->first_gains[w.part];
        e->is_in_gate = e->waited > 0;
        if (!(least < search->wildcards[e->given.target].piece.cost.c)) e->waited = 0;
        ways |= e->lone_ways = e->waited ? ways_of(e) : 0;
    }
    return ways;
}

/* Whether no tied change from one wildcard beats another. */
static bool are_wildcards_settled(const gfpop_solver *solver) {
    const offer *wildcards = solver->skim.wildcards;
    for (const graph_edge *e = solver->graph.edges;
         e < solver->graph.edges + solver->graph.edge_count; e++)
        if (e->waited && wildcards[e->given.source].piece.cost.c + e->penalty <
                             wildcards[e->given.target].piece.cost.c)
            return false;
    return true;
}

/* It `is_open` if the next row is observed, and in the same gate. If it `follows` another in that
 * gate, the wildcards have left no tied change to offer. */
static void take_window(gfpop_solver *solver, window w, bool follows, bool is_open) {
    const window_search *search = &solver->skim;
    window_hull *hull = search->hull;
    axis_graph *graph = &solver->graph;
    solver->is_broken = solver->gates.of_rows && !pass_gate(solver);
    if (solver->is_broken) return;
    bool needs_ties = !follows || !are_wildcards_settled(solver);
    price_wildcards(solver, w);
    solver->baseline +=
        pool_between_vertices(search->tile, w, shut_beaten_edges(solver, w), is_open, hull);
    double flat = solver->kernel->sum_blocks(graph, hull);
    for (int32_t i = 0; i < graph->state_count; i++) search->wildcards[i].piece.cost.c += flat;

    if (needs_ties) take_step(solver, hull->blocks->mean, hull->blocks->weight);
    for (int i = needs_ties; i < hull->count && !solver->is_broken; i++) {
        solver->row = search->tile->first_row + hull->blocks[i].start;
        note_row(solver, hull->blocks[i].mean, hull->blocks[i].weight);
        solver->is_broken = !solver->kernel->take_block(solver, i);
    }
    solver->observed = solver->row = search->tile->first_row + w.to - 1;
    for (int32_t i = 0; i < graph->state_count && !solver->is_broken; i++)
        if (search->wildcards[i].parent != NO_NODE)
            solver->is_broken =
                !solver->kernel->admit(solver, &search->wildcards[i], wildcard_edge(w.part), i);

    for (graph_edge *e = graph->edges; e < graph->edges + graph->edge_count; e++)
        e->waited = e->is_in_gate;
    finish_row(solver);
}

/* What the misses of the stint leave owing before this tile. Above MOST_DEBT it is never paid. */
static int64_t debt_before(const gfpop_solver *solver, int64_t tile) {
    int64_t debt = 0, paid_until = tile - tile % STINT_TILES;
    for (size_t i = misses_before(solver, paid_until), end = misses_before(solver, tile); i < end;
         i++) {
        int64_t missed = solver->skim.misses.items[i].tile;
        debt = more(debt - (missed - paid_until), 0) + 1;
        if (debt > MOST_DEBT) return MOST_DEBT + 1;
        paid_until = missed;
    }
    return more(debt - (tile - paid_until), 0);
}

bool would_skim_alike(const gfpop_solver *earlier, const gfpop_solver *later) {
    int64_t tile = earlier->row / TILE_ROWS;
    return debt_before(earlier, tile) == debt_before(later, tile);
}

/* Returns how many, which is 0 if they would save less than this share of the steps. */
static int choose_windows(const gfpop_solver *solver, double least_saving, window *windows) {
    const window_search *search = &solver->skim;
    int64_t tile = solver->row / TILE_ROWS;
    size_t first = misses_before(solver, tile), misses = misses_before(solver, tile + 1) - first;
    if (misses > MOST_MISSES_IN_TILE) return 0;
    int count = lay_out_windows(search->tile, search->tolerance,
                                misses ? search->misses.items + first : NULL, misses, windows);
    return share_saved(windows, count) >= least_saving ? count : 0;
}

bool skim_rows(gfpop_solver *solver, const gfpop_rows *rows, int64_t index) {
    if (solver->row % TILE_ROWS == 0 && !keep_checkpoint(solver)) return true;
    int64_t shift = index - solver->row;
    int64_t count = fewer(rows->count - index, TILE_ROWS - solver->row % TILE_ROWS);
    count = solver->row == solver->first_row ? 1 : rows_in_gate(solver, count);
    int64_t end = solver->row + count;

    row_tile *tile = solver->skim.tile;
    window windows[TILE_CELLS];
    int window_count = 0;
    bool pools = can_pool_tile(solver, count);
    if (count >= FEWEST_ROWS && debt_before(solver, solver->row / TILE_ROWS) <= MOST_DEBT) {
        if (!fill_tile(tile, &solver->graph.states->given, rows, index, solver->row, (int)count))
            return false;
        solver->work += (size_t)count;
        window_count =
            choose_windows(solver, pools ? LEAST_SAVING_OVER_POOLING : LEAST_SAVING, windows);
    }
    if (pools && !window_count && !take_pooled(solver, rows, index)) return false;
    for (const window *next = windows; solver->row < end && !solver->is_broken;)
        if (next < windows + window_count && solver->row == tile->first_row + next->from) {
            bool is_open =
                tile->first_row + next->to < end && tile->weights[TILE_ROWS + next->to] > 0;
            take_window(solver, *next, next > windows && next[-1].to == next->from, is_open);
            next++;
        } else if (!take_row(solver, rows, solver->row + shift)) {
            return false;
        }
    if (solver->row % TILE_ROWS == 0 && !solver->is_broken) review_live_paths(solver);
    return true;
}
