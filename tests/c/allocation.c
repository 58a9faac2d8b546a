/* Makes each allocation fail in turn. The solver is compiled with its calloc and realloc renamed to
 * those below, and the leak checker has the last word. */
#undef calloc
#undef realloc
#include "costs.h"
#include "knots.h"

#define ROWS 2200
#define TRY(call) (status = status == GFPOP_OK ? (call) : status)

static long allocations, failing;

void *failing_calloc(size_t count, size_t size) {
    return ++allocations == failing ? NULL : calloc(count, size);
}

void *failing_realloc(void *items, size_t size) {
    return ++allocations == failing ? NULL : realloc(items, size);
}

static double values[ROWS];

static gfpop_status run_recursion(const gfpop_graph *graph, double *cost) {
    gfpop_solver *earlier = NULL, *later = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_path path = {0};
    int joined = 0;
    TRY(gfpop_create(graph, 30, 0, mode_for(graph), &earlier));
    TRY(gfpop_create(graph, 30, 300, mode_for(graph), &later));
    TRY(push_rows(later, values, NULL, 300, 650));
    TRY(gfpop_mark(later));
    TRY(push_rows(earlier, values, NULL, 0, 650));
    gfpop_path halves[2];
    if (graph->state_count == 1 && graph->states->loss != GFPOP_HUBER)
        TRY(gfpop_meet(earlier, 0, later, 0, cost, halves));
    TRY(gfpop_join(earlier, later, &joined));
    TRY(gfpop_settle(joined ? later : earlier, &path));
    TRY(push_rows(joined ? later : earlier, values, NULL, 650,
                  graph->state_count == 1 ? ROWS : 700));
    TRY(gfpop_decode(joined ? later : earlier, 0, &path));
    *cost = path.cost;
    gfpop_destroy(earlier);
    gfpop_destroy(later);
    return status;
}

static gfpop_status run_windows(const gfpop_graph *graph, double *cost) {
    gfpop_solver *earlier = NULL, *later = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_path path = {0};
    int joined = 0;
    TRY(gfpop_create(graph, 30, 0, GFPOP_SHORTCUTS, &earlier));
    TRY(gfpop_create(graph, 30, GFPOP_TILE_ROWS, GFPOP_SHORTCUTS, &later));
    TRY(gfpop_skim(earlier, 100));
    TRY(gfpop_skim(later, 100));
    TRY(push_rows(later, values, NULL, GFPOP_TILE_ROWS, ROWS));
    TRY(push_rows(earlier, values, NULL, 0, 2 * GFPOP_TILE_ROWS));
    TRY(gfpop_join(earlier, later, &joined));
    TRY(push_and_review(joined ? later : earlier, values, NULL, joined ? ROWS : 2 * GFPOP_TILE_ROWS,
                        ROWS));
    TRY(gfpop_decode(joined ? later : earlier, 0, &path));
    *cost = path.cost;
    gfpop_destroy(earlier);
    gfpop_destroy(later);
    return status;
}

static gfpop_status run_presolves(const gfpop_graph *graph, double *cost) {
    static gfpop_block blocks[ROWS];
    static gfpop_segment segments[ROWS];
    gfpop_rows rows = {values, NULL, 150};
    gfpop_status status = GFPOP_OK;
    gfpop_sorted *search = NULL;
    gfpop_summary summary = {0};
    int64_t count;
    TRY(gfpop_fit(graph, 30, &rows, segments, &summary));
    TRY(gfpop_pool_unimodal(&rows, 1, 30, blocks, &count));
    TRY(gfpop_pool_monotone(&rows, 1, blocks, &count));
    TRY(gfpop_sorted_create(blocks, count, graph->states, 30, &search));
    while (search && gfpop_sorted_advance(search)) continue;
    *cost = search ? summary.loss + (double)gfpop_sorted_finish(search, &summary.stats) : 0;
    gfpop_sorted_destroy(search);
    return status;
}

static gfpop_status run_convex(const gfpop_graph *graph, double *cost) {
    gfpop_convex *search = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_stats stats;
    TRY(gfpop_convex_create(graph->states, 30, 0, 12, &search));
    TRY(gfpop_convex_push(search, &(gfpop_rows){values, NULL, 250}));
    *cost = search ? (double)gfpop_convex_decode(search, NULL, 0, &stats) : 0;
    gfpop_convex_destroy(search);
    return status;
}

static gfpop_status run_capped(const gfpop_graph *graph, double *cost) {
    gfpop_capped *search = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_stats stats;
    TRY(gfpop_capped_create(graph->states, 30, 0, 12, &search));
    TRY(gfpop_capped_push(search, &(gfpop_rows){values, NULL, ROWS}));
    *cost = search ? (double)gfpop_capped_decode(search, NULL, 0, &stats) : 0;
    gfpop_capped_destroy(search);
    return status;
}

/* A high penalty makes long segments, whose starts go onto shelves and are recalled. */
static gfpop_status run_starts(const gfpop_graph *graph, double *cost) {
    gfpop_cells cells = {values, NULL, NULL, ROWS / 2, 2, 0, NULL, 0, 0};
    gfpop_setting setting = {(double[]){1, 1}, 0, 16, 2, 0, gfpop_widest_lanes(), 1, 0, 1};
    gfpop_starts *solver = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_spans path = {0};
    TRY(gfpop_starts_create(graph, graph->state_count == 1 ? 1000 : 30, &setting, &solver));
    TRY(push_cells(solver, &cells, 0, 300));
    TRY(gfpop_starts_settle(solver, &path));
    TRY(gfpop_starts_carry(solver, (int32_t[]){graph->state_count - 1, 0}));
    TRY(push_cells(solver, &cells, 300, cells.count));
    TRY(decode_spans(solver, &cells, &path));
    *cost = path.cost;
    gfpop_starts_destroy(solver);
    return status;
}

