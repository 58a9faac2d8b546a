#include "pieces/recursion/gates.h"

void forget_openings(gfpop_solver *solver) {
    for (graph_edge *e = solver->graph.edges; e < solver->graph.edges + solver->graph.edge_count;
         e++)
        e->waited = 0, e->last_open = -LAST_ROW;
    solver->in_gate = 0;
}

gfpop_status gfpop_gate(gfpop_solver *solver, const gfpop_gates *gates) {
    if (!gates->of_rows || gates->gate_count < 1 || gates->row_count < 0) return GFPOP_BAD_GRAPH;
    solver->gates = *gates;
    forget_openings(solver);
    return GFPOP_OK;
}

bool pass_gate(gfpop_solver *solver) {
    const gfpop_gates *gates = &solver->gates;
    int32_t gate = solver->row < gates->row_count ? gates->of_rows[solver->row] : 0;
    if (gate >= gates->gate_count) return false;
    if (gate != solver->gate) solver->gate = gate, solver->in_gate = 0;
    if (solver->in_gate == 2) return true;
    solver->in_gate++;
    const uint8_t *is_open = gates->is_open + (int64_t)gate * solver->graph.edge_count;
    for (int32_t i = 0; i < solver->graph.edge_count; i++) {
        graph_edge *edge = &solver->graph.edges[i];
        if (edge->waited) edge->last_open = solver->row - 1;
        edge->waited = is_open[i] ? (uint32_t)fewer(solver->row - edge->last_open, NEVER_OPEN) : 0;
    }
    return true;
}

bool are_in_gate_0(const gfpop_solver *solver, int64_t count) {
    uint8_t any = 0;
    int64_t end = fewer(solver->row + count, solver->gates.row_count);
    for (int64_t row = solver->row; row < end; row++) any |= solver->gates.of_rows[row];
    return !any;
}

int64_t rows_in_gate(const gfpop_solver *solver, int64_t count) {
    const uint8_t *of_rows = solver->gates.of_rows;
    int64_t listed = fewer(count, solver->gates.row_count - solver->row);
    for (int64_t i = 1; i < listed; i++)
        if (of_rows[solver->row + i] != of_rows[solver->row]) return i;
    return listed > 0 ? listed : count;
}

static bool is_copy(const gfpop_state *x, const gfpop_state *y) {
    return x->loss == y->loss && x->parameter == y->parameter && x->decay == y->decay &&
           x->toward == y->toward && x->delay == y->delay && x->stays == y->stays &&
           x->max_length == y->max_length && x->min == y->min && x->max == y->max;
}

/* The state's own function for a `part` of 0, and then its slots. */
static size_t place_of(const axis_graph *graph, int32_t state, int32_t part) {
    return part ? (size_t)graph->state_count + graph->states[state].first_slot + (size_t)part - 1
                : (size_t)state;
}

gfpop_status gfpop_carry(gfpop_solver *solver, const int32_t *targets) {
    const axis_graph *graph = &solver->graph;
    if (!solver->gates.of_rows) return GFPOP_BAD_GRAPH;
    for (int32_t s = 0; s < graph->state_count; s++)
        if (targets[s] < -1 || targets[s] >= graph->state_count ||
            (targets[s] >= 0 &&
             !is_copy(&graph->states[s].given, &graph->states[targets[s]].given)))
            return GFPOP_BAD_GRAPH;
    function *live = solver->functions.items, *moved = calloc(solver->live_count, sizeof *moved);
    if (!moved) return GFPOP_NO_MEMORY;
    for (int32_t s = 0; s < graph->state_count; s++)
        for (int32_t part = 0; targets[s] >= 0 && part <= graph->states[s].slot_count; part++)
            if (live[place_of(graph, s, part)].count)
                swap_functions(&live[place_of(graph, s, part)],
                               &moved[place_of(graph, targets[s], part)]);
    for (size_t i = 0; i < solver->live_count; i++) {
        free(live[i].items);
        live[i] = moved[i];
    }
    free(moved);
    forget_openings(solver);
    return GFPOP_OK;
}
