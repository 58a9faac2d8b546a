#include "knots/expand.h"

#include "knots/entries.h"
#include "knots/tree.h"

/* In variances of the noise: about what a guess gains by letting a line jump. */
static const double FIRST_MARGIN = 2;
static const double MOST_GROWTH = 8;
static const double SHARE_TO_REPEAT = 0.25, FEWEST_TO_REPEAT = 1000;

static gfpop_status add_candidates(walk *starts, int64_t start, const gfpop_moments *rows) {
    gfpop_knots *solver = starts->solver;
    if (!gather_entries(solver, starts->to.track, start, rows, starts->ceiling))
        return GFPOP_NO_MEMORY;
    solver->visits++;
    double last_place = row_at(solver, starts->to.row - 1)->centre;
    for (size_t i = 0; i < solver->entries.count; i++) {
        const entry *way = &solver->entries.items[i];
        segment ahead = segment_of(solver, &solver->tracks[starts->to.track], way, rows);
        fan fans[MOST_FANS];
        double length = last_place - anchor_of(solver, &way->from);
        for (int f = spread(&ahead, length, fans); f--;) {
            quadratic last;
            if (!begins_within(&fans[f], length, way->interval, &last)) continue;
            size_t number = solver->candidates.count;
            bool wins;
            solver->work += 2;
            if (number == INT32_MAX || !RESERVE(&solver->candidates, number + 1) ||
                !lower_envelope(&solver->lowest, &last, (int32_t)number, &wins))
                return GFPOP_NO_MEMORY;
            if (!wins) continue;
            solver->work += (int64_t)solver->lowest.lowest.count;
            solver->candidates.items[solver->candidates.count++] =
                (piece){fans[f], INFINITY, {INFINITY, -INFINITY}, way->from};
        }
    }
    return GFPOP_OK;
}

/* A little wider, so that rounding leaves no gap between two. */
static void measure_intervals(gfpop_knots *solver) {
    const intervals *lowest = &solver->lowest.lowest;
    for (const interval *span = lowest->items; span < lowest->items + lowest->count; span++) {
        if (span->owner < 0) continue;
        piece *winner = &solver->candidates.items[span->owner];
        const quadratic *cost = &winner->lines.last;
        double lo = span->from, hi = span[1].from;
        double lowest_here = height(cost, clamp(clamp(cost->vertex, lo, hi), cost->lo, cost->hi));
        double pad = sqrt(DRIFT * lowest_here / (cost->curvature + DBL_MIN));
        winner->lowest = lesser(winner->lowest, lowest_here);
        winner->interval.lo = lesser(winner->interval.lo, lo - pad - DRIFT * fabs(lo));
        winner->interval.hi = greater(winner->interval.hi, hi + pad + DRIFT * fabs(hi));
    }
}

static bool keep_winners(gfpop_knots *solver, expansion *made) {
    const intervals *lowest = &solver->lowest.lowest;
    size_t first = solver->pieces.count;
    if (first + lowest->count > INT32_MAX || !RESERVE(&solver->pieces, first + lowest->count))
        return false;
    measure_intervals(solver);
    piece *pieces = solver->pieces.items;
    for (size_t i = 0; i < lowest->count; i++) {
        if (lowest->items[i].owner < 0) continue;
        piece *winner = &solver->candidates.items[lowest->items[i].owner];
        if (!(winner->lowest < INFINITY)) continue;
        size_t at = solver->pieces.count++;
        for (; at > first && pieces[at - 1].lowest > winner->lowest; at--)
            pieces[at] = pieces[at - 1];
        pieces[at] = *winner;
        winner->lowest = INFINITY; /* it may be lowest on several intervals */
    }
    made->first = (int32_t)first, made->count = (int32_t)(solver->pieces.count - first);
    return true;
}

