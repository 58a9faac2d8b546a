/* Any tables and any cells, through the engine of costs. */
#include "costs.h"
#include "fuzz_starts.h"

enum { MOST_COSTED = 60 };

static void fuzz_costs(input *in) {
    gfpop_state states[3];
    gfpop_edge edges[5];
    gfpop_loss loss = (gfpop_loss)whole(in, GFPOP_NORMAL);
    gfpop_graph graph = {states, edges, 1 + (int32_t)(byte(in) % 3), 0};
    graph.edge_count = (int32_t)(byte(in) % 6);
    double parameter = number(in, 0.1), levels[3 * MOST_COLUMNS], units[MOST_COLUMNS];
    for (int i = 0; i < graph.state_count; i++) {
        states[i] = make_line_state(in, loss, parameter);
        if (byte(in) % 2) states[i].max_slope = number(in, PICK(INFINITY, 0.01));
        if (byte(in) % 2) states[i].min_slope = number(in, PICK(-INFINITY, -0.01));
    }
    for (int i = 0; i < graph.edge_count; i++) {
        int32_t source = whole(in, (unsigned)graph.state_count);
        edges[i] = paid_edge(source, whole(in, (unsigned)graph.state_count), GFPOP_FREE);
        edges[i].paid = whole(in, 3), edges[i].penalty = number(in, PICK(0, 1, 9));
    }
    for (int i = 0; i < 3 * MOST_COLUMNS; i++) levels[i] = number(in, PICK(NAN, 0, 0.5));
    for (int i = 0; i < MOST_COLUMNS; i++) units[i] = number(in, 1);
    gfpop_costing costing = {units, byte(in) % 4 ? NULL : levels, 0, 0, 0};
    costing.columns = (int32_t)(byte(in) % (MOST_COLUMNS + 1));
    costing.covariates = (int32_t)(byte(in) % MOST_TERMS), costing.prunes = whole(in, 8);
    gfpop_costs *solver;
    if (gfpop_costs_create(&graph, number(in, PICK(0, 0.5, 9)), &costing, &solver) != GFPOP_OK)
        return;
    static double values[MOST_CELLS], weights[MOST_CELLS], terms[MOST_COSTED * MOST_TERMS];
    static double numbers[MOST_COSTED * MOST_COLUMNS * (4 + MOST_TERMS)];
    int64_t rows = byte(in) % MOST_COSTED, row = 0;
    for (int64_t i = 0; i < rows * MOST_COLUMNS; i++) {
        values[i] = (double)(byte(in) % 5) / 4 + (loss == GFPOP_EXPONENTIAL);
        weights[i] = PICK(1, 1, 0, 2.5), terms[i] = byte(in) % 2 ? (double)i : byte(in) % 3;
        if (i < 9) values[i] = number(in, values[i]), weights[i] = number(in, weights[i]);
        if (i < 9) terms[i] = number(in, terms[i]);
    }
    uint8_t is_open[15], of_rows[30];
    for (size_t i = 0; i < sizeof is_open; i++) is_open[i] = byte(in) % 3;
    for (size_t i = 0; i < sizeof of_rows; i++) of_rows[i] = (uint8_t)whole(in, 3);
    if (byte(in) % 2) gfpop_costs_gate(solver, &(gfpop_gates){is_open, of_rows, 3, 30});
    int32_t targets[] = {whole(in, 4) - 1, whole(in, 4) - 1, whole(in, 4) - 1};
    gfpop_weighed_cells cells = {values, weights, NULL, terms, 0};
    gfpop_spans path;
    if (push_costed(solver, &costing, cells, 0, rows / 2) == GFPOP_OK) {
        if (byte(in) < 64) decode_costed(solver, rows / 2, &path);
        if (byte(in) < 64) gfpop_costs_carry(solver, targets);
        if (push_costed(solver, &costing, cells, rows / 2, rows) == GFPOP_OK &&
            decode_costed(solver, rows, &path) == GFPOP_OK) {
            check_spans(&graph, &path, &row);
            REQUIRE(row == rows);
            gfpop_costs_measure(solver, path.spans, path.count, numbers);
        }
    }
    gfpop_costs_destroy(solver);
}
