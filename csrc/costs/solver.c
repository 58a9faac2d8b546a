/* Making a solver from a graph, and what is done to it between rows. */
#include "costs/solver.h"

#include "base/checks.h"

/* As fractions of the largest penalty: how near to the best a start stays awake, and how wide a
 * bracket may be. */
#define MARGIN (1.0 / 6)
#define TOLERANCE (1.0 / 12)

static bool takes(const gfpop_graph *graph, double penalty) {
    bool is_valid = graph->state_count > 0 && graph->edge_count >= 0 && penalty >= 0;
    for (int32_t i = 0; is_valid && i < graph->state_count; i++)
        is_valid = graph->states[i].decay == 1 && has_sound_limits(&graph->states[i]);
    for (int32_t i = 0; is_valid && i < graph->edge_count; i++)
        is_valid = is_plain_free_edge(&graph->edges[i], graph->state_count);
    return is_valid;
}

static bool set_up(gfpop_costs *solver, const gfpop_graph *graph, double penalty,
                   const gfpop_costing *costing) {
    size_t states = (size_t)graph->state_count, edges = (size_t)graph->edge_count;
    solver->states = calloc(states, sizeof(gfpop_state));
    solver->pools = calloc(states, sizeof(pool));
    solver->first_into = calloc(states + 2, sizeof(int32_t));
    solver->edges = calloc(edges + 1, sizeof(gfpop_edge));
    solver->by_target = calloc(edges + 1, sizeof(int32_t));
    if (!solver->states || !solver->pools || !solver->first_into || !solver->edges ||
        !solver->by_target)
        return false;
    solver->state_count = graph->state_count, solver->edge_count = graph->edge_count;
    for (size_t i = 0; i < states; i++)
        solver->states[i] = graph->states[i], clear_pool(solver, &solver->pools[i]);
    double largest_penalty = 0;
    for (size_t i = 0; i < edges; i++) {
        gfpop_edge *edge = &solver->edges[i];
        *edge = graph->edges[i], edge->penalty = total_penalty(graph, edge, penalty);
        if (edge->penalty < INFINITY) largest_penalty = greater(largest_penalty, edge->penalty);
    }
    index_by_target(graph, solver->first_into, solver->by_target);
    solver->margin = costing->prunes ? MARGIN * largest_penalty : 0;
    return set_up_rows(&solver->data, graph, costing, TOLERANCE * largest_penalty);
}

gfpop_status gfpop_costs_create(const gfpop_graph *graph, double penalty,
                                const gfpop_costing *costing, gfpop_costs **made) {
    *made = NULL;
    if (!takes(graph, penalty) || !takes_rows(graph, costing)) return GFPOP_BAD_GRAPH;
    gfpop_costs *solver = calloc(1, sizeof *solver);
    if (!solver || !set_up(solver, graph, penalty, costing)) {
        gfpop_costs_destroy(solver);
        return GFPOP_NO_MEMORY;
    }
    *made = solver;
    return GFPOP_OK;
}

void gfpop_costs_destroy(gfpop_costs *solver) {
    if (!solver) return;
    for (pool *starts = solver->pools; starts && starts < solver->pools + solver->state_count;
         starts++)
        free(starts->awake.items), free(starts->sleepers.items), free(starts->groups.items);
    free_rows(&solver->data);
    free(solver->states), free(solver->pools), free(solver->edges);
    free(solver->first_into), free(solver->by_target), free(solver->counts.items);
    free(solver->nodes.items), free(solver->predecessors.items), free(solver->path.items);
    free(solver);
}

gfpop_status gfpop_costs_add(gfpop_costs *solver, const gfpop_weighed_cells *added) {
    solver->data.count = solver->row;
    return add_rows_to(&solver->data, added);
}

gfpop_status gfpop_costs_gate(gfpop_costs *solver, const gfpop_gates *gates) {
    if (!are_sound_gates(gates)) return GFPOP_BAD_GRAPH;
    solver->gates = *gates;
    return GFPOP_OK;
}

static bool is_empty(const pool *starts) {
    return starts->awake.count + starts->sleepers.count == 0;
}

gfpop_status gfpop_costs_carry(gfpop_costs *solver, const int32_t *targets) {
    int32_t count = solver->state_count;
    for (int32_t i = 0; i < count; i++)
        if (targets[i] < -1 || targets[i] >= count) return GFPOP_BAD_GRAPH;
    pool *moved = calloc((uint32_t)count, sizeof(pool));
    if (!moved) return GFPOP_NO_MEMORY;
    for (int32_t i = 0; i < count; i++) clear_pool(solver, &moved[i]);
    for (int32_t i = 0; i < count; i++) {
        pool *starts = &solver->pools[i];
        if (targets[i] >= 0 && !is_empty(starts) && is_empty(&moved[targets[i]])) {
            moved[targets[i]] = *starts;
        } else {
            clear_pool(solver, starts);
            free(starts->awake.items), free(starts->sleepers.items), free(starts->groups.items);
        }
    }
    free(solver->pools), solver->pools = moved;
    return GFPOP_OK;
}

int64_t gfpop_costs_wanted(const gfpop_costs *solver, const int64_t **starts) {
    *starts = solver->data.wanted.items;
    return (int64_t)solver->data.wanted.count;
}

gfpop_status gfpop_costs_tell(gfpop_costs *solver, const double *losses) {
    rows *data = &solver->data;
    for (size_t i = 0; i < data->wanted.count; i++) {
        if (!(losses[i] > -INFINITY)) return GFPOP_BAD_DATA;
        data->records.items[data->wanted.items[i]].external_loss = losses[i];
    }
    data->wanted.count = 0;
    return GFPOP_OK;
}

int64_t gfpop_costs_footprint(const gfpop_costs *solver) {
    size_t bytes = size_of_rows(&solver->data) + solver->nodes.capacity * sizeof(node) +
                   solver->predecessors.capacity * sizeof(predecessor);
    for (const pool *starts = solver->pools; starts < solver->pools + solver->state_count; starts++)
        bytes += (starts->awake.capacity + starts->sleepers.capacity) * sizeof(start);
    return (int64_t)bytes;
}

void gfpop_costs_count(const gfpop_costs *solver, gfpop_stats *stats) {
    *stats = summarise(&solver->counts);
}
