/* One state's pool of starts: its least cost before a row, and which starts sleep or go. */
#include "costs/solver.h"

#define BACK_TO_SLEEP 1.5 /* margins above the best */
#define SURELY_ASLEEP 4.5 /* margins, at which an old bound saves asking for a new one */

enum { CLOSE_SHARE = 2 }; /* starts are close within one part in so many of their rows */

/* The best so far, in one evaluation. */
typedef struct {
    double cost;
    int64_t row;
} lead;

static bool is_live(const start *candidate, int64_t row) {
    return candidate->earliest_end <= row && row <= candidate->expiry;
}

/* A loss from outside may fall as rows are added, and so an old one bounds nothing. */
static bool is_surely_above(const gfpop_costs *solver, double old_bound, double cost) {
    return !is_external(&solver->data) && solver->data.costing.prunes && old_bound >= cost;
}

static void evaluate_start(gfpop_costs *solver, start *candidate, stretch *rows_of_it,
                           double enough, lead *best) {
    double known = is_external(&solver->data) ? -INFINITY : candidate->loss.lo;
    if (!solver->data.costing.prunes) known = -INFINITY, enough = INFINITY;
    candidate->loss = bracket_loss(&solver->data, rows_of_it, candidate->row, solver->row,
                                   enough - candidate->entry.lo);
    candidate->loss.lo = greater(candidate->loss.lo, lesser(known, candidate->loss.hi));
    if (beats(solver, most_cost(candidate), candidate->row, best->cost, best->row))
        *best = (lead){most_cost(candidate), candidate->row};
}

static size_t end_of_group(const pool *starts, size_t index) {
    return index + 1 < starts->groups.count ? starts->groups.items[index + 1].first
                                            : starts->grouped;
}

static void drop_group(gfpop_costs *solver, pool *starts, size_t index) {
    group *groups = starts->groups.items;
    size_t first = groups[index].first, size = end_of_group(starts, index) - first;
    release_stretch(&solver->data, groups[index].stretch);
    starts->sleepers.count -= size, starts->grouped -= size, starts->eligible -= size;
    start *gap = starts->sleepers.items + first;
    memmove(gap, gap + size, (starts->sleepers.count - first) * sizeof(start));
    for (starts->groups.count--; index < starts->groups.count; index++)
        groups[index] = groups[index + 1], groups[index].first -= size;
}

static void drop_expired(gfpop_costs *solver, pool *starts) {
    size_t kept = 0, leader = 0;
    for (size_t i = 0; i < starts->awake.count; i++) {
        start *candidate = &starts->awake.items[i];
        if (candidate->expiry < solver->row) {
            release_stretch(&solver->data, candidate->stretch);
            continue;
        }
        if (i == starts->leader) leader = kept;
        if (kept++ != i) starts->awake.items[kept - 1] = *candidate;
    }
    starts->awake.count = kept, starts->leader = leader;
    for (size_t i = starts->groups.count; i-- > 0;)
        if (starts->groups.items[i].expiry < solver->row) drop_group(solver, starts, i);
    for (; starts->eligible < starts->sleepers.count; starts->eligible++) {
        const start *next = &starts->sleepers.items[starts->eligible];
        if (next->earliest_end > solver->row) break;
        starts->ungrouped_floor = lesser(starts->ungrouped_floor, next->entry.lo);
    }
}

/* Starts that lie close together have about the same fit, so only the latest need solve for it. */
static bool is_worth_inheriting(const gfpop_costs *solver, const start *candidate,
                                const start *later) {
    const stretch *theirs = later->stretch;
    return theirs && candidate->stretch && later->row > candidate->row &&
           theirs->solved_end > candidate->stretch->solved_end &&
           CLOSE_SHARE * (later->row - candidate->row) < solver->row - candidate->row;
}

