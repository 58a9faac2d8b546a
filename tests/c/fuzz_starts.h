/* Any tables and any cells, through the engine of starts. */
#ifndef TESTS_FUZZ_STARTS_H
#define TESTS_FUZZ_STARTS_H

#include "fuzz_input.h"
#include "starts.h"

enum { MOST_COLUMNS = 3, MOST_TERMS = 3, MOST_CELLS = MOST_ROWS * MOST_COLUMNS };

static gfpop_state make_line_state(input *in, gfpop_loss loss, double parameter) {
    bool is_square = loss == GFPOP_GAUSSIAN || loss >= GFPOP_NORMAL,
         is_line = is_square && byte(in) % 2;
    gfpop_state state = is_line ? line_state(loss) : plain_state(loss);
    if (is_square && byte(in) % 2) {
        state.lags = loss == GFPOP_MULTINORMAL ? 0 : whole(in, MOST_TERMS),
        state.lag_penalty = number(in, PICK(0, 1));
    } else if (is_line) {
        state.min_slope = number(in, PICK(-INFINITY, 0, -0.01));
        state.max_slope = number(in, PICK(INFINITY, 0.01));
        state.slope_penalty = number(in, PICK(0, 2));
    } else {
        state.min = number(in, PICK(state.min, 0.5));
        state.max = number(in, loss == GFPOP_BINOMIAL ? 1 : PICK(INFINITY, 0.5));
    }
    state.parameter = parameter, state.is_open = whole(in, 2);
    state.min_length = 1 + whole(in, 4);
    state.max_length = byte(in) % 4 ? INT64_MAX : state.min_length + whole(in, 200);
    state.start = whole(in, 4), state.end = whole(in, 5) / 4;
    return state;
}

static gfpop_cells make_cells(input *in, int32_t columns) {
    static double values[MOST_CELLS], weights[MOST_CELLS], along[MOST_ROWS];
    gfpop_cells cells = {values, NULL, NULL, byte(in) < 16 ? 600 : byte(in) % 60, columns, 0,
                         NULL,   0,    0};
    if (byte(in) % 2) cells.weights = weights, cells.weighs_cells = byte(in) % 2;
    if (byte(in) % 2) cells.along = along;
    double unit = number(in, 1);
    for (int64_t i = 0; i < cells.count * columns; i++) {
        values[i] = unit * (double)(byte(in) % 5) / 4, weights[i] = PICK(1, 1, 0, 2.5);
        if (i < 20) values[i] = number(in, values[i]), weights[i] = number(in, weights[i]);
    }
    for (int64_t i = 0; i < cells.count; i++) {
        along[i] = (i ? along[i - 1] : 0) + PICK(1, 1, 0, 7);
        if (i < 10) along[i] = number(in, along[i]);
    }
    return cells;
}

static void check_spans(const gfpop_graph *graph, const gfpop_spans *path, int64_t *row) {
    for (int64_t i = 0; i < path->count; i++) {
        const gfpop_span *span = &path->spans[i];
        REQUIRE(span->start == *row && span->end > span->start);
        REQUIRE(span->state >= 0 && span->state < graph->state_count);
        REQUIRE(span->edge >= -1 && span->edge < graph->edge_count);
        *row = span->end;
    }
}

static void fuzz_starts(input *in) {
    gfpop_state states[3];
    gfpop_edge edges[5];
    gfpop_loss loss =
        (gfpop_loss)(byte(in) % 2 ? PICK(GFPOP_GAUSSIAN, GFPOP_NORMAL, GFPOP_MULTINORMAL)
                                  : whole(in, GFPOP_LOSS_COUNT));
    gfpop_graph graph = {states, edges, 1 + (int32_t)(byte(in) % 3), 0};
    graph.edge_count = (int32_t)(byte(in) % 6);
    double parameter = number(in, 0.1), scales[MOST_COLUMNS];
    for (int i = 0; i < graph.state_count; i++) states[i] = make_line_state(in, loss, parameter);
    for (int i = 0; i < graph.edge_count; i++) {
        int32_t source = whole(in, (unsigned)graph.state_count);
        edges[i] = paid_edge(source, whole(in, (unsigned)graph.state_count), GFPOP_FREE);
        edges[i].paid = whole(in, 3), edges[i].penalty = number(in, PICK(0, 1, 9));
    }
    for (int i = 0; i < MOST_COLUMNS; i++) scales[i] = number(in, 1);
    gfpop_setting setting = {.scales = scales, .shelf_rows = (int64_t)PICK(0, 16, 64)};
    setting.columns = 1 + whole(in, MOST_COLUMNS), setting.is_ragged = whole(in, 2);
    setting.lanes = whole(in, 9), setting.sleeps = whole(in, 8);
    setting.has_gaps = whole(in, 4);
    setting.covariates = byte(in) % 3 ? 0 : whole(in, MOST_TERMS);
    gfpop_starts *solver;
    if (setting.columns > MOST_COLUMNS || setting.covariates > MOST_TERMS ||
        gfpop_starts_create(&graph, number(in, PICK(0, 0.5, 9)), &setting, &solver) != GFPOP_OK)
        return;

    gfpop_cells cells = make_cells(in, setting.columns);
    static double covariates[MOST_ROWS * MOST_TERMS];
    for (int64_t i = 0; i < cells.count * setting.covariates; i++)
        covariates[i] = i < 9 ? number(in, 1) : (double)(byte(in) % 4);
    cells.covariates = covariates, cells.covariate_count = setting.covariates;
    uint8_t is_open[15], of_rows[30];
    for (size_t i = 0; i < sizeof is_open; i++) is_open[i] = byte(in) % 3;
    for (size_t i = 0; i < sizeof of_rows; i++) of_rows[i] = (uint8_t)whole(in, 3);
    if (byte(in) % 2) gfpop_starts_gate(solver, &(gfpop_gates){is_open, of_rows, 3, 30});
    int32_t targets[] = {whole(in, 4) - 1, whole(in, 4) - 1, whole(in, 4) - 1};
    int64_t cut = cells.count / 2, row = 0;
    gfpop_spans path;
    if (push_cells(solver, &cells, 0, cut) == GFPOP_OK) {
        REQUIRE(gfpop_starts_settle(solver, &path) == GFPOP_OK);
        check_spans(&graph, &path, &row);
        if (byte(in) < 64) gfpop_starts_carry(solver, targets);
        if (push_cells(solver, &cells, cut, cells.count) == GFPOP_OK &&
            decode_spans(solver, &cells, &path) == GFPOP_OK) {
            check_spans(&graph, &path, &row);
            REQUIRE(row == cells.count && isfinite(path.cost));
        }
    }
    static double
        numbers[2 * (1 + MOST_COLUMNS * (3 + MOST_TERMS + GFPOP_MOST_VARIABLES + MOST_COLUMNS))];
    gfpop_span spans[] = {{0, cut, whole(in, 3), -1}, {cut, cells.count, whole(in, 3), 0}};
    gfpop_starts_measure(solver, &cells, 0, spans, 2, numbers);
    gfpop_moments moments[2 * MOST_COLUMNS];
    gfpop_measure(&cells, whole(in, 2), (int64_t[]){whole(in, 30), cells.count}, 2, moments);
    gfpop_starts_destroy(solver);
}

#endif
