/* Any tables and any doubles, through the public headers. With -DLIBFUZZER, libFuzzer supplies the
 * bytes; otherwise they are seeded and random. */
#include "fuzz_costs.h"
#include "fuzz_knots.h"
#include "scanner/bam.h"
#include "scanner/bedgraph.h"
#include "scanner/fields.h"
#include "splits/splits.h"

static gfpop_state make_state(input *in, gfpop_loss loss, int is_plain) {
    gfpop_state state =
        plain_state(loss <= GFPOP_L1 && !is_plain ? (gfpop_loss)whole(in, 4) : loss);
    if (is_plain) return state;
    if (state.loss == GFPOP_L1 && byte(in) % 2) state.loss = GFPOP_QUANTILE, state.parameter = 0.25;
    state.min = number(in, PICK(state.min, state.min, 0, 0.5));
    state.max = number(in, PICK(INFINITY, INFINITY, 0.5, 3));
    state.decay = number(in, loss >= GFPOP_NEGBIN ? 1 : PICK(1, 1, 0.9, 1e-6));
    state.toward = number(in, loss >= GFPOP_POISSON ? 0 : PICK(0, 0, 1, -2.5));
    state.parameter = number(in, state.parameter);
    state.min_length = 1 + whole(in, 3);
    state.max_length = state.min_length + whole(in, 20);
    state.delay = state.parameter == 0 && state.loss != GFPOP_L1 ? whole(in, 3) : 0;
    state.stays = (int32_t)PICK(0, 1, 1, 1, state.decay == 1 && state.parameter == 0 ? 2 : 1),
    state.start = whole(in, 3), state.end = whole(in, 4) / 3;
    return state;
}

static gfpop_edge make_edge(input *in, unsigned states, gfpop_loss loss, int is_plain) {
    int32_t source = whole(in, states), target = whole(in, states);
    gfpop_edge edge = paid_edge(source, target, (gfpop_relation)whole(in, is_plain ? 4 : 5));
    edge.paid = whole(in, 2);
    edge.penalty = number(in, PICK(0, 0, 1, 9));
    if (is_plain) return edge;
    edge.slope = number(in, loss >= GFPOP_NEGBIN ? 1
                            : loss > GFPOP_L1    ? PICK(1, 2, 0.5)
                                                 : PICK(1, 2, -1));
    edge.offset = number(in, loss > GFPOP_L1 ? 0 : PICK(0, 1, -1));
    edge.reach = number(in, loss > GFPOP_L1 ? INFINITY : PICK(INFINITY, 0, 0.5));
    edge.before_max = number(in, PICK(INFINITY, 1));
    edge.after_min = number(in, PICK(-INFINITY, 0.5));
    return edge;
}

static void check_path(const gfpop_graph *graph, const gfpop_path *path, int64_t *row) {
    for (const gfpop_segment *s = path->segments; path->count && s < path->segments + path->count;
         s++) {
        REQUIRE(s->start == *row && s->end > s->start && isfinite(s->mean));
        REQUIRE(s->state >= 0 && s->state < graph->state_count && s->edge < graph->edge_count);
        *row = s->end;
    }
}

