/* Making a solver from a graph, and what is done to it between rows. */
#include "knots/solver.h"

#include "base/checks.h"

static bool takes_state(const gfpop_state *state) {
    return state->loss == GFPOP_GAUSSIAN && state->decay == 1 && has_sound_limits(state) &&
           (!is_line(state) || (isinf(state->min) && isinf(state->max)));
}

static bool takes_edge(const gfpop_edge *edge, int32_t states) {
    bool is_inequality = edge->relation == GFPOP_ABOVE || edge->relation == GFPOP_BELOW;
    bool is_sound = is_inequality ? fabs(edge->slope) <= LARGEST_SLOPE &&
                                        fabs(edge->slope) >= 1 / LARGEST_SLOPE &&
                                        fabs(edge->offset) <= LARGEST_VALUE && edge->reach >= 0 &&
                                        (edge->reach <= LARGEST_VALUE || edge->reach == INFINITY)
                    : edge->relation == GFPOP_FREE
                        ? is_range(edge->before_min, edge->before_max) &&
                              is_range(edge->after_min, edge->after_max)
                        : edge->relation == GFPOP_EQUAL || edge->relation == GFPOP_JOINED;
    return is_sound && edge->source >= 0 && edge->source < states && edge->target >= 0 &&
           edge->target < states && edge->penalty >= 0;
}

static bool takes(const gfpop_graph *graph, double penalty) {
    bool is_valid = graph->state_count > 0 && graph->edge_count >= 0 && penalty >= 0;
    for (int32_t i = 0; is_valid && i < graph->state_count; i++)
        is_valid = takes_state(&graph->states[i]);
    for (int32_t i = 0; is_valid && i < graph->edge_count; i++)
        is_valid = takes_edge(&graph->edges[i], graph->state_count);
    return is_valid;
}

/* The numbers that its relation does not use become neutral. */
static gfpop_edge restated(gfpop_edge edge, const gfpop_graph *graph, double penalty) {
    edge.penalty = total_penalty(graph, &edge, penalty);
    if (edge.relation != GFPOP_FREE) edge.after_min = -INFINITY, edge.after_max = INFINITY;
    if (edge.relation != GFPOP_ABOVE && edge.relation != GFPOP_BELOW)
        edge.slope = 1, edge.offset = 0;
    return edge;
}

static bool set_up(gfpop_knots *solver, const gfpop_graph *graph, double penalty) {
    size_t states = (size_t)graph->state_count, edges = (size_t)graph->edge_count;
    solver->states = calloc(states, sizeof(gfpop_state));
    solver->tracks = calloc(states, sizeof(track));
    solver->first_into = calloc(states + 2, sizeof(int32_t));
    solver->edges = calloc(edges + 1, sizeof(gfpop_edge));
    solver->by_target = calloc(edges + 1, sizeof(int32_t));
    if (!solver->states || !solver->tracks || !solver->first_into || !solver->edges ||
        !solver->by_target || !RESERVE(&solver->assignments, states) ||
        !RESERVE(&solver->expansions, 1))
        return false;
    solver->state_count = graph->state_count, solver->edge_count = graph->edge_count;
    solver->assignments.count = states, solver->expansions.count = 1;
    for (int32_t i = 0; i < graph->state_count; i++) {
        gfpop_state state = solver->states[i] = graph->states[i];
        solver->tracks[i] = (track){{state.min, state.max, state.min_slope, state.max_slope},
                                    state.min_length,
                                    state.max_length,
                                    state.is_open,
                                    .last_start = -1,
                                    .leader = -1};
        solver->assignments.items[i] = (assignment){.track = i, .state = i};
    }
    for (size_t i = 0; i < edges; i++) solver->edges[i] = restated(graph->edges[i], graph, penalty);
    index_by_target(graph, solver->first_into, solver->by_target);
    return true;
}

gfpop_status gfpop_knots_create(const gfpop_graph *graph, double penalty, int32_t guesses,
                                gfpop_knots **made) {
    *made = NULL;
    if (!takes(graph, penalty)) return GFPOP_BAD_GRAPH;
    gfpop_knots *solver = calloc(1, sizeof *solver);
    if (!solver || !set_up(solver, graph, penalty)) {
        gfpop_knots_destroy(solver);
        return GFPOP_NO_MEMORY;
    }
    solver->whole_until[0] = solver->whole_until[1] = 1;
    solver->guesses = guesses, *made = solver;
    return GFPOP_OK;
}

void gfpop_knots_destroy(gfpop_knots *solver) {
    if (!solver) return;
    for (int32_t i = 0; i < solver->state_count; i++) {
        track *in = &solver->tracks[i];
        free(in->stops.items), free(in->floors.items), free(in->bases.items);
    }
    free(solver->states), free(solver->edges), free(solver->by_target), free(solver->first_into);
    free(solver->tracks), free(solver->assignments.items), free(solver->tree.items);
    free(solver->leaders.items), free(solver->pieces.items), free(solver->expansions.items);
    free(solver->lowest.lowest.items), free(solver->lowest.spare.items);
    free(solver->entries.items), free(solver->candidates.items), free(solver->chain.items);
    free(solver->path.items), free(solver->counts.items), free(solver);
}

gfpop_status gfpop_knots_gate(gfpop_knots *solver, const gfpop_gates *gates) {
    if (!are_sound_gates(gates) || solver->row > 0) return GFPOP_BAD_GRAPH;
    solver->gates = *gates;
    return GFPOP_OK;
}

/* The tracks that hold paths move to their targets, and the rest fill the states that are left. */
gfpop_status gfpop_knots_carry(gfpop_knots *solver, const int32_t *targets) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    int32_t count = solver->state_count;
    if (!RESERVE(&solver->assignments, solver->assignments.count + (size_t)count))
        return GFPOP_NO_MEMORY;
    assignment *next = solver->assignments.items + solver->assignments.count;
    const assignment *last = next - count;
    for (int32_t i = 0; i < count; i++) next[i] = (assignment){solver->row, solver->row, -1, -1};
    for (int32_t state = 0; state < count; state++) {
        int32_t index = last[state].track, target = targets[state];
        if (target < -1 || target >= count || solver->tracks[index].closed > solver->row)
            return GFPOP_BAD_GRAPH;
        if (target < 0 || solver->tracks[index].last_start < last[index].alive_from) continue;
        if (next[target].track >= 0) return GFPOP_BAD_GRAPH;
        next[target].track = index, next[index].state = target;
        next[index].alive_from = last[index].alive_from;
    }
    for (int32_t state = 0; state < count; state++) {
        for (int32_t index = 0; next[state].track < 0; index++) {
            if (index == count) return GFPOP_BAD_GRAPH;
            bool is_copy = solver->states[index].label == solver->states[state].label;
            if (next[index].state < 0 && is_copy)
                next[state].track = index, next[index].state = state;
        }
    }
    solver->assignments.count += (size_t)count;
    return GFPOP_OK;
}

int64_t gfpop_knots_footprint(const gfpop_knots *solver) {
    size_t by_row = 2 * sizeof(gfpop_moments) +
                    (size_t)solver->state_count * (sizeof(stop) + 3 * sizeof(double));
    return solver->row * (int64_t)by_row + (int64_t)(solver->pieces.count * sizeof(piece)) +
           (int64_t)(solver->leaders.count * sizeof(entry));
}

void gfpop_knots_count(const gfpop_knots *solver, gfpop_stats *stats) {
    *stats = summarise(&solver->counts);
}
