/* Making a solver from a graph, and what is done to it between rows. */
#include "base/checks.h"
#include "starts/groups.h"
#include "starts/shelves.h"

enum { MOST_COLUMNS = 1000000 };

/* Costs are kept below this many times the least toll. */
static const double COSTS_PER_TOLL = 1e7;

static bool is_square(int32_t loss) { return loss == GFPOP_GAUSSIAN || loss == GFPOP_NORMAL; }

static bool is_likelihood(int32_t loss) { return loss >= GFPOP_POISSON && loss <= GFPOP_BINOMIAL; }

static bool is_size(double x) { return x >= 1 / LARGEST_VALUE && x <= LARGEST_VALUE; }

static bool takes_state(const gfpop_state *state, const gfpop_state *first) {
    int32_t loss = state->loss;
    bool has_parameter = loss == GFPOP_NORMAL || loss == GFPOP_NEGBIN;
    if (loss != first->loss || state->parameter != first->parameter || state->decay != 1 ||
        (has_parameter && !is_size(state->parameter)) || !has_sound_limits(state))
        return false;
    if (is_line(state)) return is_square(loss) && isinf(state->min) && isinf(state->max);
    return is_square(loss) ||
           (is_likelihood(loss) && state->min >= 0 && (loss != GFPOP_BINOMIAL || state->max <= 1));
}

static bool takes_edge(const gfpop_edge *edge, int32_t states) {
    return edge->source >= 0 && edge->source < states && edge->target >= 0 &&
           edge->target < states && edge->relation == GFPOP_FREE && edge->penalty >= 0;
}

static bool takes(const gfpop_graph *graph, double penalty, const gfpop_setting *setting) {
    bool is_valid = graph->state_count > 0 && graph->edge_count >= 0 && penalty >= 0 &&
                    setting->columns > 0 && setting->columns <= MOST_COLUMNS &&
                    setting->first_row >= 0 && setting->first_row <= LAST_ROW &&
                    setting->shelf_rows >= 0 && setting->shelf_rows <= LAST_ROW;
    for (int32_t i = 0; is_valid && i < setting->columns; i++)
        is_valid = is_size(setting->scales[i]);
    for (int32_t i = 0; is_valid && i < graph->state_count; i++)
        is_valid = takes_state(&graph->states[i], graph->states);
    for (int32_t i = 0; is_valid && i < graph->edge_count; i++)
        is_valid = takes_edge(&graph->edges[i], graph->state_count);
    return is_valid;
}

static const kernel *kernel_for(int32_t lanes) {
#if HAS_WIDE_LANES
    if (fewer(lanes, gfpop_widest_lanes()) >= 4) return &avx2_kernel;
#endif
    (void)lanes;
    return &plain_kernel;
}

static layout layout_for(const gfpop_graph *graph, const gfpop_setting *setting) {
    layout shape = {.bands = setting->is_ragged ? setting->columns : 1};
    shape.columns = setting->columns / shape.bands;
    for (int32_t i = 0; i < graph->state_count; i++) shape.has_lines |= is_line(&graph->states[i]);
    shape.fields = MOMENTS + shape.bands * band_fields(shape.has_lines) +
                   setting->columns * column_fields(shape.has_lines);
    return shape;
}

/* The moments stay in the data's units, so a scale goes into the tariff. */
static void read_loss(gfpop_starts *solver, const gfpop_state *state, const double *scales) {
    int32_t loss = state->loss;
    solver->greatest_value = loss == GFPOP_BINOMIAL ? 1 : LARGEST_VALUE;
    solver->least_value = is_square(loss) || loss == GFPOP_VARIANCE ? -LARGEST_VALUE : 0;
    for (int32_t c = 0; c < solver->setting.columns; c++) {
        double scale = scales[c], least_sd = state->parameter * scale;
        if (loss == GFPOP_NORMAL) {
            solver->by_column[2 * c] = least_sd * least_sd;
            solver->by_column[2 * c + 1] = 1 / (least_sd * least_sd);
        } else {
            solver->by_column[c] = loss == GFPOP_GAUSSIAN  ? 1 / (scale * scale)
                                   : loss == GFPOP_POISSON ? 1 / scale
                                                           : 1;
        }
    }
}