static gfpop_status run_knots(const gfpop_graph *graph, double *cost) {
    gfpop_cells cells = {values + 60, NULL, NULL, 80, 1, 0, NULL, 0, 0};
    gfpop_knots *solver = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_lines path = {0};
    TRY(gfpop_knots_create(graph, 3, 1, &solver));
    TRY(push_places(solver, &cells, 0, 30));
    TRY(gfpop_knots_carry(solver, (int32_t[]){0, 1}));
    TRY(push_places(solver, &cells, 30, cells.count));
    TRY(decode_lines(solver, &path));
    *cost = path.cost;
    gfpop_knots_destroy(solver);
    return status;
}

/* Under the Gaussian loss, the losses come from outside. */
static gfpop_status run_costs(const gfpop_graph *graph, double *cost) {
    static double ones[ROWS], places[ROWS], numbers[4 * ROWS];
    for (int i = 0; i < ROWS; i++) ones[i] = 1, places[i] = i;
    gfpop_costing costing = {ones, NULL, graph->states->loss != GFPOP_GAUSSIAN, 0, 1};
    gfpop_weighed_cells cells = {values, ones, NULL, places, 0};
    gfpop_costs *solver = NULL;
    gfpop_status status = GFPOP_OK;
    gfpop_spans path = {0};
    TRY(gfpop_costs_create(graph, 9, &costing, &solver));
    TRY(push_costed(solver, &costing, cells, 0, 100));
    TRY(gfpop_costs_carry(solver, (int32_t[]){0, 1}));
    TRY(push_costed(solver, &costing, cells, 100, 250));
    TRY(decode_costed(solver, 250, &path));
    if (costing.columns) TRY(gfpop_costs_measure(solver, path.spans, path.count, numbers));
    *cost = path.cost;
    gfpop_costs_destroy(solver);
    return status;
}

static long fail_each(gfpop_status (*run)(const gfpop_graph *, double *),
                      const gfpop_graph *graph) {
    double expected, cost;
    allocations = failing = 0;
    REQUIRE(run(graph, &expected) == GFPOP_OK);
    long total = allocations;
    for (failing = 1; failing <= total; failing++) {
        allocations = 0;
        REQUIRE(run(graph, &cost) == GFPOP_NO_MEMORY);
    }
    failing = 0;
    REQUIRE(run(graph, &cost) == GFPOP_OK && cost == expected);
    return total;
}

int main(void) {
    fill_steps(values, ROWS);
    gfpop_state capped = plain_state(GFPOP_BIWEIGHT);
    long total = fail_each(run_capped, &(gfpop_graph){&capped, NULL, 1, 0});
    gfpop_loss losses[] = {GFPOP_GAUSSIAN, GFPOP_HUBER, GFPOP_POISSON, GFPOP_NEGBIN};
    for (int i = 0; i < 4; i++) {
        gfpop_state states[] = {plain_state(losses[i]), plain_state(losses[i])};
        gfpop_edge edges[] = {paid_edge(0, 0, GFPOP_FREE), paid_edge(0, 1, GFPOP_ABOVE),
                              paid_edge(1, 0, GFPOP_BELOW), paid_edge(0, 1, GFPOP_EQUAL)};
        total += fail_each(run_recursion, &(gfpop_graph){states, edges, 1, 1});
        total += fail_each(run_recursion, &(gfpop_graph){states, edges + 1, 2, 2});
        if (losses[i] == GFPOP_HUBER)
            total += fail_each(run_convex, &(gfpop_graph){states, edges, 1, 1});
        if (losses[i] == GFPOP_HUBER || losses[i] == GFPOP_NEGBIN) continue;
        total += fail_each(run_windows, &(gfpop_graph){states, edges + 1, 2, 2});
        total += fail_each(run_presolves, &(gfpop_graph){states, edges, 1, 1});
        states[0].stays = GFPOP_EXPIRES, states[0].max_length = 7;
        states[0].delay = 3, states[1].decay = 0.5, states[1].min = 0;
        total += fail_each(run_recursion, &(gfpop_graph){states, edges, 2, 4});
    }
    for (int i = 0; i < 2; i++) {
        gfpop_loss loss = i ? GFPOP_NORMAL : GFPOP_GAUSSIAN;
        gfpop_state states[] = {plain_state(loss), line_state(loss)};
        gfpop_edge edges[] = {paid_edge(0, 0, GFPOP_FREE), paid_edge(0, 1, GFPOP_FREE),
                              paid_edge(1, 0, GFPOP_FREE)};
        total += fail_each(run_starts, &(gfpop_graph){states, edges, 1, 1});
        total += fail_each(run_starts, &(gfpop_graph){states, edges, 2, 3});
        states[0].lags = !i, states[0].loss = i ? GFPOP_MULTINORMAL : loss;
        total += fail_each(run_starts, &(gfpop_graph){states, edges, 1, 1});
    }
    gfpop_state states[] = {plain_state(GFPOP_GAUSSIAN), line_state(GFPOP_GAUSSIAN)};
    gfpop_edge edges[] = {paid_edge(0, 1, GFPOP_JOINED), paid_edge(1, 1, GFPOP_JOINED),
                          paid_edge(1, 0, GFPOP_BELOW)};
    total += fail_each(run_knots, &(gfpop_graph){states, edges, 2, 3});
    for (int i = 0; i < 4; i++) {
        states[0] = plain_state(losses[i]), states[1] = line_state(losses[i]);
        for (int j = 0; j < 3; j++) edges[j].relation = GFPOP_FREE;
        total += fail_each(run_costs, &(gfpop_graph){states, edges, 2, 3});
    }
    printf("allocation: each of %ld failed cleanly\n", total);
}
