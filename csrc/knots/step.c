/* The recursion, row by row. */
#include "knots/expand.h"
#include "knots/leader.h"
#include "knots/tree.h"

/* Returns false if the row is refused. A missing one has the mean of the row before. */
static bool read_row(const gfpop_knots *solver, const gfpop_rows *rows, const double *along,
                     int64_t i, gfpop_moments *row) {
    gfpop_moments last =
        solver->row ? *row_at(solver, solver->row - 1) : (gfpop_moments){.centre = -LARGEST_VALUE};
    double weight = weight_of(rows, i), place = along ? along[i] : (double)solver->row;
    *row = (gfpop_moments){weight, place, .mean = weight != 0 ? rows->values[i] : last.mean};
    return place >= last.centre && place <= LARGEST_VALUE && fabs(row->mean) <= LARGEST_VALUE &&
           (weight == 0 || (weight >= 1 / LARGEST_WEIGHT && weight <= LARGEST_WEIGHT));
}

/* A stop that no open edge leaves stays at an infinite cost. */
static gfpop_status close_stop(gfpop_knots *solver, stop_name name) {
    track *in = &solver->tracks[name.track];
    if (in->closed > name.row) return GFPOP_OK;
    stop found;
    gfpop_status status = find_cheapest(solver, name.track, false, &found);
    if (status != GFPOP_OK) return status;
    *stop_at(solver, name) = found, in->closed = name.row + 1;
    bool is_done =
        solver->guesses || found.least == INFINITY || expand(solver, name, INFINITY, INFINITY);
    return is_done ? GFPOP_OK : GFPOP_NO_MEMORY;
}

static gfpop_status find_bases(gfpop_knots *solver) {
    int64_t row = solver->row;
    const assignment *assigned = assignments_at(solver, row);
    for (int32_t i = 0; i < solver->state_count; i++) {
        track *in = &solver->tracks[i];
        const gfpop_state *state = &solver->states[assigned[i].state];
        if (!RESERVE(&in->stops, (size_t)row + 1) || !RESERVE(&in->bases, (size_t)row + 1))
            return GFPOP_NO_MEMORY;
        if (in->closed <= row) in->stops.items[row] = (stop){INFINITY, -1, 0};
        in->bases.items[row] = row == 0 && state->start ? state->slope_penalty : INFINITY;
    }
    for (int32_t edge = 0; row > 0 && edge < solver->edge_count; edge++) {
        const gfpop_edge *by = &solver->edges[edge];
        if (by->penalty == INFINITY || !is_open_at(solver, edge, row)) continue;
        stop_name name = {assigned[by->source].track, row};
        gfpop_status status = close_stop(solver, name);
        if (status != GFPOP_OK) return status;
        double *base = &solver->tracks[assigned[by->target].track].bases.items[row];
        *base = lesser(stop_at(solver, name)->least + by->penalty, *base);
    }
    for (track *in = solver->tracks; in < solver->tracks + solver->state_count; in++)
        if (in->bases.items[row] < INFINITY) in->last_start = row;
    solver->work += solver->edge_count + 8 * solver->state_count;
    return GFPOP_OK;
}

gfpop_status gfpop_knots_push(gfpop_knots *solver, const gfpop_rows *rows, const double *along,
                              int64_t *taken) {
    *taken = 0;
    if (solver->failure != GFPOP_OK) return solver->failure;
    for (solver->work = 0; *taken < rows->count && solver->work <= MOST_WORK; ++*taken) {
        gfpop_moments row;
        if (!read_row(solver, rows, along, *taken, &row)) return GFPOP_BAD_DATA;
        gfpop_status status = find_bases(solver);
        if (status == GFPOP_UNPROVEN) break;
        if (status != GFPOP_OK || !add_to_tree(solver, row))
            return solver->failure = GFPOP_NO_MEMORY;
    }
    return GFPOP_OK;
}