static void fuzz_recursion(input *in, const gfpop_graph *graph, const gfpop_rows *rows,
                           double penalty) {
    gfpop_solver *solver, *later;
    gfpop_mode mode = (gfpop_mode)whole(in, 3);
    if (gfpop_create(graph, penalty, 0, mode, &solver) != GFPOP_OK) return;
    double ceilings[] = {number(in, 30), number(in, 60)}, minima[2], loss;
    if (byte(in) < 32) gfpop_watch(solver, minima, ceilings, 2);
    gfpop_outlook outlook = {number(in, 2.5), number(in, 1), number(in, 1), number(in, 0)};
    gfpop_look_ahead(solver, &outlook, 1);
    int64_t cut = rows->count / 2, settled = 0;
    int joined = 0;
    gfpop_path path;
    gfpop_status status =
        push_rows(solver, rows->values, rows->weights, 0, rows->count > 64 ? 1 : cut);
    cut = rows->count > 64 ? 1 : cut;

    REQUIRE(gfpop_create(graph, penalty, cut / 3, mode, &later) == GFPOP_OK);
    if (status == GFPOP_OK &&
        push_rows(later, rows->values, rows->weights, cut / 3, cut) == GFPOP_OK)
        REQUIRE(gfpop_mark(later) == GFPOP_OK && gfpop_join(solver, later, &joined) == GFPOP_OK);
    gfpop_path halves[2];
    gfpop_meet(solver, whole(in, 3), later, whole(in, 3), &loss, halves);
    gfpop_destroy(joined ? solver : later);
    solver = joined ? later : solver;

    REQUIRE(gfpop_settle(solver, &path) == GFPOP_OK);
    check_path(graph, &path, &settled);
    if (status == GFPOP_OK)
        status = push_rows(solver, rows->values, rows->weights, cut, rows->count);
    if (status == GFPOP_OK && gfpop_decode(solver, 0, &path) == GFPOP_OK) {
        check_path(graph, &path, &settled);
        REQUIRE(settled == rows->count && isfinite(path.cost));
        REQUIRE(gfpop_score(graph, &path, rows, 0, &loss) != GFPOP_OK || isfinite(loss));
    }
    gfpop_segment pair[] = {{0, 9, 1, whole(in, 3), -1, 0}, {9, whole(in, 20), 1, 0, 0, 0}};
    if (gfpop_place_level_changes(graph, pair, 2) == GFPOP_OK)
        REQUIRE(pair[0].end == pair[1].start);
    gfpop_stats stats;
    gfpop_count_pieces(solver, &stats);
    REQUIRE(stats.median <= (double)stats.max);
    gfpop_destroy(solver);
}

static void fuzz_gates(input *in, const gfpop_graph *graph, const gfpop_rows *rows,
                       double penalty) {
    gfpop_solver *solver;
    if (gfpop_create(graph, penalty, 0, (gfpop_mode)whole(in, 3), &solver) != GFPOP_OK) return;
    uint8_t is_open[15], of_rows[30];
    for (size_t i = 0; i < sizeof is_open; i++) is_open[i] = byte(in) % 3;
    for (size_t i = 0; i < sizeof of_rows; i++) of_rows[i] = (uint8_t)whole(in, 3);
    int32_t targets[] = {whole(in, 4) - 1, whole(in, 4) - 1, whole(in, 4) - 1};
    int64_t cut = rows->count / 2, row = 0;
    gfpop_path path;
    REQUIRE(gfpop_gate(solver, &(gfpop_gates){is_open, of_rows, 3, 30}) == GFPOP_OK);
    if (push_rows(solver, rows->values, rows->weights, 0, cut) == GFPOP_OK) {
        gfpop_carry(solver, targets);
        if (push_rows(solver, rows->values, rows->weights, cut, rows->count) == GFPOP_OK &&
            gfpop_decode_as_found(solver, 0, &path) == GFPOP_OK)
            check_path(graph, &path, &row);
    }
    gfpop_destroy(solver);
}

static void fuzz_windows(input *in, const gfpop_graph *graph, const gfpop_rows *rows,
                         double penalty) {
    double tolerance = number(in, PICK(1, 10, 300));
    REQUIRE(gfpop_window_saving(graph->states, rows, tolerance) <= 1);
    gfpop_solver *solver, *later;
    gfpop_mode mode = (gfpop_mode)(1 + byte(in) % 2);
    if (gfpop_create(graph, penalty, 0, mode, &solver) != GFPOP_OK) return;
    REQUIRE(gfpop_create(graph, penalty, GFPOP_TILE_ROWS, mode, &later) == GFPOP_OK);
    int64_t joint = 2 * GFPOP_TILE_ROWS, row = 0;
    int joined = 0;
    gfpop_path path;
    if (rows->count > joint && gfpop_skim(solver, tolerance) == GFPOP_OK &&
        gfpop_skim(later, tolerance) == GFPOP_OK &&
        push_rows(solver, rows->values, rows->weights, 0, joint) == GFPOP_OK &&
        push_rows(later, rows->values, rows->weights, GFPOP_TILE_ROWS, rows->count) == GFPOP_OK) {
        REQUIRE(gfpop_join(solver, later, &joined) == GFPOP_OK);
        gfpop_solver *leader = joined ? later : solver;
        REQUIRE(push_and_review(leader, rows->values, rows->weights, joined ? rows->count : joint,
                                rows->count) == GFPOP_OK);
        gfpop_status status = gfpop_decode(leader, 0, &path);
        REQUIRE(status != GFPOP_UNPROVEN);
        if (status == GFPOP_OK) check_path(graph, &path, &row);
    }
    gfpop_destroy(solver);
    gfpop_destroy(later);
}

