#include "starts/groups.h"

enum {
    MOST_WOKEN = 8,      /* a larger group is split instead */
    CALM_PER_MEMBER = 4, /* rows, for which a group that was woken is left unmerged */
};

table *open_group(roster *live, size_t room) {
    size_t at = live->bounds.count;
    if (!RESERVE(&live->groups, at + 1) || !reserve_items(&live->bounds, &live->shape, 1) ||
        !reserve_items(&live->groups.items[at].members, &live->shape, room))
        return NULL;
    live->bounds.count++;
    return &live->groups.items[at].members;
}

void drop_group(gfpop_starts *solver, roster *live, size_t at) {
    group *groups = live->groups.items;
    release_all(solver, &groups[at].members);
    give_up_table(&groups[at].members, &solver->shape);
    remove_item(&live->bounds, &live->shape, at);
    groups[at] = groups[live->bounds.count];
    groups[live->bounds.count].members = (table){0};
}

void catch_up(gfpop_starts *solver, solver_state *state, size_t at) {
    const layout *shape = &state->live.shape;
    group *sleeping = &state->live.groups.items[at];
    table *members = &sleeping->members;
    const double *bound = item_of(&state->live.bounds, shape, at);
    double moved = FIELD(bound, BASE) - sleeping->least, now = (double)solver->row;
    for (size_t i = 0; moved != 0 && i < members->count; i++)
        FIELD(item_of(members, shape, i), BASE) += moved;
    read_moments(bound, shape, 1, solver->moments);
    state->compute->add(members, shape, &state->params, solver->moments);
    solver->work += (int64_t)members->count;
    for (size_t i = members->count; i--;) {
        double *member = item_of(members, shape, i);
        FIELD(member, UNTIL) = lesser(FIELD(member, UNTIL), FIELD(bound, UNTIL));
        if (outlives(member, state, now, now)) continue;
        release(solver, members->tags[i]);
        remove_item(members, shape, i);
    }
}

/* The bound lets its own rows have other numbers than the members' rows, for nothing. If it takes
 * over half of the rows that all members share, those numbers can hardly differ, and it is far
 * tighter. Returns the members' least cost without that half. */
static double share_rows(gfpop_starts *solver, const solver_state *state, table *members,
                         size_t youngest, double *bound) {
    const layout *shape = &state->live.shape;
    const double *shared = item_of(members, shape, youngest);
    read_moments(shared, shape, 0.5, solver->moments);
    for (int field = MOMENTS; field < shape->fields; field++)
        FIELD(bound, field) = solver->moments[field - MOMENTS];
    read_moments(shared, shape, -0.5, solver->moments);
    solver->work += (int64_t)members->count;
    return state->compute->add(members, shape, &state->params, solver->moments);
}

/* The first rows of a segment with lags are not shared, so its half has to be charged anew. */
static double loss_of_half(gfpop_starts *solver, const solver_state *state, const double *item) {
    const layout *shape = &state->live.shape;
    if (!shape->lags) return (FIELD(item, COST) - FIELD(item, BASE)) / 2;
    read_moments(item, shape, 0.5, solver->moments);
    solver->spare.count = 0;
    append_blank(&solver->spare, shape, (tag){0});
    return state->compute->add(&solver->spare, shape, &state->params, solver->moments);
}

void lull(gfpop_starts *solver, solver_state *state, size_t at, bool is_restless) {
    const layout *shape = &state->live.shape;
    group *sleeping = &state->live.groups.items[at];
    table *members = &sleeping->members;
    if (!members->count) {
        drop_group(solver, &state->live, at);
        return;
    }
    double least = INFINITY, from = INFINITY, until = 0;
    int64_t oldest = INT64_MAX;
    size_t youngest = 0;
    for (size_t i = 0; i < members->count; i++) {
        const double *member = item_of(members, shape, i);
        least = lesser(FIELD(member, COST), least);
        from = lesser(FIELD(member, FROM), from), until = greater(FIELD(member, UNTIL), until);
        oldest = fewer(oldest, members->tags[i].start);
        if (members->tags[i].start > members->tags[youngest].start) youngest = i;
    }
    double *bound = item_of(&state->live.bounds, shape, at), cost = least;
    if (is_restless && members->count > 1) {
        double half_of_shared = loss_of_half(solver, state, item_of(members, shape, youngest));
        least = share_rows(solver, state, members, youngest, bound);
        cost = least + half_of_shared;
    } else {
        for (int field = MOMENTS; field < shape->fields; field++) FIELD(bound, field) = 0;
    }
    FIELD(bound, BASE) = sleeping->least = least, FIELD(bound, COST) = cost;
    FIELD(bound, FROM) = from, FIELD(bound, UNTIL) = until;
    sleeping->oldest = oldest, sleeping->youngest = members->tags[youngest].start;
    sleeping->calm_from = is_restless ? solver->row + CALM_PER_MEMBER * (int64_t)members->count : 0;
}