static stage stage_for(const gfpop_starts *solver, const gfpop_state *state) {
    bool has_free_slope = isinf(state->min_slope) && isinf(state->max_slope);
    bool is_bounded =
        !isinf(state->min) || !isinf(state->max) || (solver->shape.has_lines && !has_free_slope);
    double max_length = state->max_length < LAST_ROW / 2 ? (double)state->max_length : INFINITY;
    return (stage){
        .rule = {(gfpop_loss)state->loss, state->min, state->max, state->min_slope,
                 state->max_slope, state->parameter, is_bounded, solver->by_column},
        .min_length = (double)state->min_length,
        .max_length = max_length,
        .is_open = state->is_open,
        .is_rigid = state->min == state->max && state->loss != GFPOP_NORMAL && isinf(max_length),
        .end = state->end,
        .live = {.least_awake = INFINITY, .least_bound = INFINITY},
    };
}

static bool begin_path(gfpop_starts *solver, int32_t state, double toll) {
    stage *in = &solver->stages[state];
    int32_t own = add_node(&solver->past, solver->row, state, -1, ROOT);
    if (own < 0 || !reserve_items(&in->live.awake, &solver->shape, 1)) return false;
    hold(&solver->past, ROOT);
    double *item =
        append_blank(&in->live.awake, &solver->shape, (tag){solver->row, own, HAS_OWN_NODE});
    FIELD(item, BASE) = toll;
    FIELD(item, FROM) = (double)solver->row + (in->is_open ? 1 : in->min_length);
    FIELD(item, UNTIL) = (double)solver->row + in->max_length + 1;
    in->live.young_from = solver->row + 1;
    return true;
}

static bool set_up(gfpop_starts *solver, const gfpop_graph *graph, double penalty) {
    size_t fields = (size_t)solver->shape.fields;
    solver->stages = calloc((size_t)graph->state_count, sizeof(stage));
    solver->passages = calloc((size_t)graph->edge_count + 1, sizeof(passage));
    solver->by_column = calloc(2 * (size_t)solver->setting.columns, sizeof(double));
    solver->row_moments = calloc(fields, sizeof(double));
    solver->moments = calloc(fields, sizeof(double));
    if (!solver->stages || !solver->passages || !solver->by_column || !solver->row_moments ||
        !solver->moments || !reserve_items(&solver->spare, &solver->shape, 1) ||
        !RESERVE(&solver->past, 1))
        return false;
    solver->past.count = 1;
    solver->stage_count = graph->state_count, solver->passage_count = graph->edge_count;
    read_loss(solver, graph->states, solver->setting.scales);
    for (int32_t i = 0; i < graph->edge_count; i++) {
        const gfpop_edge *edge = &graph->edges[i];
        double toll =
            (edge->paid ? penalty : edge->penalty) + graph->states[edge->target].slope_penalty;
        solver->passages[i] = (passage){edge->source, edge->target, toll, edge->paid};
        if (toll > 0) solver->largest_cost = lesser(solver->largest_cost, COSTS_PER_TOLL * toll);
    }
    for (int32_t i = 0; i < graph->state_count; i++) {
        solver->stages[i] = stage_for(solver, &graph->states[i]);
        if (graph->states[i].start && !begin_path(solver, i, graph->states[i].slope_penalty))
            return false;
    }
    return true;
}

