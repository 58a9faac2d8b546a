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
static void lead(search *own, double cost) {
    own->least = cost;
    own->starts.ceiling = cost < INFINITY ? cost - 8 * ROUNDING * cost : cost;
}

static gfpop_status try_start(walk *starts, int64_t start, const gfpop_moments *rows) {
    search *own = (search *)starts;
    gfpop_knots *solver = starts->solver;
    own->seen++;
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
                lead(own, cost);
                own->leader = *way, own->rows = *rows, own->is_new = true;
            } else if (cost < least_guessed) {
                suspect = way, least_guessed = cost;
            }
        }
        if (!(least_guessed < starts->ceiling)) return GFPOP_OK;
        if (!doubt(solver, suspect->from, own->least - least_guessed)) return GFPOP_NO_MEMORY;
        if (solver->work > MOST_WORK) return GFPOP_UNPROVEN;
    }
}

gfpop_status find_cheapest(gfpop_knots *solver, int32_t number, bool waives_length, stop *found) {
    track *in = &solver->tracks[number];
    search own = {.starts = {solver, {number, solver->row}, waives_length, .visit = try_start}};
    bound_starts(&own.starts);
    lead(&own, INFINITY);
    if (in->leader >= 0 && may_start(&own.starts, solver->leaders.items[in->leader].from.start)) {
        for (; in->led_until < solver->row; in->led_until++)
            in->led = pooled(&in->led, row_at(solver, in->led_until));
        segment ahead = segment_of(solver, in, &solver->leaders.items[in->leader], &in->led);
        lead(&own, lesser(best_line(&ahead).cost, INFINITY));
    }
    gfpop_status status = walk_starts(&own.starts);
    if (own.is_new) {
        size_t count = solver->leaders.count;
        if (count == INT32_MAX || !RESERVE(&solver->leaders, count + 1)) return GFPOP_NO_MEMORY;
        solver->leaders.items[solver->leaders.count++] = own.leader;
        in->leader = (int32_t)count, in->led = own.rows, in->led_until = solver->row;
    }
    *found = (stop){own.least, in->leader, 0};
    return status != GFPOP_OK || tally(&solver->counts, own.seen + (own.least < INFINITY))
               ? status
               : GFPOP_NO_MEMORY;
}