static void fuzz_presolves(const gfpop_state *state, const gfpop_rows *rows, double penalty) {
    static gfpop_block blocks[MOST_ROWS];
    int64_t count;
    gfpop_sorted *search;
    gfpop_stats stats;
    gfpop_pool_unimodal(rows, 1, penalty, blocks, &count);
    REQUIRE(count <= rows->count);
    if (gfpop_pool_monotone(rows, -1, blocks, &count) != GFPOP_OK ||
        gfpop_sorted_create(blocks, count, state, penalty, &search) != GFPOP_OK)
        return;
    while (gfpop_sorted_advance(search)) continue;
    REQUIRE(gfpop_sorted_finish(search, &stats) <= count);
    gfpop_sorted_destroy(search);
}

static void fuzz_convex(input *in, const gfpop_state *state, const gfpop_rows *rows,
                        double penalty) {
    static gfpop_segment segments[MOST_ROWS];
    gfpop_convex *search;
    gfpop_stats stats;
    if (gfpop_convex_create(state, penalty, number(in, 0), number(in, 1), &search) != GFPOP_OK)
        return;
    gfpop_convex_push(search, rows);
    REQUIRE(gfpop_convex_decode(search, segments, MOST_ROWS, &stats) <= rows->count);
    gfpop_convex_destroy(search);
}

static void fuzz_capped(input *in, const gfpop_state *state, const gfpop_rows *rows,
                        double penalty) {
    static gfpop_segment segments[MOST_ROWS];
    gfpop_capped *search;
    gfpop_stats stats;
    if (gfpop_capped_create(state, penalty, number(in, 0), number(in, 1), &search) != GFPOP_OK)
        return;
    gfpop_capped_push(search, rows);
    REQUIRE(gfpop_capped_decode(search, segments, MOST_ROWS, &stats) <= rows->count);
    gfpop_capped_destroy(search);
}

static void fuzz_alerts(input *in, const gfpop_graph *graph, const gfpop_rows *rows,
                        double penalty) {
    gfpop_splits *search;
    gfpop_solver *solver;
    int64_t taken, corners[8];
    if (gfpop_splits_create(graph->states->loss, whole(in, 3) - 1, &search) == GFPOP_OK) {
        gfpop_splits_push(search, rows, penalty, &taken);
        REQUIRE(gfpop_splits_best(search).row <= taken && taken <= rows->count);
        REQUIRE(gfpop_splits_corners(search, corners, 8) <= 2 * taken);
        gfpop_splits_destroy(search);
    }
    if (gfpop_create(graph, penalty, 0, GFPOP_SHORTCUTS, &solver) != GFPOP_OK) return;
    gfpop_alert(solver);
    if (gfpop_push(solver, rows, &taken) == GFPOP_ALERT) REQUIRE(taken > 1);
    gfpop_destroy(solver);
}

static void fuzz_scanner(input *in) {
    static const char alphabet[] = "c\t\t \n\r0123456789.-e";
    size_t size = byte(in);
    char *text = malloc(size + 1); /* on the heap, so that reading past its end is caught */
    for (size_t i = 0; i < size; i++) text[i] = alphabet[byte(in) % (sizeof alphabet - 1)];
    if (size > 6) memcpy(text, "c\t0\t9\t", 6);
    bedgraph_cursor cursor = {text, (int64_t)size, 0, 1};
    bedgraph_row rows[4];
    REQUIRE(bedgraph_scan(&cursor, "c", 1, rows, 4) <= 4);
    bedgraph_skip(&cursor, "c", 1);
    REQUIRE(cursor.offset <= cursor.size);
    free(text);
}

