#include "starts/upkeep.h"

#include "starts/groups.h"

enum {
    MERGING_ENTRIES = 4 * UPKEEP_ENTRIES,
    RESTING_ENTRIES = 8 * UPKEEP_ENTRIES, /* starts that woke get another try at sleep this often */
    FEWEST_TO_SLEEP = 4,
    FEWEST_TO_MERGE = 4,
    GONE = -1,
};

/* The starts have moved to `sleepers`. Those that are not young come back, and in order, so that of
 * equal starts the earliest leads. */
static void sift_starts(gfpop_starts *solver, solver_state *state, table *sleepers, size_t leader) {
    const layout *shape = &state->live.shape;
    roster *live = &state->live;
    double now = (double)solver->row;
    for (size_t i = 0; i < sleepers->count; i++) {
        double *item = item_of(sleepers, shape, i);
        tag *name = &sleepers->tags[i];
        /* On a tie the leader stays, or a penalty of 0 would cut a constant. */
        bool is_spared = i == leader && FIELD(item, COST) <= state->entry;
        if (!is_spared && !outlives(item, state, now, now + 1)) {
            release(solver, *name);
        } else if (i == leader || name->start < live->young_from) {
            if (i == leader) live->leader = live->awake.count;
            append_copy(&live->awake, sleepers, i, shape);
        } else {
            continue;
        }
        name->start = GONE;
    }
    for (size_t i = sleepers->count; i--;)
        if (sleepers->tags[i].start == GONE) remove_item(sleepers, shape, i);
}

/* Most awake starts are young, so it is their table that goes to sleep. */
static bool lull_the_young(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    table *sleepers = open_group(live, live->awake.count);
    if (!sleepers) return false;
    size_t leader = live->least_awake < INFINITY ? find_leader(solver, live, false) : SIZE_MAX;
    table empty = *sleepers;
    *sleepers = live->awake, live->awake = empty;
    if (!solver->setting.sleeps) live->young_from = solver->row - live->shape.lags;
    sift_starts(solver, state, sleepers, leader);
    live->young_from = solver->row - live->shape.lags;
    lull(solver, state, live->bounds.count - 1, false);
    return true;
}

static void sift_groups(gfpop_starts *solver, solver_state *state) {
    double now = (double)solver->row;
    for (size_t at = state->live.bounds.count; at--;)
        if (!outlives(item_of(&state->live.bounds, &solver->shape, at), state, now, now + 1))
            drop_group(solver, &state->live, at);
}

/* Sorts the numbers of the tags by their starts, youngest first, into the solver's `order`. */
static bool sort_by_age(gfpop_starts *solver, const tag *tags, size_t count) {
    if (!RESERVE(&solver->order, count)) return false;
    size_t *order = solver->order.items;
    for (size_t i = 0; i < count; i++) order[i] = count - 1 - i;
    size_t gap = 1;
    while (gap < count / 9) gap = 3 * gap + 1;
    for (; gap; gap /= 3) {
        for (size_t i = gap; i < count; i++) {
            size_t moved = order[i], at = i;
            for (; at >= gap && tags[order[at - gap]].start < tags[moved].start; at -= gap)
                order[at] = order[at - gap];
            order[at] = moved;
        }
    }
    return true;
}

/* Neighbours sleep together, since they share most of their rows. */
static bool rest_the_woken(gfpop_starts *solver, solver_state *state) {
    const layout *shape = &state->live.shape;
    roster *live = &state->live;
    table *awake = &live->awake;
    if (awake->count <= FEWEST_TO_SLEEP) return true;
    if (!sort_by_age(solver, awake->tags, awake->count)) return false;
    size_t leader = live->leader < awake->count ? live->leader : 0;
    for (size_t first = 0; first < awake->count; first += UPKEEP_ENTRIES) {
        table *members = open_group(live, UPKEEP_ENTRIES);
        if (!members) return false;
        for (size_t i = first; i < first + UPKEEP_ENTRIES && i < awake->count; i++)
            if (solver->order.items[i] != leader)
                append_copy(members, awake, solver->order.items[i], shape);
        lull(solver, state, live->bounds.count - 1, true);
    }
    copy_item(awake, 0, awake, leader, shape);
    awake->count = 1, live->leader = 0;
    return true;
}

/* Moves all members into the last of these groups, and leaves the others empty. */
static bool merge_groups(gfpop_starts *solver, solver_state *state, const size_t *which,
                         size_t count) {
    const layout *shape = &state->live.shape;
    group *groups = state->live.groups.items;
    table *into = &groups[which[count - 1]].members;
    size_t added = 0;
    bool is_restless = false;
    for (size_t g = 0; g < count; g++) {
        catch_up(solver, state, which[g]);
        is_restless |= groups[which[g]].calm_from > 0;
        if (g < count - 1) added += groups[which[g]].members.count;
    }
    if (!reserve_items(into, shape, added)) return false;
    for (size_t g = count - 1; g--;) move_items(into, &groups[which[g]].members, shape);
    if (into->count) lull(solver, state, which[count - 1], is_restless);
    return true;
}

/* A group joins its younger neighbours once they are as many, so there are about log n groups. */
static bool merge_neighbours(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    const group *groups = live->groups.items;
    size_t count = live->bounds.count;
    for (size_t at = 0; at < count; at++) live->bounds.tags[at].start = groups[at].youngest;
    if (!sort_by_age(solver, live->bounds.tags, count)) return false;
    const size_t *order = solver->order.items;
    for (size_t first = 0, end; first + FEWEST_TO_MERGE <= count; first = end) {
        size_t members = 0;
        for (end = first; end < count && groups[order[end]].calm_from <= solver->row; end++) {
            size_t size = groups[order[end]].members.count;
            if (end > first && size > members + members / 2 + UPKEEP_ENTRIES / 2) break;
            members += size;
            if (end + 1 - first >= FEWEST_TO_MERGE && end + 1 < count &&
                2 * groups[order[end + 1]].members.count > members) {
                end++;
                break;
            }
        }
        if (end - first < FEWEST_TO_MERGE)
            end = first + 1;
        else if (!merge_groups(solver, state, order + first, end - first))
            return false;
    }
    for (size_t at = count; at--;)
        if (!groups[at].members.count) drop_group(solver, live, at);
    return true;
}

bool keep_up(gfpop_starts *solver, solver_state *state) {
    roster *live = &state->live;
    sift_groups(solver, state);
    if (!lull_the_young(solver, state)) return false;
    if (!solver->setting.sleeps) return true;
    if (live->entries % RESTING_ENTRIES == 0 && !rest_the_woken(solver, state)) return false;
    return live->entries % MERGING_ENTRIES != 0 || merge_neighbours(solver, state);
}
