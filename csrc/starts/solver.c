/* Making a solver from a graph, and what is done to it between rows. */
#include "base/checks.h"
#include "starts/groups.h"
#include "starts/shelves.h"

enum { MOST_COLUMNS = 1000000 };

/* The starts of the shelves that are being gathered have about so many fields, or so few rows. */
enum { SHELVED_FIELDS = 1 << 21, SHORTEST_SHELF = 512 };

/* Costs are kept below this many times the least positive penalty. */
static const double COSTS_PER_PENALTY = 1e7;

static bool fits_spread(int32_t loss) { return loss == GFPOP_NORMAL || loss == GFPOP_MULTINORMAL; }

static bool is_square(int32_t loss) { return loss == GFPOP_GAUSSIAN || fits_spread(loss); }

static bool is_likelihood(int32_t loss) { return loss >= GFPOP_POISSON && loss <= GFPOP_BINOMIAL; }

static bool is_size(double x) { return x >= 1 / LARGEST_VALUE && x <= LARGEST_VALUE; }

static bool takes_state(const gfpop_state *state, const gfpop_state *first) {
    int32_t loss = state->loss;
    bool has_parameter = fits_spread(loss) || loss == GFPOP_NEGBIN;
    if (loss != first->loss || state->parameter != first->parameter || state->decay != 1 ||
        (has_parameter && !is_size(state->parameter)) || !has_sound_limits(state))
        return false;
    if (is_line(state)) return is_square(loss) && isinf(state->min) && isinf(state->max);
    return is_square(loss) ||
           (is_likelihood(loss) && state->min >= 0 && (loss != GFPOP_BINOMIAL || state->max <= 1));
}

static bool has_bounds(const gfpop_state *state, bool has_lines) {
    bool has_free_slope = isinf(state->min_slope) && isinf(state->max_slope);
    return !isinf(state->min) || !isinf(state->max) || (has_lines && !has_free_slope);
}

static bool takes_regression(const gfpop_state *state, const gfpop_setting *setting) {
    if (!is_regression(state, setting)) return true;
    bool is_joint = state->loss == GFPOP_MULTINORMAL;
    return is_square(state->loss) && state->lags >= 0 && is_modest(state, setting) &&
           state->lag_penalty >= 0 && state->lag_penalty <= LARGEST_VALUE * LARGEST_VALUE &&
           !(state->lags && is_joint) &&
           !((state->lags || is_joint) && has_bounds(state, is_line(state)));
}

static bool takes(const gfpop_graph *graph, double penalty, const gfpop_setting *setting) {
    bool is_valid = graph->state_count > 0 && graph->edge_count >= 0 && penalty >= 0 &&
                    setting->columns > 0 && setting->columns <= MOST_COLUMNS &&
                    setting->first_row >= 0 && setting->first_row <= LAST_ROW &&
                    setting->shelf_rows >= 0 && setting->shelf_rows <= LAST_ROW &&
                    setting->covariates >= 0;
    for (int32_t i = 0; is_valid && i < setting->columns; i++)
        is_valid = is_size(setting->scales[i]);
    for (int32_t i = 0; is_valid && i < graph->state_count; i++)
        is_valid = takes_state(&graph->states[i], graph->states) &&
                   takes_regression(&graph->states[i], setting);
    for (int32_t i = 0; is_valid && i < graph->edge_count; i++)
        is_valid = is_plain_free_edge(&graph->edges[i], graph->state_count);
    return is_valid;
}

static const kernel *kernel_for(int32_t lanes, bool regresses) {
#if HAS_WIDE_LANES
    if (fewer(lanes, gfpop_widest_lanes()) >= 4)
        return regresses ? &avx2_regression_kernel : &avx2_kernel;
#endif
    (void)lanes;
    return regresses ? &plain_regression_kernel : &plain_kernel;
}

/* The moments stay in the data's units, so a scale goes into the loss's parameters. */
static void read_loss(gfpop_starts *solver, const gfpop_state *state, const double *scales) {
    int32_t loss = state->loss;
    solver->greatest_value = loss == GFPOP_BINOMIAL ? 1 : LARGEST_VALUE;
    solver->least_value = is_square(loss) || loss == GFPOP_VARIANCE ? -LARGEST_VALUE : 0;
    for (int32_t c = 0; c < solver->setting.columns; c++) {
        double scale = scales[c], least_sd = state->parameter * scale;
        if (fits_spread(loss)) {
            solver->by_column[2 * c] = least_sd * least_sd;
            solver->by_column[2 * c + 1] = 1 / (least_sd * least_sd);
        } else {
            solver->by_column[c] = loss == GFPOP_GAUSSIAN  ? 1 / (scale * scale)
                                   : loss == GFPOP_POISSON ? 1 / scale
                                                           : 1;
        }
    }
}