/* The last leader comes first, since it mostly leads again. */
static void evaluate_awake(gfpop_costs *solver, pool *starts, lead *best) {
    if (starts->awake.count == 0) return;
    start *leader = &starts->awake.items[starts->leader];
    const start *donor = leader;
    if (is_live(leader, solver->row))
        evaluate_start(solver, leader, leader->stretch, INFINITY, best);
    for (start *candidate = starts->awake.items;
         candidate < starts->awake.items + starts->awake.count; candidate++) {
        if (!is_live(candidate, solver->row)) continue;
        double above = best->cost + solver->data.rounding;
        if (candidate != leader && is_surely_above(solver, least_cost(candidate), above)) {
            candidate->loss.hi = INFINITY;
            continue;
        }
        if (is_worth_inheriting(solver, candidate, donor))
            inherit(&solver->data, candidate->stretch, donor->stretch);
        if (candidate != leader) evaluate_start(solver, candidate, candidate->stretch, above, best);
        donor = candidate;
    }
}

/* A loss from outside is never asked for a segment that the state does not allow. */
static bool is_too_young(const gfpop_costs *solver, int32_t state, const group *cohort) {
    return is_external(&solver->data) &&
           solver->row - cohort->anchor < solver->states[state].min_length;
}

/* Whether a member of one of the first `count` groups may beat that cost. */
static bool may_any_lead(gfpop_costs *solver, int32_t state, size_t count, double cost) {
    bool may_lead = false;
    for (size_t i = count; i-- > 0 && !may_lead;) {
        group *cohort = &solver->pools[state].groups.items[i];
        if (is_too_young(solver, state, cohort)) return true;
        if (is_surely_above(solver, cohort->floor + cohort->since, cost)) continue;
        double enough = cost + solver->margin / 2 - cohort->floor;
        cohort->since =
            bracket_loss(&solver->data, cohort->stretch, cohort->anchor, solver->row, enough).lo;
        may_lead = solver->data.wanted.count == 0 &&
                   cohort->floor + cohort->since < clearly_below(solver, cost);
    }
    return may_lead;
}

/* Evaluates the sleepers from `end` back to `first`, with one stretch that grows backwards. */
static void sweep(gfpop_costs *solver, pool *starts, size_t first, size_t end, lead *best,
                  double *least_loss) {
    while (end-- > first) {
        start *candidate = &starts->sleepers.items[end];
        if (!is_live(candidate, solver->row)) continue;
        candidate->loss = (bracket){greater(candidate->loss.lo, *least_loss), INFINITY};
        double enough = best->cost + SURELY_ASLEEP * solver->margin + solver->data.rounding;
        if (is_surely_above(solver, least_cost(candidate), enough)) continue;
        evaluate_start(solver, candidate, solver->spare, enough, best);
        *least_loss = candidate->loss.lo;
    }
}

static void wake(gfpop_costs *solver, int32_t state, start woken) {
    pool *starts = &solver->pools[state];
    woken.stretch = clear_stretch(&solver->data, NULL, state);
    if (!APPEND(solver, &starts->awake, woken)) return;
    start *at = &starts->awake.items[starts->awake.count - 1];
    for (; at > starts->awake.items && at[-1].row < woken.row; at--) *at = at[-1];
    *at = woken;
}

/* Wakes those from `first` on that are near the best, and closes up the rest if it `may_move`. */
static void wake_the_near(gfpop_costs *solver, int32_t state, size_t first, lead best,
                          bool may_move) {
    pool *starts = &solver->pools[state];
    start *sleepers = starts->sleepers.items;
    double near = clearly_below(solver, best.cost + solver->margin);
    size_t kept = first;
    for (size_t i = first; i < starts->eligible; i++) {
        start *candidate = &sleepers[i];
        if (is_live(candidate, solver->row) &&
            (least_cost(candidate) < near || candidate->row == best.row))
            wake(solver, state, *candidate), candidate->expiry = -1;
        if (!may_move || candidate->expiry >= solver->row) sleepers[kept++] = *candidate;
    }
    size_t too_short = starts->sleepers.count - starts->eligible;
    if (too_short) memmove(sleepers + kept, sleepers + starts->eligible, too_short * sizeof(start));
    starts->eligible = kept, starts->sleepers.count = kept + too_short;
}

