/* Any tables and any rows, through the engine of knots. */
#include "fuzz_starts.h"
#include "knots.h"

static void fuzz_knots(input *in) {
    gfpop_state states[3];
    gfpop_edge edges[5];
    gfpop_graph graph = {states, edges, 1 + (int32_t)(byte(in) % 3), 0};
    graph.edge_count = (int32_t)(byte(in) % 6);
    for (int i = 0; i < graph.state_count; i++) states[i] = make_line_state(in, GFPOP_GAUSSIAN, 0);
    for (int i = 0; i < graph.edge_count; i++) {
        int32_t source = whole(in, (unsigned)graph.state_count);
        int32_t target = whole(in, (unsigned)graph.state_count);
        edges[i] = paid_edge(source, target, byte(in) % 2 ? GFPOP_JOINED : whole(in, 4));
        edges[i].paid = whole(in, 3), edges[i].penalty = number(in, PICK(0, 1, 9));
        edges[i].slope = number(in, PICK(1, -2)), edges[i].offset = number(in, PICK(0, 1));
        edges[i].reach = number(in, PICK(INFINITY, 0, 0.5));
        edges[i].before_max = number(in, PICK(INFINITY, 0.5));
    }
    gfpop_knots *solver;
    if (gfpop_knots_create(&graph, number(in, PICK(0, 0.5, 9)), whole(in, 8), &solver) != GFPOP_OK)
        return;
    gfpop_cells cells = make_cells(in, 1);
    cells.count %= 25;
    uint8_t is_open[15], of_rows[30];
    for (size_t i = 0; i < sizeof is_open; i++) is_open[i] = byte(in) % 3;
    for (size_t i = 0; i < sizeof of_rows; i++) of_rows[i] = (uint8_t)whole(in, 3);
    if (byte(in) % 2) gfpop_knots_gate(solver, &(gfpop_gates){is_open, of_rows, 3, 30});
    int32_t targets[] = {whole(in, 4) - 1, whole(in, 4) - 1, whole(in, 4) - 1};
    gfpop_lines path;
    if (push_places(solver, &cells, 0, cells.count / 2) == GFPOP_OK) {
        if (byte(in) < 64) decode_lines(solver, &path);
        if (byte(in) < 64) gfpop_knots_carry(solver, targets);
        if (push_places(solver, &cells, cells.count / 2, cells.count) == GFPOP_OK &&
            decode_lines(solver, &path) == GFPOP_OK) {
            REQUIRE(path.lines[0].start == 0 && path.lines[path.count - 1].end == cells.count);
            for (int64_t i = 1; i < path.count; i++)
                REQUIRE(path.lines[i].start == path.lines[i - 1].end &&
                        isfinite(path.lines[i].mean));
        }
    }
    gfpop_knots_destroy(solver);
}