gfpop_status gfpop_starts_create(const gfpop_graph *graph, double penalty,
                                 const gfpop_setting *setting, gfpop_starts **made) {
    *made = NULL;
    if (!takes(graph, penalty, setting)) return GFPOP_BAD_GRAPH;
    gfpop_starts *solver = calloc(1, sizeof *solver);
    if (!solver) return GFPOP_NO_MEMORY;
    solver->setting = *setting, solver->shape = layout_for(graph, setting);
    solver->shape.memory = &solver->memory;
    solver->compute = kernel_for(setting->lanes);
    solver->row = setting->first_row, solver->last_seen = solver->row - 1;
    solver->largest_cost = INFINITY;
    if (!set_up(solver, graph, penalty)) {
        gfpop_starts_destroy(solver);
        return GFPOP_NO_MEMORY;
    }
    *made = solver;
    return GFPOP_OK;
}

void gfpop_starts_destroy(gfpop_starts *solver) {
    if (!solver) return;
    const layout *shape = &solver->shape;
    for (int32_t state = 0; state < solver->stage_count; state++) {
        roster *live = &solver->stages[state].live;
        for (size_t at = 0; at < live->groups.capacity; at++)
            give_up_table(&live->groups.items[at].members, shape);
        free(live->groups.items);
        give_up_table(&live->awake, shape), give_up_table(&live->bounds, shape),
            give_up_table(&live->seeds, shape);
    }
    for (size_t at = 0; at < solver->shelves.count; at++)
        give_up_table(&solver->shelves.items[at].seeds, shape);
    give_up_table(&solver->spare, shape);
    free_stock(&solver->memory);
    void *owned[] = {solver->stages,
                     solver->passages,
                     solver->by_column,
                     solver->row_moments,
                     solver->moments,
                     solver->past.items,
                     solver->shelves.items,
                     solver->order.items,
                     solver->path.items,
                     solver->counts.items,
                     solver};
    for (size_t i = 0; i < sizeof owned / sizeof *owned; i++) free(owned[i]);
}

gfpop_status gfpop_starts_gate(gfpop_starts *solver, const gfpop_gates *gates) {
    if (!are_sound_gates(gates)) return GFPOP_BAD_GRAPH;
    solver->gates = *gates;
    return GFPOP_OK;
}

static bool has_paths(const roster *live) { return live->awake.count || live->bounds.count; }

static void end_paths(gfpop_starts *solver, roster *live) {
    release_all(solver, &live->awake);
    while (live->bounds.count) drop_group(solver, live, live->bounds.count - 1);
    live->least_awake = live->least_bound = INFINITY;
}

gfpop_status gfpop_starts_carry(gfpop_starts *solver, const int32_t *targets) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    size_t count = (size_t)solver->stage_count;
    if (!RESERVE(&solver->order, 2 * count)) return GFPOP_NO_MEMORY;
    size_t *bound_for = solver->order.items, *arrivals = bound_for + count;
    memset(arrivals, 0, count * sizeof *arrivals);
    for (size_t state = 0; state < count; state++) {
        if (targets[state] < -1 || targets[state] >= solver->stage_count) return GFPOP_BAD_GRAPH;
        bool moves = targets[state] >= 0 && has_paths(&solver->stages[state].live);
        bound_for[state] = moves ? (size_t)targets[state] : SIZE_MAX;
        if (moves && arrivals[targets[state]]++) return GFPOP_BAD_GRAPH;
    }
    solver->wanted.in = NULL;
    for (size_t state = 0; state < count; state++) {
        abandon_shelf(solver, &solver->stages[state].live);
        if (targets[state] < 0) end_paths(solver, &solver->stages[state].live);
    }
    for (size_t state = 0; state < count; state++) {
        for (size_t to; (to = bound_for[state]) != SIZE_MAX && to != state;) {
            roster displaced = solver->stages[to].live;
            solver->stages[to].live = solver->stages[state].live;
            solver->stages[state].live = displaced;
            bound_for[state] = bound_for[to], bound_for[to] = to;
        }
    }
    return GFPOP_OK;
}

int64_t gfpop_starts_footprint(const gfpop_starts *solver) {
    return (int64_t)(solver->past.capacity * sizeof(node) + solver->memory.bytes);
}

void gfpop_starts_count(const gfpop_starts *solver, gfpop_stats *stats) {
    *stats = summarise(&solver->counts);
}