static bool counts(const gfpop_starts *solver, const double *item, bool waives_length) {
    double now = (double)solver->row;
    return waives_length ? now < FIELD(item, UNTIL) : may_end(item, now);
}

/* The first of equals. Its cost is infinite if none counts. */
static size_t cheapest(const gfpop_starts *solver, const table *items, bool waives_length,
                       double *cost) {
    size_t found = 0;
    *cost = INFINITY;
    for (size_t i = 0; i < items->count; i++) {
        const double *item = item_of(items, &solver->shape, i);
        if (FIELD(item, COST) < *cost && counts(solver, item, waives_length))
            *cost = FIELD(item, COST), found = i;
    }
    return found;
}

size_t find_leader(const gfpop_starts *solver, roster *live, bool waives_length) {
    if (live->leader < live->awake.count) {
        const double *item = item_of(&live->awake, &solver->shape, live->leader);
        if (FIELD(item, COST) == live->least_awake && counts(solver, item, waives_length))
            return live->leader;
    }
    return cheapest(solver, &live->awake, waives_length, &live->least_awake);
}

void find_least(const gfpop_starts *solver, roster *live, bool waives_length) {
    cheapest(solver, &live->awake, waives_length, &live->least_awake);
    cheapest(solver, &live->bounds, waives_length, &live->least_bound);
}

static bool rouse(roster *live, table *members, size_t i) {
    if (!reserve_items(&live->awake, &live->shape, 1)) return false;
    append_copy(&live->awake, members, i, &live->shape);
    remove_item(members, &live->shape, i);
    return true;
}

/* Into its shelves and its starts, or if it has only one kind, into its older and younger half. */
static bool split_group(gfpop_starts *solver, solver_state *state, size_t at, size_t shelves) {
    roster *live = &state->live;
    if (!open_group(live, 0)) return false;
    size_t last = live->bounds.count - 1;
    table *members = &live->groups.items[at].members, *moved = &live->groups.items[last].members;
    int64_t oldest = INT64_MAX, youngest = 0;
    for (size_t i = 0; i < members->count; i++) {
        oldest = fewer(oldest, members->tags[i].start);
        youngest = more(youngest, members->tags[i].start);
    }
    bool is_mixed = shelves > 0 && shelves < members->count;
    if (!reserve_items(moved, &live->shape, is_mixed ? shelves : members->count / 2)) return false;
    int64_t middle = oldest + (youngest - oldest) / 2;
    for (size_t i = members->count; i-- && members->count > 1;) {
        tag name = members->tags[i];
        if (is_mixed ? name.edge != IS_SHELF : name.start <= middle && oldest < youngest) continue;
        if (!reserve_items(moved, &live->shape, 1)) return false;
        append_copy(moved, members, i, &live->shape);
        remove_item(members, &live->shape, i);
    }
    lull(solver, state, last, true);
    lull(solver, state, at, true);
    return true;
}

/* A few starts all wake. Of many, the cheapest may, and the rest sleep on under tighter bounds. */
static gfpop_status wake(gfpop_starts *solver, solver_state *state, size_t at, double ceiling,
                         bool waives_length) {
    roster *live = &state->live;
    table *members = &live->groups.items[at].members;
    catch_up(solver, state, at);
    size_t shelves = 0;
    for (size_t i = 0; i < members->count; i++) shelves += members->tags[i].edge == IS_SHELF;
    double least;
    size_t best = cheapest(solver, members, waives_length, &least);
    if (!shelves && members->count <= MOST_WOKEN) {
        while (members->count)
            if (!rouse(live, members, members->count - 1)) return GFPOP_NO_MEMORY;
        drop_group(solver, live, at);
    } else if (members->count == 1) {
        lull(solver, state, at, true);
        if (!(least < ceiling)) return GFPOP_OK;
        solver->wanted.state = state, solver->wanted.group = at;
        return GFPOP_UNPROVEN;
    } else {
        if (least < ceiling && members->tags[best].edge != IS_SHELF && !rouse(live, members, best))
            return GFPOP_NO_MEMORY;
        if (!split_group(solver, state, at, shelves)) return GFPOP_NO_MEMORY;
    }
    return GFPOP_OK;
}

gfpop_status wake_below(gfpop_starts *solver, solver_state *state, double ceiling,
                        bool waives_length) {
    roster *live = &state->live;
    for (;;) {
        cheapest(solver, &live->awake, waives_length, &live->least_awake);
        size_t at = cheapest(solver, &live->bounds, waives_length, &live->least_bound);
        ceiling = lesser(live->least_awake, ceiling);
        if (!(live->least_bound < ceiling)) return GFPOP_OK;
        gfpop_status status = wake(solver, state, at, ceiling, waives_length);
        if (status != GFPOP_OK) return status;
    }
}
