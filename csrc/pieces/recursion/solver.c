/* A solver's life: creating it, and feeding it rows. */
#include "pieces/recursion/skim.h"
#include "pieces/recursion/step.h"

/* Counted in pieces handled; tens of milliseconds. */
#define WORK_PER_PUSH 1000000
#define REBASE_ROWS 128

extern const kernel gaussian_plain_kernel, quadratic_kernel, log_plain_kernel, log_kernel,
    logit_kernel;

static const kernel *kernel_for(const axis_graph *graph) {
    switch (graph->family) {
    case FAMILY_QUADRATIC: return graph->is_plain ? &gaussian_plain_kernel : &quadratic_kernel;
    case FAMILY_LOG: return graph->is_plain ? &log_plain_kernel : &log_kernel;
    default: return &logit_kernel;
    }
}

static bool can_pool(const axis_graph *graph) {
    bool is_free =
        graph->is_plain && kind_of(&graph->states->given)->pools_free && graph->edge_count > 0;
    for (const graph_edge *e = graph->edges; e < graph->edges + graph->edge_count; e++)
        is_free &= e->relation == GFPOP_FREE && e->penalty == graph->largest_penalty;
    return is_free;
}

static bool allocate_functions(gfpop_solver *solver) {
    size_t states = (size_t)solver->graph.state_count, slots = solver->graph.slot_count;
    solver->live_count = states + slots;
    solver->next = calloc(states, sizeof(function));
    solver->slot_sums = calloc(slots + states, sizeof(curve));
    if (!solver->next || !solver->slot_sums || !RESERVE(&solver->functions, solver->live_count))
        return false;
    solver->block_sums = solver->slot_sums + slots;
    solver->functions.count = solver->live_count;
    return true;
}

gfpop_status gfpop_create(const gfpop_graph *graph, double penalty, int64_t first_row,
                          gfpop_mode mode, gfpop_solver **created) {
    *created = NULL;
    if (first_row < 0 || first_row > LAST_ROW / 2) return GFPOP_BAD_DATA;
    gfpop_solver *solver = calloc(1, sizeof *solver);
    if (!solver) return GFPOP_NO_MEMORY;
    gfpop_status status = prepare_graph(&solver->graph, graph, penalty, mode != GFPOP_GENERAL);
    if (status == GFPOP_OK && !allocate_functions(solver)) status = GFPOP_NO_MEMORY;
    if (status == GFPOP_OK && mode == GFPOP_POOLING && !can_pool(&solver->graph))
        status = GFPOP_BAD_GRAPH;
    if (status != GFPOP_OK) {
        gfpop_destroy(solver);
        return status;
    }
    solver->kernel = kernel_for(&solver->graph);
    solver->pools = mode == GFPOP_POOLING;
    solver->lanes = gfpop_widest_lanes();
    solver->first_row = solver->row = first_row;
    solver->rebase_rows = REBASE_ROWS * (1 + (int64_t)solver->graph.longest_delay / REBASE_ROWS);
    solver->rebased = first_row - first_row % solver->rebase_rows;
    *created = solver;
    return GFPOP_OK;
}

void gfpop_destroy(gfpop_solver *solver) {
    if (!solver) return;
    for (size_t i = 0; i < solver->checkpoints.count; i++)
        free(solver->checkpoints.items[i].pieces.items);
    for (size_t i = 0; i < solver->functions.count; i++) free(solver->functions.items[i].items);
    for (int32_t i = 0; solver->next && i < solver->graph.state_count; i++)
        free(solver->next[i].items);
    void *arrays[] = {solver->functions.items,     solver->next,
                      solver->spare.items,         solver->entering.items,
                      solver->offers.items,        solver->slot_sums,
                      solver->nodes.items,         solver->nodes.forward.items,
                      solver->checkpoints.items,   solver->pieces.items,
                      solver->path.items,          solver->path.observed.items,
                      solver->path.feasible.items, solver->skim.misses.items,
                      solver->skim.tile,           solver->skim.hull,
                      solver->skim.prices,         solver->skim.wildcards};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
    free_graph(&solver->graph);
    free(solver);
}

void gfpop_limit_lanes(gfpop_solver *solver, int32_t lanes) {
    solver->lanes = (int32_t)fewer(lanes, solver->lanes);
}

void gfpop_watch(gfpop_solver *solver, double *minima, const double *ceilings, int64_t count) {
    if (skims(solver)) return;
    solver->watch.minima = minima;
    solver->watch.ceilings = ceilings;
    solver->watch.count = count;
    solver->pools = false;
    /* A ceiling leaves holes, which the plain kernels do not expect. */
    solver->graph.is_plain &= !ceilings;
    solver->kernel = kernel_for(&solver->graph);
}

void gfpop_look_ahead(gfpop_solver *solver, const gfpop_outlook *outlooks, int64_t count) {
    bool suits = solver->live_count == 1 && solver->graph.states->decays;
    solver->outlooks = outlooks;
    solver->outlook_count = suits ? count : 0;
}

static bool take_some(gfpop_solver *solver, const gfpop_rows *rows, int64_t index) {
    if (skims(solver)) return skim_rows(solver, rows, index);
    if (can_pool_tile(solver, rows->count - index)) return take_pooled(solver, rows, index);
    return take_row(solver, rows, index);
}

void gfpop_alert(gfpop_solver *solver) { solver->is_alert = !skims(solver) && !solver->pools; }

static bool has_paid(const gfpop_solver *solver) {
    minimum best = cheapest_end(solver, 0);
    return best.piece && solver->nodes.items[best.piece->trace].has_paid;
}

gfpop_status gfpop_push(gfpop_solver *solver, const gfpop_rows *rows, int64_t *taken) {
    int64_t first = solver->row;
    solver->work = 0;
    *taken = 0;
    while (0 <= *taken && *taken < rows->count && solver->work < WORK_PER_PUSH &&
           !solver->is_broken) {
        if (!take_some(solver, rows, *taken)) return GFPOP_BAD_DATA;
        *taken = solver->row - first;
        if (solver->is_alert && !solver->is_broken && has_paid(solver)) return GFPOP_ALERT;
    }
    return solver->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

void gfpop_count_pieces(const gfpop_solver *solver, gfpop_stats *stats) {
    *stats = summarise(&solver->pieces);
}

int64_t gfpop_footprint(const gfpop_solver *solver, int64_t *of_traces) {
    size_t pieces = solver->spare.capacity + solver->entering.capacity;
    for (size_t i = 0; i < solver->functions.count; i++)
        pieces += solver->functions.items[i].capacity;
    for (int32_t i = 0; i < solver->graph.state_count; i++) pieces += solver->next[i].capacity;
    *of_traces = (int64_t)(solver->nodes.capacity * (sizeof(trace_node) + sizeof(int32_t)));
    return *of_traces + (int64_t)(pieces * sizeof(piece) + solver->offers.capacity * sizeof(offer));
}