static void fuzz_fields(input *in) {
    static const char alphabet[] = ",,,\n\n\r\"0123456789.-eMN/# ";
    int32_t size = 1 + (int32_t)byte(in), offset = 0;
    char *text = malloc((size_t)size);
    for (int32_t i = 0; i < size; i++) text[i] = alphabet[byte(in) % sizeof alphabet];
    text[size - 1] = byte(in) ? '\n' : '1';
    uint8_t kinds[] = {byte(in) % 7, byte(in) % 7, byte(in) % 7};
    field_layout layout = {kinds, 1 + byte(in) % 3, ',', byte(in) % 2, byte(in) % 2, "0000-00-00"};
    uint64_t table[3 * 4];
    REQUIRE(fields_scan(text, size, &offset, &layout, table, 4) <= 4 && offset <= size);
    free(text);
}

static void fuzz_bam(input *in) {
    int64_t size = byte(in), offset = 0, table[BAM_FIELDS * 4];
    uint8_t *bytes = malloc((size_t)size + 1);
    for (int64_t i = 0; i < size; i++)
        bytes[i] = i % 4 && byte(in) > 8 ? 0 : byte(in) % (i ? 8 : 90);
    REQUIRE(bam_scan(bytes, size, &offset, 8, table, 4, 4) <= 4 && offset <= size);
    free(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    static double values[MOST_ROWS], weights[MOST_ROWS];
    input *in = &(input){bytes, size, 0};
    gfpop_state states[3];
    gfpop_edge edges[5];
    gfpop_loss loss = (gfpop_loss)whole(in, 9);
    int is_plain = byte(in) % 3 == 0;
    gfpop_graph graph = {states, edges, 1 + (int32_t)(byte(in) % 3), 0};
    graph.edge_count = (int32_t)(byte(in) % 6);
    for (int i = 0; i < graph.state_count; i++) states[i] = make_state(in, loss, is_plain);
    for (int i = 0; i < graph.edge_count; i++)
        edges[i] = make_edge(in, (unsigned)graph.state_count, loss, is_plain);

    int is_long = is_plain && ((loss == GFPOP_GAUSSIAN && graph.state_count == 1) || byte(in) < 16);
    gfpop_rows rows = {values, byte(in) % 2 ? weights : NULL, is_long ? MOST_ROWS : byte(in) % 40};
    double penalty = number(in, PICK(0, 0.5, 4)), unit = number(in, 1);
    for (int64_t i = 0; i < rows.count; i++) {
        values[i] = unit * (double)(byte(in) % 5 + (loss == GFPOP_EXPONENTIAL)) / 4;
        weights[i] = PICK(1, 1, 0, 2.5);
        if (i < 40) values[i] = number(in, values[i]), weights[i] = number(in, weights[i]);
    }
    fuzz_recursion(in, &graph, &rows, penalty);
    fuzz_gates(in, &graph, &rows, penalty);
    fuzz_windows(in, &graph, &rows, penalty);
    fuzz_presolves(states, &rows, penalty);
    fuzz_convex(in, states, &rows, penalty);
    fuzz_capped(in, states, &rows, penalty);
    fuzz_alerts(in, &graph, &rows, penalty);
    fuzz_starts(in);
    fuzz_knots(in);
    fuzz_costs(in);
    fuzz_scanner(in);
    fuzz_fields(in);
    fuzz_bam(in);
    return 0;
}

#ifndef LIBFUZZER
int main(int count, char **arguments) {
    uint64_t cases = count > 1 ? strtoull(arguments[1], NULL, 10) : 20000, seed = 1;
    for (uint64_t i = 0; i < cases; i++) {
        uint8_t bytes[701];
        for (size_t j = 0; j < sizeof bytes; j++) bytes[j] = (uint8_t)next_random(&seed);
        LLVMFuzzerTestOneInput(bytes, sizeof bytes);
    }
    printf("fuzz: %llu cases\n", (unsigned long long)cases);
}
#endif