static solver_state state_for(const gfpop_starts *solver, const gfpop_state *state) {
    const gfpop_setting *setting = &solver->setting;
    bool regresses = is_regression(state, setting);
    bool is_by_column = setting->is_ragged || state->lags;
    layout shape =
        regresses ? regression_layout(state, setting, state->lags, is_by_column) : solver->shape;
    double max_length = state->max_length < LAST_ROW / 2 ? (double)state->max_length : INFINITY;
    double lagged = state->lags * (1.0 + setting->covariates);
    double needed = state->lags ? GFPOP_ROWS_A_COEFFICIENT * (1 + lagged) : 1;
    return (solver_state){
        .params = {(gfpop_loss)state->loss, state->min, state->max, state->min_slope,
                   state->max_slope, state->parameter, has_bounds(state, shape.has_lines),
                   solver->by_column},
        .compute = kernel_for(setting->lanes, regresses),
        .plain = regression_layout(state, setting, 0, is_by_column),
        .order_penalty = state->lags ? state->lag_penalty * lagged * setting->columns : 0,
        .min_length = greater((double)state->min_length, needed),
        .max_length = max_length,
        .is_open = state->is_open && !state->lags,
        .is_rigid = state->min == state->max && !fits_spread(state->loss) && !regresses &&
                    isinf(max_length),
        .end = state->end,
        .live = {.shape = shape, .least_awake = INFINITY, .least_bound = INFINITY},
    };
}

/* Gives the layouts what they share, and the solver its scratch. */
static bool make_room(gfpop_starts *solver) {
    solver_state *first = solver->states, *end = first + solver->state_count;
    int64_t stride = solver->shape.fields, vectors = 1, regressions = 0;
    for (const solver_state *state = first; state < end; state++) {
        regressions += state->live.shape.is_regression;
        solver->most_lags = (int32_t)more(solver->most_lags, state->live.shape.lags);
    }
    for (const solver_state *state = first; regressions && state < end; state++) {
        int64_t size = more(state->live.shape.forms->variables, state->plain.forms->variables);
        stride = more(stride, more(state->live.shape.fields, state->plain.fields));
        vectors = more(vectors, state->plain.is_joint ? size * (size + 1) : size);
    }
    solver->shape.memory = &solver->memory, solver->shape.stride = (int)stride;
    solver->shape.scratch = calloc((size_t)vectors * BLOCK, sizeof(double));
    for (solver_state *state = first; state < end; state++) {
        state->live.shape.memory = state->plain.memory = &solver->memory;
        state->live.shape.stride = state->plain.stride = solver->shape.stride;
        state->live.shape.scratch = state->plain.scratch = solver->shape.scratch;
    }
    solver->row_moments = calloc((size_t)stride, sizeof(double));
    solver->row_terms = calloc((size_t)stride, sizeof(double));
    solver->moments = calloc((size_t)stride, sizeof(double));
    if (!solver->shape.scratch || !solver->row_moments || !solver->row_terms || !solver->moments ||
        !reserve_items(&solver->spare, &solver->shape, 1))
        return false;
    if (!regressions) return true;
    int64_t shelf_rows = more(SHELVED_FIELDS / stride / regressions, SHORTEST_SHELF);
    solver->setting.shelf_rows = fewer(solver->setting.shelf_rows, shelf_rows);
    return reserve_items(&solver->measured.plain, &solver->shape, 1) &&
           reserve_items(&solver->measured.lagged, &solver->shape, 1);
}

static bool begin_path(gfpop_starts *solver, int32_t index, double penalty) {
    solver_state *state = &solver->states[index];
    roster *live = &state->live;
    tag name = {solver->row, add_node(&solver->past, solver->row, index, -1, ROOT), HAS_OWN_NODE};
    if (name.node < 0 || !reserve_items(&live->awake, &live->shape, 1)) return false;
    hold(&solver->past, ROOT);
    live->young_from = solver->row + 1;
    if (live->shape.lags) return keep_waiting(live, name, penalty);
    double *item = append_blank(&live->awake, &live->shape, name);
    open_item(item, state, solver->row, penalty);
    if (state->is_open) FIELD(item, FROM) = (double)solver->row + 1;
    return true;
}

/* The penalty for a segment's slope and lags, which is added to that of its edge. */
static double state_penalty(const gfpop_starts *solver, const gfpop_graph *graph, int32_t state) {
    return graph->states[state].slope_penalty + solver->states[state].order_penalty;
}