/* Those that are far from the best again, and whose place is among the sleepers from `first` on. */
static void put_back_to_sleep(gfpop_costs *solver, pool *starts, size_t first, lead best) {
    int64_t earliest = first ? starts->sleepers.items[first - 1].row : -1;
    double far = best.cost + BACK_TO_SLEEP * solver->margin + solver->data.rounding;
    size_t kept = 0;
    for (size_t i = 0; i < starts->awake.count; i++) {
        start candidate = starts->awake.items[i];
        if (candidate.row <= earliest || candidate.row == best.row ||
            !is_live(&candidate, solver->row) || !(least_cost(&candidate) > far) ||
            !APPEND(solver, &starts->sleepers, candidate)) {
            starts->awake.items[kept++] = candidate;
            continue;
        }
        release_stretch(&solver->data, candidate.stretch), candidate.stretch = NULL;
        start *at = &starts->sleepers.items[starts->sleepers.count - 1];
        for (; at > starts->sleepers.items + first && at[-1].row > candidate.row; at--)
            *at = at[-1];
        *at = candidate, starts->eligible++;
    }
    starts->awake.count = kept;
}

/* The first `kept` groups stay, and all the eligible sleepers after them become one. */
static void regroup(gfpop_costs *solver, int32_t state, size_t kept, size_t first) {
    pool *starts = &solver->pools[state];
    while (starts->groups.count > kept)
        release_stretch(&solver->data, starts->groups.items[--starts->groups.count].stretch);
    starts->grouped = starts->eligible, starts->ungrouped_floor = INFINITY;
    if (first == starts->eligible) return;
    group made = {first, solver->row, 0, INFINITY, 0, clear_stretch(&solver->data, NULL, state)};
    for (size_t i = first; i < starts->eligible; i++) {
        made.floor = lesser(made.floor, least_cost(&starts->sleepers.items[i]));
        made.expiry = more(made.expiry, starts->sleepers.items[i].expiry);
    }
    (void)APPEND(solver, &starts->groups, made);
}

/* As in a binary counter, a group joins those after it once they span as many rows. */
static bool is_due_to_join(const gfpop_costs *solver, const pool *starts, const group *last) {
    return last->anchor - starts->sleepers.items[last->first].row <= solver->row - last->anchor;
}

static void find_best(gfpop_costs *solver, pool *starts, lead best) {
    starts->best = (bracket){best.cost, best.cost}, starts->leader = 0, starts->at = solver->row;
    for (size_t i = 0; i < starts->awake.count; i++) {
        const start *candidate = &starts->awake.items[i];
        if (!is_live(candidate, solver->row)) continue;
        starts->best.lo = lesser(starts->best.lo, least_cost(candidate));
        if (candidate->row == best.row) starts->leader = i;
    }
    has_room(solver, tally(&solver->counts, starts->awake.count + starts->groups.count));
}

void evaluate_pool(gfpop_costs *solver, int32_t state) {
    pool *starts = &solver->pools[state];
    if (starts->at == solver->row) return;
    lead best = {INFINITY, -1};
    drop_expired(solver, starts);
    evaluate_awake(solver, starts, &best);

    size_t first = starts->eligible, kept = starts->groups.count;
    bool regroups = solver->data.costing.prunes &&
                    !(kept && is_too_young(solver, state, &starts->groups.items[kept - 1]));
    bool has_ungrouped =
        starts->grouped < first && !is_surely_above(solver, starts->ungrouped_floor, best.cost);
    bool sweeps = has_ungrouped || may_any_lead(solver, state, kept, best.cost);
    if (sweeps) {
        double least_loss = 0;
        solver->spare = clear_stretch(&solver->data, solver->spare, state);
        sweep(solver, starts, starts->grouped, first, &best, &least_loss);
        for (first = starts->grouped; kept > 0; kept--) {
            const group *last = &starts->groups.items[kept - 1];
            if (!(regroups && is_due_to_join(solver, starts, last)) &&
                !may_any_lead(solver, state, kept, best.cost))
                break;
            sweep(solver, starts, last->first, first, &best, &least_loss);
            first = last->first;
        }
    }
    if (solver->data.wanted.count) return;
    if (sweeps) wake_the_near(solver, state, first, best, regroups || starts->groups.count == 0);
    if (sweeps && regroups) {
        put_back_to_sleep(solver, starts, first, best);
        regroup(solver, state, kept, first);
    }
    find_best(solver, starts, best);
}

