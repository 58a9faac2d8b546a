#include "starts/shelves.h"

#include "starts/groups.h"
#include "starts/terms.h"

enum { FEWEST_ROWS_A_SEED = 8 };

/* A start stays in memory unless it trails the leader by this share of what a new one does. */
static const double SAFE_SHARE = 0.5;

void abandon_shelf(gfpop_starts *solver, roster *live) {
    release_all(solver, &live->seeds);
    live->shelf_until = 0;
}

bool note_seed(gfpop_starts *solver, solver_state *state) {
    const solver_edge *by = &solver->edges[state->entry_edge];
    const roster *source = &solver->states[by->source].live;
    table *seeds = &state->live.seeds;
    tag name = {solver->row, state->entry_node, state->entry_edge};
    const tag *last = seeds->count ? &seeds->tags[seeds->count - 1] : NULL;
    if (last && last->node == name.node && last->edge == name.edge) return true;
    if ((int64_t)seeds->count > solver->setting.shelf_rows / FEWEST_ROWS_A_SEED) {
        abandon_shelf(solver, &state->live);
        return true;
    }
    layout of_any_state = solver->shape;
    of_any_state.fields = of_any_state.stride;
    if (!reserve_items(seeds, &of_any_state, 1)) return false;
    FIELD(append_copy(seeds, &source->awake, source->leader, &source->shape), BASE) += by->penalty;
    seeds->tags[seeds->count - 1] = name;
    hold(&solver->past, name.node);
    return true;
}

/* Drops the sleepers of the shelf's rows that cost `safe` or more. Returns their least cost. */
static double forget_sleepers(gfpop_starts *solver, solver_state *state, double safe) {
    roster *live = &state->live;
    double least = INFINITY;
    for (size_t at = live->bounds.count; at--;) {
        if (live->groups.items[at].youngest < live->shelf_from) continue;
        table *members = &live->groups.items[at].members;
        catch_up(solver, state, at);
        for (size_t i = members->count; i--;) {
            double cost = FIELD(item_of(members, &solver->shape, i), COST);
            tag name = members->tags[i];
            if (name.start < live->shelf_from || name.edge == IS_SHELF || cost < safe) continue;
            least = lesser(least, cost);
            release(solver, name);
            remove_item(members, &live->shape, i);
        }
        lull(solver, state, at, true);
    }
    return least;
}

static bool finish_shelf(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    if (!live->seeds.count || !(live->least_awake < state->entry)) return true;
    size_t number = solver->shelves.count;
    if (number == INT32_MAX || !RESERVE(&solver->shelves, number + 1)) return false;
    double safe = state->entry - (1 - SAFE_SHARE) * (state->entry - live->least_awake);
    double least = forget_sleepers(solver, state, safe);
    if (least == INFINITY) return true;
    table *members = open_group(live, 1);
    if (!members) return false;
    solver->shelves.items[solver->shelves.count++] = (shelf){live->seeds, solver->row, least};
    live->seeds = (table){0};
    /* Its moments begin at this row, as those of a start do once its lags are past. */
    tag name = {solver->row - live->shape.lags, (int32_t)number, IS_SHELF};
    double *item = append_blank(members, &live->shape, name);
    FIELD(item, BASE) = FIELD(item, COST) = least;
    FIELD(item, FROM) = (double)live->shelf_from + state->min_length;
    FIELD(item, UNTIL) = (double)solver->row + state->max_length;
    lull(solver, state, live->bounds.count - 1, false);
    return true;
}

bool tend_shelf(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    int64_t rows = solver->setting.shelf_rows, sleepers = 0;
    if (!rows || state->is_rigid || solver->row < live->shelf_until) return true;
    if (live->shelf_until && !finish_shelf(solver, state)) return false;
    abandon_shelf(solver, live);
    for (size_t at = 0; at < live->bounds.count; at++)
        sleepers += (int64_t)live->groups.items[at].members.count;
    if (sleepers >= rows) live->shelf_from = solver->row, live->shelf_until = solver->row + rows;
    return true;
}

static table *wanted_members(const gfpop_starts *solver) {
    return &solver->wanted.state->live.groups.items[solver->wanted.group].members;
}