static bool set_up(gfpop_starts *solver, const gfpop_graph *graph, double penalty) {
    solver->states = calloc((size_t)graph->state_count, sizeof(solver_state));
    solver->edges = calloc((size_t)graph->edge_count + 1, sizeof(solver_edge));
    solver->by_column = calloc(2 * (size_t)solver->setting.columns, sizeof(double));
    if (!solver->states || !solver->edges || !solver->by_column || !RESERVE(&solver->past, 1))
        return false;
    solver->past.count = 1;
    solver->state_count = graph->state_count, solver->edge_count = graph->edge_count;
    for (int32_t i = 0; i < graph->state_count; i++)
        solver->states[i] = state_for(solver, &graph->states[i]);
    if (!make_room(solver)) return false;
    read_loss(solver, graph->states, solver->setting.scales);
    for (int32_t i = 0; i < graph->edge_count; i++) {
        const gfpop_edge *edge = &graph->edges[i];
        double total =
            (edge->paid ? penalty : edge->penalty) + state_penalty(solver, graph, edge->target);
        solver->edges[i] = (solver_edge){edge->source, edge->target, total, edge->paid};
        if (total > 0)
            solver->largest_cost = lesser(solver->largest_cost, COSTS_PER_PENALTY * total);
    }
    for (int32_t i = 0; i < graph->state_count; i++)
        if (graph->states[i].start && !begin_path(solver, i, state_penalty(solver, graph, i)))
            return false;
    return true;
}

gfpop_status gfpop_starts_create(const gfpop_graph *graph, double penalty,
                                 const gfpop_setting *setting, gfpop_starts **made) {
    *made = NULL;
    if (!takes(graph, penalty, setting)) return GFPOP_BAD_GRAPH;
    gfpop_starts *solver = calloc(1, sizeof *solver);
    if (!solver) return GFPOP_NO_MEMORY;
    solver->setting = *setting, solver->shape = moments_layout(graph, setting);
    solver->regress = kernel_for(setting->lanes, true);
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
    for (int32_t state = 0; state < solver->state_count; state++) {
        roster *live = &solver->states[state].live;
        for (size_t at = 0; at < live->groups.capacity; at++)
            give_up_table(&live->groups.items[at].members, shape);
        free(live->groups.items), free(live->waiting.items);
        give_up_table(&live->awake, shape), give_up_table(&live->bounds, shape),
            give_up_table(&live->seeds, shape);
    }
    for (size_t at = 0; at < solver->shelves.count; at++)
        give_up_table(&solver->shelves.items[at].seeds, shape);
    give_up_table(&solver->spare, shape), give_up_table(&solver->measured.plain, shape),
        give_up_table(&solver->measured.lagged, shape);
    free_stock(&solver->memory);
    void *owned[] = {solver->states,
                     solver->edges,
                     solver->by_column,
                     solver->row_moments,
                     solver->row_terms,
                     solver->shape.scratch,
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

static bool has_paths(const roster *live) {
    return live->awake.count || live->bounds.count || live->waiting.count;
}

static bool are_alike(const layout *one, const layout *other) {
    return one->is_regression == other->is_regression && one->has_lines == other->has_lines &&
           one->lags == other->lags;
}

static void end_paths(gfpop_starts *solver, roster *live) {
    release_all(solver, &live->awake);
    while (live->waiting.count) release(solver, live->waiting.items[--live->waiting.count].name);
    while (live->bounds.count) drop_group(solver, live, live->bounds.count - 1);
    live->least_awake = live->least_bound = INFINITY;
}

gfpop_status gfpop_starts_carry(gfpop_starts *solver, const int32_t *targets) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    size_t count = (size_t)solver->state_count;
    if (!RESERVE(&solver->order, 2 * count)) return GFPOP_NO_MEMORY;
    size_t *bound_for = solver->order.items, *arrivals = bound_for + count;
    memset(arrivals, 0, count * sizeof *arrivals);
    for (size_t state = 0; state < count; state++) {
        if (targets[state] < -1 || targets[state] >= solver->state_count) return GFPOP_BAD_GRAPH;
        bool is_carried = targets[state] >= 0 && has_paths(&solver->states[state].live);
        bound_for[state] = is_carried ? (size_t)targets[state] : SIZE_MAX;
        if (is_carried &&
            (arrivals[targets[state]]++ || !are_alike(&solver->states[state].live.shape,
                                                      &solver->states[targets[state]].live.shape)))
            return GFPOP_BAD_GRAPH;
    }
    solver->wanted.state = NULL;
    for (size_t state = 0; state < count; state++) {
        abandon_shelf(solver, &solver->states[state].live);
        if (targets[state] < 0) end_paths(solver, &solver->states[state].live);
    }
    for (size_t state = 0; state < count; state++) {
        for (size_t to; (to = bound_for[state]) != SIZE_MAX && to != state;) {
            roster displaced = solver->states[to].live;
            solver->states[to].live = solver->states[state].live;
            solver->states[state].live = displaced;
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