/* PELT's rule: a start that already costs as much as the new start's entry can never be optimal
 * again. It expires once the new start has reached the minimum length. */
static void prune(gfpop_costs *solver, pool *starts, const start *added) {
    double entry = added->entry.hi, beaten = clearly_below(solver, entry);
    int64_t expiry = added->earliest_end - 1;
    for (size_t i = 0; i < starts->awake.count; i++) {
        start *candidate = &starts->awake.items[i];
        bool is_beaten = i == starts->leader ? entry < clearly_below(solver, least_cost(candidate))
                                             : least_cost(candidate) >= beaten;
        if (is_beaten && is_live(candidate, solver->row))
            candidate->expiry = fewer(candidate->expiry, expiry);
    }
    for (size_t i = 0; i < starts->groups.count; i++) {
        group *all = &starts->groups.items[i];
        if (is_too_young(solver, added->state, all) && all->anchor < solver->row) continue;
        if (all->floor + all->since >= beaten) all->expiry = fewer(all->expiry, expiry);
        if (all->anchor < solver->row) continue;
        for (start *candidate = starts->sleepers.items + all->first;
             candidate < starts->sleepers.items + starts->grouped; candidate++)
            if (least_cost(candidate) >= beaten)
                candidate->expiry = fewer(candidate->expiry, expiry);
    }
}

/* Across a missing row, the same predecessors give the same cost. */
static bool repeats_the_last(const gfpop_costs *solver, const pool *starts, const start *added) {
    if (starts->sleepers.count == starts->grouped || added->earliest_end > added->row + 1)
        return false;
    const start *last = &starts->sleepers.items[starts->sleepers.count - 1];
    const row_record *records = solver->data.records.items;
    return last->predecessors == added->predecessors && last->state == added->state &&
           records[last->row].observed == records[added->row].observed;
}

void add_start(gfpop_costs *solver, int32_t state, start added) {
    pool *starts = &solver->pools[state];
    const gfpop_state *rules = &solver->states[state];
    int64_t shortest = added.row == 0 && rules->is_open ? 1 : fewer(rules->min_length, LAST_ROW);
    added.earliest_end = added.row + shortest;
    added.expiry = added.row + fewer(rules->max_length, LAST_ROW);
    added.state = state, added.node = -1;
    if (added.row == 0) {
        wake(solver, state, added);
        return;
    }
    if (solver->data.costing.prunes && starts->at == solver->row) prune(solver, starts, &added);
    if (repeats_the_last(solver, starts, &added)) {
        starts->sleepers.count--;
        if (starts->eligible > starts->sleepers.count) starts->eligible--;
    }
    (void)APPEND(solver, &starts->sleepers, added);
}

void clear_pool(gfpop_costs *solver, pool *starts) {
    while (starts->awake.count)
        release_stretch(&solver->data, starts->awake.items[--starts->awake.count].stretch);
    while (starts->groups.count)
        release_stretch(&solver->data, starts->groups.items[--starts->groups.count].stretch);
    starts->sleepers.count = starts->grouped = starts->eligible = starts->leader = 0;
    starts->ungrouped_floor = INFINITY, starts->at = starts->last_predecessors = -1;
}