gfpop_span gfpop_starts_wanted(const gfpop_starts *solver) {
    if (!solver->wanted.state) return (gfpop_span){0};
    const shelf *wanted = &solver->shelves.items[wanted_members(solver)->tags->node];
    return (gfpop_span){wanted->seeds.tags->start, wanted->end, 0, -1};
}

/* Forwards, each seed gives the bases of the starts that follow it. */
static bool make_starts(gfpop_starts *solver, const shelf *from, const gfpop_cells *cells,
                        double moved, table *starts) {
    const solver_state *state = solver->wanted.state;
    const table *seeds = &from->seeds;
    table *path = &solver->spare;
    int64_t first = seeds->tags->start;
    for (size_t s = 0; s < seeds->count; s++) {
        tag name = seeds->tags[s];
        const solver_state *source = &solver->states[solver->edges[name.edge].source];
        const layout *shape = &source->live.shape;
        path->count = 0;
        append_copy(path, seeds, s, shape);
        double cost = source->compute->charge(path, shape, &source->params, (double)name.start);
        for (; name.start < (s + 1 < seeds->count ? seeds->tags[s + 1].start : from->end);
             name.start++) {
            const uint8_t *is_open = gate_at(solver, name.start);
            bool was_waiting =
                name.start + state->live.shape.lags >= from->end; /* so it was kept */
            if (cost < INFINITY && !was_waiting && (!is_open || is_open[name.edge])) {
                open_item(append_blank(starts, &state->live.shape, name), state, name.start,
                          cost + moved);
                hold(&solver->past, name.node);
            }
            if (read_row(solver, cells, name.start - first, name.start) == ROW_REFUSED)
                return false;
            const double *row = row_for(solver, shape, cells, name.start - first, name.start);
            cost =
                source->compute->add_row(path, shape, &source->params, row, (double)name.start + 1);
        }
    }
    return true;
}

/* Backwards, each start gets the moments from its row to the shelf's end. */
static void give_moments(gfpop_starts *solver, const shelf *from, const gfpop_cells *cells,
                         table *starts) {
    const solver_state *state = solver->wanted.state;
    const layout *shape = &state->live.shape;
    table *suffix = &solver->spare;
    suffix->count = 0;
    const double *sums = append_blank(suffix, shape, (tag){0});
    int64_t row = from->end, first = from->seeds.tags->start;
    for (size_t i = starts->count; i--;) {
        while (row > starts->tags[i].start + shape->lags) {
            row--;
            read_row(solver, cells, row - first, row);
            state->compute->add_row(suffix, shape, &state->params,
                                    row_for(solver, shape, cells, row - first, row), 0);
        }
        double *item = item_of(starts, shape, i);
        for (int field = MOMENTS; field < shape->fields; field++)
            FIELD(item, field) = FIELD(sums, field);
        give_first_rows(item, shape, cells, starts->tags[i].start - first);
    }
}

gfpop_status gfpop_starts_recall(gfpop_starts *solver, const gfpop_cells *cells) {
    if (solver->failure != GFPOP_OK) return solver->failure;
    gfpop_span rows = gfpop_starts_wanted(solver);
    solver_state *state = solver->wanted.state;
    if (!state || !suits(solver, cells) || cells->count != rows.end - rows.start)
        return GFPOP_BAD_DATA;
    const layout *shape = &state->live.shape;
    table *members = wanted_members(solver), starts = {0};
    if (!reserve_items(&starts, shape, (size_t)cells->count)) return GFPOP_NO_MEMORY;
    const shelf *from = &solver->shelves.items[members->tags->node];
    const double *item = item_of(members, shape, 0);
    bool is_valid = make_starts(solver, from, cells, FIELD(item, BASE) - from->base, &starts);
    if (is_valid) {
        give_moments(solver, from, cells, &starts);
        read_moments(item, shape, 1, solver->moments);
        state->compute->add(&starts, shape, &state->params, solver->moments);
        table shelved = *members;
        *members = starts, starts = shelved;
        lull(solver, state, solver->wanted.group, false);
        find_least(solver, &state->live, false);
        solver->wanted.state = NULL;
    }
    release_all(solver, &starts);
    give_up_table(&starts, shape);
    return is_valid ? GFPOP_OK : GFPOP_BAD_DATA;
}
