#include "knots/entries.h"

INLINE void keep(gfpop_knots *solver, const limits *within, bowl first, origin from) {
    if (narrow(&first, within->min, within->max))
        solver->entries.items[solver->entries.count++] = (entry){first, from};
}

/* Its vertex is where a line goes that nothing else decides. */
INLINE bowl level_at(const gfpop_knots *solver, int64_t start, double cost, double lo, double hi) {
    return (bowl){0, row_at(solver, start)->mean, cost, lo, hi};
}

/* Under an inequality the later value is either tied to the earlier, or anywhere beyond its best.
 */
INLINE void cross(gfpop_knots *solver, const limits *within, bowl last, origin from) {
    const gfpop_edge *by = &solver->edges[from.edge];
    last.least += by->penalty;
    if (by->relation == GFPOP_JOINED || by->relation == GFPOP_EQUAL) {
        keep(solver, within, last, from);
        return;
    }
    if (by->relation == GFPOP_FREE) {
        if (!narrow(&last, by->before_min, by->before_max)) return;
        from.before = lowest_place(&last);
        double cost = height(&last, from.before);
        keep(solver, within, level_at(solver, from.start, cost, by->after_min, by->after_max),
             from);
        return;
    }
    double ends[] = {by->slope * last.lo + by->offset, by->slope * last.hi + by->offset};
    bowl tied = {last.curvature / (by->slope * by->slope), by->slope * last.vertex + by->offset,
                 last.least, lesser(ends[0], ends[1]), greater(ends[0], ends[1])};
    double best = lowest_place(&tied), cost = height(&tied, best);
    bool is_above = by->relation == GFPOP_ABOVE;
    origin beyond = from;
    beyond.before = lowest_place(&last);
    keep(
        solver, within,
        level_at(solver, from.start, cost, is_above ? best : -INFINITY, is_above ? INFINITY : best),
        beyond);
    *(is_above ? &tied.hi : &tied.lo) = best;
    if (tied.lo < tied.hi) keep(solver, within, tied, from);
}

bool gather_entries(gfpop_knots *solver, int32_t track, int64_t start, double ceiling) {
    const limits *within = &solver->tracks[track].within;
    solver->entries.count = 0;
    if (start == 0) {
        if (!RESERVE(&solver->entries, 1)) return false;
        bowl any = level_at(solver, 0, solver->tracks[track].bases.items[0], -INFINITY, INFINITY);
        keep(solver, within, any, (origin){0, NAN, -1, LEADER, false});
        return true;
    }
    int32_t state = postings_at(solver, start)[track].state;
    for (int32_t i = solver->first_into[state]; i < solver->first_into[state + 1]; i++) {
        origin from = {start, NAN, solver->by_target[i], LEADER, false};
        const gfpop_edge *by = &solver->edges[from.edge];
        const stop *before = stop_at(solver, stop_before(solver, &from));
        if (!(before->least + by->penalty < ceiling) || !is_open_at(solver, from.edge, start))
            continue;
        const expansion *known = &solver->expansions.items[before->expansion];
        if (!RESERVE(&solver->entries, solver->entries.count + 2 * (size_t)known->count + 1))
            return false;
        bool is_free =
            by->relation == GFPOP_FREE && by->before_min == -INFINITY && by->before_max == INFINITY;
        for (int32_t at = known->first; !is_free && at < known->first + known->count; at++) {
            const piece *own = &solver->pieces.items[at];
            if (!(own->lowest + by->penalty < ceiling)) break;
            from.parent = at, from.has_guess = own->from.has_guess;
            cross(solver, within, own->lines.last, from);
        }
        double cost = before->least + (is_free ? 0 : known->margin) + by->penalty;
        from.parent = is_free ? LEADER : GUESS, from.has_guess = !is_free;
        if (cost < ceiling)
            keep(solver, within, level_at(solver, start, cost, by->after_min, by->after_max), from);
    }
    solver->work += (int64_t)solver->entries.count;
    return true;
}
