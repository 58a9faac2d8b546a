/* From the cheapest end back to the first row. */
#include "knots/leader.h"
#include "knots/tree.h"

static line line_of_leader(const gfpop_knots *solver, stop_name name, const entry *way,
                           const gfpop_moments *rows) {
    segment ahead = segment_of(solver, &solver->tracks[name.track], way, rows);
    return best_line(&ahead);
}

static line line_of_piece(const gfpop_knots *solver, stop_name name, const piece *ending,
                          double last) {
    const limits *within = &solver->tracks[name.track].within;
    double slope = ending->lines.slope + ending->lines.turn * (last - ending->lines.last.vertex);
    slope = clamp(slope, within->min_slope, within->max_slope);
    double length = row_at(solver, name.row - 1)->centre - anchor_of(solver, &ending->from);
    return (line){clamp(last - slope * length, within->min, within->max), slope, 0};
}

static bool is_tied(const gfpop_edge *by, const origin *from, double value) {
    if (by->relation == GFPOP_FREE) return false;
    return isnan(from->before) || is_close(value, by->slope * from->before + by->offset, DRIFT);
}

/* Writes the solver's `path`, the last segment first. Returns false without memory. */
static bool trace(gfpop_knots *solver, stop_name name, int32_t leader) {
    solver->path.count = 0;
    double last = NAN;
    for (int32_t parent = LEADER;;) {
        const entry *way = parent == LEADER ? &solver->leaders.items[leader] : NULL;
        const origin *from = way ? &way->from : &solver->pieces.items[parent].from;
        gfpop_moments rows = moments_between(solver, from->start, name.row);
        line fitted = way ? line_of_leader(solver, name, way, &rows)
                          : line_of_piece(solver, name, &solver->pieces.items[parent], last);
        if (!RESERVE(&solver->path, solver->path.count + 1)) return false;
        const gfpop_edge *by = from->edge < 0 ? NULL : &solver->edges[from->edge];
        double anchor = anchor_of(solver, from);
        solver->path.items[solver->path.count++] = (gfpop_line){
            .start = from->start,
            .end = name.row,
            .state = by ? by->target : name.track,
            .edge = from->edge,
            .tied = by && is_tied(by, from, fitted.value),
            .mean = fitted.value + fitted.slope * (row_at(solver, from->start)->centre - anchor),
            .slope = fitted.slope,
            .loss = loss_of_line(&rows, rows.centre - anchor, fitted.value, fitted.slope),
        };
        if (!by) return true;
        double shift = !from->is_far ? 0 : by->relation == GFPOP_ABOVE ? by->reach : -by->reach;
        last = isnan(from->before) ? (fitted.value - by->offset - shift) / by->slope : from->before;
        name = stop_before(solver, from), parent = from->parent;
        leader = stop_at(solver, name)->leader;
    }
}

gfpop_status gfpop_knots_decode(gfpop_knots *solver, int32_t end, gfpop_lines *path) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    solver->work = 0;
    stop best = {.least = INFINITY};
    int32_t chosen = 0;
    const assignment *assigned = assignments_at(solver, solver->row);
    for (int32_t state = 0; solver->row > 0 && state < solver->state_count; state++) {
        if (solver->states[state].end != end) continue;
        stop ending;
        gfpop_status status =
            find_cheapest(solver, assigned[state].track, solver->states[state].is_open, &ending);
        if (status == GFPOP_NO_MEMORY) solver->failure = status;
        if (status != GFPOP_OK) return status;
        if (ending.least < best.least) best = ending, chosen = assigned[state].track;
    }
    if (best.least == INFINITY) return GFPOP_INFEASIBLE;
    if (!trace(solver, (stop_name){chosen, solver->row}, best.leader)) return GFPOP_NO_MEMORY;
    gfpop_line *lines = solver->path.items;
    size_t count = solver->path.count;
    bool is_finite = true;
    for (size_t i = 0; i < count; i++) is_finite &= isfinite(lines[i].mean + lines[i].loss);
    for (size_t i = 0; i < count / 2; i++) {
        gfpop_line moved = lines[i];
        lines[i] = lines[count - 1 - i], lines[count - 1 - i] = moved;
    }
    *path = (gfpop_lines){lines, (int64_t)count, best.least};
    return is_finite ? GFPOP_OK : GFPOP_OVERFLOW;
}