bool expand(gfpop_knots *solver, stop_name name, double under, double over) {
    stop *target = stop_at(solver, name);
    const entry *leader = &solver->leaders.items[target->leader];
    gfpop_moments rows = moments_between(solver, leader->from.start, name.row);
    segment ahead = segment_of(solver, &solver->tracks[name.track], leader, &rows);
    line best = best_line(&ahead);
    double length = row_at(solver, name.row - 1)->centre - anchor_of(solver, &leader->from);
    double middle = best.value + best.slope * length;
    double caps[] = {target->least + under, target->least + over};
    walk starts = {solver, name, .ceiling = greater(caps[0], caps[1]), .visit = add_candidates};
    bound_starts(&starts);
    solver->candidates.count = 0;
    /* The leader goes first, since it beats most of the others. */
    if (!clear_envelope(&solver->lowest, middle, caps) ||
        add_candidates(&starts, leader->from.start, &rows) != GFPOP_OK ||
        walk_starts(&starts) != GFPOP_OK)
        return false;
    if (!target->expansion) {
        size_t number = solver->expansions.count;
        if (number == INT32_MAX || !RESERVE(&solver->expansions, number + 1)) return false;
        target->expansion = (int32_t)solver->expansions.count++;
    }
    expansion *made = &solver->expansions.items[target->expansion];
    *made = (expansion){.middle = middle, .margins = {under, over}};
    return keep_winners(solver, made);
}

static const expansion *expansion_of(const gfpop_knots *solver, stop_name name) {
    return &solver->expansions.items[stop_at(solver, name)->expansion];
}

static double first_margin(const gfpop_knots *solver, stop_name name) {
    double variance = 2 * solver->roughness / (double)solver->row;
    return greater(FIRST_MARGIN * variance, DRIFT * stop_at(solver, name)->least);
}

/* To that margin on one side. The other keeps its own, if it has one. */
static bool widen_to(gfpop_knots *solver, stop_name name, int side, double margin) {
    double other = expansion_of(solver, name)->margins[!side];
    if (other == 0) other = margin < INFINITY ? margin : first_margin(solver, name);
    return expand(solver, name, side ? other : margin, side ? margin : other);
}

static bool widen(gfpop_knots *solver, stop_name name, int side, double lead) {
    double margin = expansion_of(solver, name)->margins[side], wanted = 2 * (margin + lead);
    double usual = first_margin(solver, name);
    if (usual > 0 && (margin == 0 || lead < INFINITY))
        wanted = clamp(wanted, usual, greater(usual, MOST_GROWTH * margin));
    return widen_to(solver, name, side, wanted);
}

/* Data that run against a constraint make every guess on one side wrong. So once repeating has cost
 * a good part of what never guessing there would have, it does that. */
static bool has_guessed_enough(const gfpop_knots *solver, int side, int64_t last_row) {
    double from = (double)solver->whole_until[side], to = (double)solver->row;
    double in_all = solver->state_count * (to * to - from * from) / 2;
    return solver->whole_until[side] <= last_row &&
           (double)solver->revisits[side] > SHARE_TO_REPEAT * in_all + FEWEST_TO_REPEAT;
}

static bool widen_all(gfpop_knots *solver, int side, int64_t last_row) {
    int64_t *row = &solver->whole_until[side];
    do {
        for (stop_name name = {0, *row}; name.track < solver->state_count; name.track++)
            if (stop_at(solver, name)->least < INFINITY && !widen_to(solver, name, side, INFINITY))
                return false;
    } while (++*row <= last_row && solver->work <= MOST_WORK);
    if (*row > last_row) solver->revisits[side] = 0;
    return true;
}

bool refine_guess(gfpop_knots *solver, origin path, double lead) {
    int64_t last_row = path.start;
    int side = 0;
    solver->chain.count = 0;
    for (int32_t child = INT32_MAX;; child = path.parent, path = solver->pieces.items[child].from) {
        stop_name name = stop_before(solver, &path);
        if (child < expansion_of(solver, name)->first) break; /* that has been done since */
        if (path.parent < 0) {
            side = path.parent == GUESS_OVER;
            if (has_guessed_enough(solver, side, last_row))
                return widen_all(solver, side, last_row);
            if (!widen(solver, name, side, lead)) return false;
            break;
        }
        if (!RESERVE(&solver->chain, solver->chain.count + 1)) return false;
        solver->chain.items[solver->chain.count++] = name;
    }
    int64_t visits = solver->visits;
    while (solver->chain.count) {
        stop_name name = solver->chain.items[--solver->chain.count];
        const double *margins = expansion_of(solver, name)->margins;
        if (!expand(solver, name, margins[0], margins[1])) return false;
    }
    if (path.parent < 0) solver->revisits[side] += solver->visits - visits;
    return true;
}
