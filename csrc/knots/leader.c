#include "knots/leader.h"

#include "knots/entries.h"
#include "knots/expand.h"
#include "knots/tree.h"

typedef struct {
    walk starts;
    double least;
    entry leader;
    gfpop_moments rows;
    bool is_new;
    size_t seen;
} search;

/* The old leader wins a tie, or a penalty of 0 would cut a straight line. */
static void lead(search *best, double cost) {
    best->least = cost;
    best->starts.ceiling = cost < INFINITY ? cost - 8 * ROUNDING * cost : cost;
}

static gfpop_status try_start(walk *starts, int64_t start, const gfpop_moments *rows) {
    search *best = (search *)starts;
    gfpop_knots *solver = starts->solver;
    best->seen++;
    for (;;) {
        if (!gather_entries(solver, starts->to.track, start, rows, starts->ceiling))
            return GFPOP_NO_MEMORY;
        const entry *suspect = NULL;
        double least_guessed = INFINITY;
        for (size_t i = 0; i < solver->entries.count; i++) {
            const entry *way = &solver->entries.items[i];
            segment ahead = segment_of(solver, &solver->tracks[starts->to.track], way, rows);
            double cost = best_line(&ahead).cost;
            if (!(cost < starts->ceiling)) continue;
            if (!way->from.has_guess) {
                lead(best, cost);
                best->leader = *way, best->rows = *rows, best->is_new = true;
            } else if (cost < least_guessed) {
                suspect = way, least_guessed = cost;
            }
        }
        if (!(least_guessed < starts->ceiling)) return GFPOP_OK;
        if (!refine_guess(solver, suspect->from, best->least - least_guessed))
            return GFPOP_NO_MEMORY;
        if (solver->work > MOST_WORK) return GFPOP_UNPROVEN;
    }
}

gfpop_status find_cheapest(gfpop_knots *solver, int32_t number, bool waives_length, stop *found) {
    track *in = &solver->tracks[number];
    search best = {.starts = {solver, {number, solver->row}, waives_length, .visit = try_start}};
    bound_starts(&best.starts);
    lead(&best, INFINITY);
    if (in->leader >= 0 && may_start(&best.starts, solver->leaders.items[in->leader].from.start)) {
        for (; in->led_until < solver->row; in->led_until++)
            in->led = pooled(&in->led, row_at(solver, in->led_until));
        segment ahead = segment_of(solver, in, &solver->leaders.items[in->leader], &in->led);
        lead(&best, lesser(best_line(&ahead).cost, INFINITY));
    }
    gfpop_status status = walk_starts(&best.starts);
    if (best.is_new) {
        size_t count = solver->leaders.count;
        if (count == INT32_MAX || !RESERVE(&solver->leaders, count + 1)) return GFPOP_NO_MEMORY;
        solver->leaders.items[solver->leaders.count++] = best.leader;
        in->leader = (int32_t)count, in->led = best.rows, in->led_until = solver->row;
    }
    *found = (stop){best.least, in->leader, 0};
    return status != GFPOP_OK || tally(&solver->counts, best.seen + (best.least < INFINITY))
               ? status
               : GFPOP_NO_MEMORY;
}
