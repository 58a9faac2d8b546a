#include "pieces/recursion/review.h"

#include "pieces/decoding/decode.h"
#include "pieces/recursion/checkpoints.h"
#include "pieces/recursion/step.h"

/* A review that fails may cost a whole pass, so after this many the windows shrink each time. */
#define PATIENT_REVIEWS 2

size_t misses_before(const gfpop_solver *solver, int64_t tile) {
    size_t low = 0, high = solver->skim.misses.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (solver->skim.misses.items[middle].tile < tile)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void note_miss(gfpop_solver *solver, window_miss miss) {
    size_t count = solver->skim.misses.count, place = misses_before(solver, miss.tile);
    solver->is_broken |= !RESERVE(&solver->skim.misses, count + 1);
    if (solver->is_broken) return;
    window_miss *misses = solver->skim.misses.items;
    for (; place < count && misses[place].tile == miss.tile; place++)
        if (misses[place].part == miss.part) return;
    memmove(misses + place + 1, misses + place, (count - place) * sizeof miss);
    misses[place] = miss;
    solver->skim.misses.count++;
}

/* Notes the wildcards of the path to `best`. Returns the row of the first, or LAST_ROW. */
static int64_t note_wildcards(gfpop_solver *solver, minimum best) {
    const gfpop_state *state = &solver->graph.states->given;
    int64_t first = LAST_ROW;
    if (!best.piece) return first;
    trace_cursor cursor = {best.piece->trace, best.place, solver->row - 1, solver->row};
    while (solver->nodes.items[cursor.node].is_unproven) {
        const trace_node *node = &solver->nodes.items[cursor.node];
        double after = step_back(solver, &cursor).mean;
        if (node->edge >= NO_EDGE) continue;
        first = node->row;
        note_miss(solver, (window_miss){first / TILE_ROWS, part_of(node),
                                        mean_of_knot(state, node->before), after});
    }
    return first;
}

static void go_back_before(gfpop_solver *solver, int64_t wildcard_row) {
    if (wildcard_row < LAST_ROW && !solver->is_broken) go_back(solver, wildcard_row);
}

void review_live_paths(gfpop_solver *solver) {
    const function *live = solver->functions.items;
    for (const function *f = live; f < live + solver->live_count; f++)
        for (size_t i = 0; i < f->count; i++)
            if (!solver->nodes.items[f->items[i].trace].is_unproven) return;
    go_back_before(solver, note_wildcards(solver, cheapest_live(solver, live)));
}

gfpop_status gfpop_review(gfpop_solver *solver, int64_t *taken) {
    int64_t row = solver->row, first = LAST_ROW;
    for (int32_t i = 0; i < solver->graph.state_count && skims(solver) && !solver->is_broken; i++) {
        int32_t end = solver->graph.states[i].given.end;
        if (end >= 0) first = fewer(note_wildcards(solver, cheapest_end(solver, end)), first);
    }
    go_back_before(solver, first);
    *taken = solver->row - row;
    if (*taken && ++solver->skim.reviews > PATIENT_REVIEWS)
        solver->skim.tolerance = greater(solver->skim.tolerance / 4, DBL_MIN);
    return solver->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}
