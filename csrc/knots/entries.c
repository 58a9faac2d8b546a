#include "knots/entries.h"

INLINE void keep_within(gfpop_knots *solver, const limits *within, entry way) {
    if (narrow(&way.first, within->min, within->max))
        solver->entries.items[solver->entries.count++] = way;
}

INLINE void keep(gfpop_knots *solver, const limits *within, quadratic first, origin from) {
    keep_within(solver, within, (entry){first, ANYWHERE, from});
}

/* The least loss of the rows for each value of their line at the anchor, if its slope were free. */
INLINE quadratic loss_by_first_value(const gfpop_moments *rows, double anchor) {
    double run = rows->centre - anchor, span = rows->weight * run * run + rows->span;
    double curvature = span > DBL_MIN ? rows->span / span * rows->weight : 0;
    return (quadratic){curvature, rows->mean - rows->slope * run, rows->misfit, -INFINITY,
                       INFINITY};
}

/* Its vertex is where a line goes that nothing else decides. */
INLINE quadratic level_at(const gfpop_knots *solver, int64_t start, double cost, double lo,
                          double hi) {
    return (quadratic){0, row_at(solver, start)->mean, cost, lo, hi};
}

INLINE bool is_an_equation(const gfpop_edge *by) {
    return by->relation == GFPOP_JOINED || by->relation == GFPOP_EQUAL;
}

/* Under an inequality the later value is either tied to the earlier, or anywhere beyond its best.
 */
INLINE void cross(gfpop_knots *solver, const limits *within, quadratic last, origin from) {
    const gfpop_edge *by = &solver->edges[from.edge];
    if (by->relation == GFPOP_FREE) {
        if (!narrow(&last, by->before_min, by->before_max)) return;
        from.before = minimiser(&last);
        double cost = height(&last, from.before);
        keep(solver, within, level_at(solver, from.start, cost, by->after_min, by->after_max),
             from);
        return;
    }
    double ends[] = {by->slope * last.lo + by->offset, by->slope * last.hi + by->offset};
    quadratic tied = {last.curvature / (by->slope * by->slope),
                      by->slope * last.vertex + by->offset, last.least, lesser(ends[0], ends[1]),
                      greater(ends[0], ends[1])};
    double best = minimiser(&tied), cost = height(&tied, best);
    bool is_above = by->relation == GFPOP_ABOVE;
    origin beyond = from;
    beyond.before = minimiser(&last);
    double shift = is_above ? by->reach : -by->reach;
    keep(
        solver, within,
        level_at(solver, from.start, cost, lesser(best, best + shift), greater(best, best + shift)),
        beyond);
    quadratic far = {tied.curvature, tied.vertex + shift, tied.least, tied.lo + shift,
                     tied.hi + shift};
    *(is_above ? &tied.hi : &tied.lo) = best;
    if (tied.lo < tied.hi) keep(solver, within, tied, from);
    *(is_above ? &far.lo : &far.hi) = best + shift;
    from.is_far = true;
    if (by->reach < INFINITY && far.lo < far.hi) keep(solver, within, far, from);
}

/* The pieces of the stop before, by an edge that is not free. */
INLINE void cross_pieces(gfpop_knots *solver, const limits *within, const expansion *known,
                         origin from, const gfpop_moments *rows, double ceiling) {
    const gfpop_edge *by = &solver->edges[from.edge];
    bool is_equation = is_an_equation(by);
    quadratic ahead = loss_by_first_value(rows, anchor_of(solver, &from));
    double room = ceiling - by->penalty - least_loss(rows, within);
    for (from.parent = known->first; from.parent < known->first + known->count; from.parent++) {
        const piece *ending = &solver->pieces.items[from.parent];
        if (!(ending->lowest < room)) break;
        double nearest = clamp(ahead.vertex, ending->interval.lo, ending->interval.hi);
        if (is_equation && !(ending->lowest + by->penalty + height(&ahead, nearest) < ceiling))
            continue;
        from.has_guess = ending->from.has_guess;
        quadratic last = ending->lines.last;
        last.least += by->penalty;
        if (is_equation)
            keep_within(solver, within,
                        (entry){last, last.curvature > 0 ? ending->interval : ANYWHERE, from});
        else
            cross(solver, within, last, from);
    }
}

INLINE void cross_guesses(gfpop_knots *solver, const limits *within, const expansion *known,
                          origin from, double least, double ceiling) {
    from.has_guess = true;
    for (int side = 0; side < 2; side++) {
        quadratic last = {0, known->middle, least + known->margins[side], -INFINITY, INFINITY};
        if (!(last.least < ceiling)) continue;
        *(side ? &last.lo : &last.hi) = known->middle;
        from.parent = side ? GUESS_OVER : GUESS_UNDER;
        if (is_an_equation(&solver->edges[from.edge]))
            keep(solver, within, last, from);
        else
            cross(solver, within, last, from);
    }
}

bool gather_entries(gfpop_knots *solver, int32_t track_index, int64_t start,
                    const gfpop_moments *rows, double ceiling) {
    const limits *within = &solver->tracks[track_index].within;
    double room = ceiling - least_loss(rows, within);
    solver->entries.count = 0;
    if (start == 0) {
        if (!RESERVE(&solver->entries, 1)) return false;
        quadratic any =
            level_at(solver, 0, solver->tracks[track_index].bases.items[0], -INFINITY, INFINITY);
        keep(solver, within, any, (origin){0, NAN, -1, LEADER, false, false});
        return true;
    }
    int32_t state = assignments_at(solver, start)[track_index].state;
    for (int32_t i = solver->first_into[state]; i < solver->first_into[state + 1]; i++) {
        origin from = {start, NAN, solver->by_target[i], LEADER, false, false};
        const gfpop_edge *by = &solver->edges[from.edge];
        const stop *before = stop_at(solver, stop_before(solver, &from));
        if (!(before->least + by->penalty < room) || !is_open_at(solver, from.edge, start))
            continue;
        const expansion *known = &solver->expansions.items[before->expansion];
        if (!RESERVE(&solver->entries, solver->entries.count + 3 * ((size_t)known->count + 2)))
            return false;
        bool is_free =
            by->relation == GFPOP_FREE && by->before_min == -INFINITY && by->before_max == INFINITY;
        double cost = before->least + by->penalty;
        if (is_free || !before->expansion) {
            from.parent = is_free ? LEADER : GUESS_UNDER, from.has_guess = !is_free;
            keep(solver, within, level_at(solver, start, cost, by->after_min, by->after_max), from);
        } else {
            cross_pieces(solver, within, known, from, rows, ceiling);
            cross_guesses(solver, within, known, from, cost, room);
        }
    }
    solver->work += (int64_t)solver->entries.count;
    return true;
}
