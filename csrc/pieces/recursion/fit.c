/* A whole fit, through the public calls alone. */
#include "base/base.h"
#include "pieces/pieces.h"

static gfpop_status push_all(gfpop_solver *solver, gfpop_rows rest) {
    gfpop_status status = GFPOP_OK;
    for (int64_t taken; status == GFPOP_OK && rest.count > 0; rest.count -= taken) {
        status = gfpop_push(solver, &rest, &taken);
        rest.values += taken;
        if (rest.weights) rest.weights += taken;
    }
    return status;
}

gfpop_status gfpop_fit(const gfpop_graph *graph, double penalty, const gfpop_rows *rows,
                       gfpop_segment *segments, gfpop_summary *summary) {
    gfpop_solver *solver;
    gfpop_path path;
    gfpop_status status = gfpop_create(graph, penalty, 0, GFPOP_SHORTCUTS, &solver);
    if (status == GFPOP_OK) status = push_all(solver, *rows);
    if (status == GFPOP_OK) status = gfpop_decode(solver, 0, &path);
    if (status == GFPOP_OK) status = gfpop_score(graph, &path, rows, 0, &summary->loss);
    if (status == GFPOP_OK) {
        memcpy(segments, path.segments, (size_t)path.count * sizeof *segments);
        summary->count = path.count;
        gfpop_count_pieces(solver, &summary->stats);
    }
    gfpop_destroy(solver);
    return status;
}

gfpop_status gfpop_fit_each(const gfpop_graph *graph, double penalty, const gfpop_rows *rows,
                            const int64_t *cuts, int64_t parts, gfpop_segment *segments,
                            gfpop_summary *summaries) {
    for (int64_t i = 0; i < parts; i++) {
        int64_t from = cuts[i], to = cuts[i + 1];
        if (from < 0 || to <= from || to > rows->count) return GFPOP_BAD_DATA;
        gfpop_rows stretch = part_of_rows(rows, from, to - from);
        gfpop_status status = gfpop_fit(graph, penalty, &stretch, segments, &summaries[i]);
        if (status == GFPOP_NO_MEMORY) return status;
        if (status != GFPOP_OK) {
            summaries[i] = (gfpop_summary){.count = 1, .loss = NAN};
            *segments = (gfpop_segment){.end = stretch.count, .edge = -1};
        }
        for (int64_t left = summaries[i].count; left > 0; left--, segments++)
            segments->start += from, segments->end += from;
    }
    return GFPOP_OK;
}
