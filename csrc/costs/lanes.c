/* The least cost of one state before a row: which starts are asked, put to sleep and dropped. */
#include "costs/solver.h"

#define BACK_TO_SLEEP 1.5 /* margins above the best */
#define SURELY_ASLEEP 4.5 /* margins, at which an old bound saves asking for a new one */

enum { CLOSE_SHARE = 2 }; /* starts are close within one part in so many of their rows */

/* The best so far, in one evaluation. */
typedef struct {
    double cost;
    int64_t row;
} lead;

static bool is_live(const start *own, int64_t row) {
    return own->ripe <= row && row <= own->expiry;
}

/* A loss from outside may fall as rows are added, and so an old one bounds nothing. */
static bool is_surely_above(const gfpop_costs *solver, double old_bound, double cost) {
    return !is_outside(&solver->data) && solver->data.costing.prunes && old_bound >= cost;
}

static void ask(gfpop_costs *solver, start *own, stretch *rows_of_it, double enough, lead *best) {
    double known = is_outside(&solver->data) ? -INFINITY : own->loss.lo;
    if (!solver->data.costing.prunes) known = -INFINITY, enough = INFINITY;
    own->loss =
        bracket_loss(&solver->data, rows_of_it, own->row, solver->row, enough - own->entry.lo);
    own->loss.lo = greater(own->loss.lo, lesser(known, own->loss.hi));
    if (beats(solver, most_cost(own), own->row, best->cost, best->row))
        *best = (lead){most_cost(own), own->row};
}

static size_t end_of_group(const lane *own, size_t index) {
    return index + 1 < own->groups.count ? own->groups.items[index + 1].first : own->grouped;
}

static void drop_group(gfpop_costs *solver, lane *own, size_t index) {
    group *groups = own->groups.items;
    size_t first = groups[index].first, size = end_of_group(own, index) - first;
    release_stretch(&solver->data, groups[index].stretch);
    own->sleepers.count -= size, own->grouped -= size, own->ripened -= size;
    start *gap = own->sleepers.items + first;
    memmove(gap, gap + size, (own->sleepers.count - first) * sizeof(start));
    for (own->groups.count--; index < own->groups.count; index++)
        groups[index] = groups[index + 1], groups[index].first -= size;
}

static void keep_up(gfpop_costs *solver, lane *own) {
    size_t kept = 0, leader = 0;
    for (size_t i = 0; i < own->awake.count; i++) {
        start *one = &own->awake.items[i];
        if (one->expiry < solver->row) {
            release_stretch(&solver->data, one->stretch);
            continue;
        }
        if (i == own->leader) leader = kept;
        if (kept++ != i) own->awake.items[kept - 1] = *one;
    }
    own->awake.count = kept, own->leader = leader;
    for (size_t i = own->groups.count; i-- > 0;)
        if (own->groups.items[i].expiry < solver->row) drop_group(solver, own, i);
    for (; own->ripened < own->sleepers.count; own->ripened++) {
        const start *next = &own->sleepers.items[own->ripened];
        if (next->ripe > solver->row) break;
        own->fresh_floor = lesser(own->fresh_floor, next->entry.lo);
    }
}

/* Starts that lie close together have about the same fit, so only the latest need solve for it. */
static bool is_worth_inheriting(const gfpop_costs *solver, const start *own, const start *later) {
    const stretch *theirs = later->stretch;
    return theirs && own->stretch && later->row > own->row &&
           theirs->solved_end > own->stretch->solved_end &&
           CLOSE_SHARE * (later->row - own->row) < solver->row - own->row;
}

/* The last leader comes first, since it mostly leads again. */
static void ask_the_awake(gfpop_costs *solver, lane *own, lead *best) {
    if (own->awake.count == 0) return;
    start *leader = &own->awake.items[own->leader];
    const start *donor = leader;
    if (is_live(leader, solver->row)) ask(solver, leader, leader->stretch, INFINITY, best);
    for (start *one = own->awake.items; one < own->awake.items + own->awake.count; one++) {
        if (!is_live(one, solver->row)) continue;
        double above = best->cost + solver->data.rounding;
        if (one != leader && is_surely_above(solver, least_cost(one), above)) {
            one->loss.hi = INFINITY;
            continue;
        }
        if (is_worth_inheriting(solver, one, donor))
            inherit(&solver->data, one->stretch, donor->stretch);
        if (one != leader) ask(solver, one, one->stretch, above, best);
        donor = one;
    }
}

/* A loss from outside is never asked for a segment that the state does not allow. */
static bool is_too_young(const gfpop_costs *solver, int32_t state, const group *own) {
    return is_outside(&solver->data) &&
           solver->row - own->anchor < solver->states[state].min_length;
}

/* Whether a member of one of the first `count` groups may beat that cost. */
static bool may_any_lead(gfpop_costs *solver, int32_t state, size_t count, double cost) {
    bool may_lead = false;
    for (size_t i = count; i-- > 0 && !may_lead;) {
        group *own = &solver->lanes[state].groups.items[i];
        if (is_too_young(solver, state, own)) return true;
        if (is_surely_above(solver, own->floor + own->since, cost)) continue;
        double enough = cost + solver->margin / 2 - own->floor;
        own->since = bracket_loss(&solver->data, own->stretch, own->anchor, solver->row, enough).lo;
        may_lead =
            solver->data.wanted.count == 0 && own->floor + own->since < clearly_below(solver, cost);
    }
    return may_lead;
}

/* Asks the sleepers from `end` back to `first`, with one stretch that grows backwards. */
static void sweep(gfpop_costs *solver, lane *own, size_t first, size_t end, lead *best,
                  double *least_loss) {
    while (end-- > first) {
        start *one = &own->sleepers.items[end];
        if (!is_live(one, solver->row)) continue;
        one->loss = (bracket){greater(one->loss.lo, *least_loss), INFINITY};
        double enough = best->cost + SURELY_ASLEEP * solver->margin + solver->data.rounding;
        if (is_surely_above(solver, least_cost(one), enough)) continue;
        ask(solver, one, solver->spare, enough, best);
        *least_loss = one->loss.lo;
    }
}

static void wake(gfpop_costs *solver, int32_t state, start woken) {
    lane *own = &solver->lanes[state];
    woken.stretch = clear_stretch(&solver->data, NULL, state);
    if (!APPEND(solver, &own->awake, woken)) return;
    start *at = &own->awake.items[own->awake.count - 1];
    for (; at > own->awake.items && at[-1].row < woken.row; at--) *at = at[-1];
    *at = woken;
}

/* Wakes those from `first` on that are near the best, and closes up the rest if it `may_move`. */
static void wake_the_near(gfpop_costs *solver, int32_t state, size_t first, lead best,
                          bool may_move) {
    lane *own = &solver->lanes[state];
    start *sleepers = own->sleepers.items;
    double near = clearly_below(solver, best.cost + solver->margin);
    size_t kept = first;
    for (size_t i = first; i < own->ripened; i++) {
        start *one = &sleepers[i];
        if (is_live(one, solver->row) && (least_cost(one) < near || one->row == best.row))
            wake(solver, state, *one), one->expiry = -1;
        if (!may_move || one->expiry >= solver->row) sleepers[kept++] = *one;
    }
    size_t unripe = own->sleepers.count - own->ripened;
    if (unripe) memmove(sleepers + kept, sleepers + own->ripened, unripe * sizeof(start));
    own->ripened = kept, own->sleepers.count = kept + unripe;
}

/* Those that are far from the best again, and whose place is among the sleepers from `first` on. */
static void put_back_to_sleep(gfpop_costs *solver, lane *own, size_t first, lead best) {
    int64_t earliest = first ? own->sleepers.items[first - 1].row : -1;
    double far = best.cost + BACK_TO_SLEEP * solver->margin + solver->data.rounding;
    size_t kept = 0;
    for (size_t i = 0; i < own->awake.count; i++) {
        start one = own->awake.items[i];
        if (one.row <= earliest || one.row == best.row || !is_live(&one, solver->row) ||
            !(least_cost(&one) > far) || !APPEND(solver, &own->sleepers, one)) {
            own->awake.items[kept++] = one;
            continue;
        }
        release_stretch(&solver->data, one.stretch), one.stretch = NULL;
        start *at = &own->sleepers.items[own->sleepers.count - 1];
        for (; at > own->sleepers.items + first && at[-1].row > one.row; at--) *at = at[-1];
        *at = one, own->ripened++;
    }
    own->awake.count = kept;
}

/* The first `kept` groups stay, and all the ripe sleepers after them become one. */
static void regroup(gfpop_costs *solver, int32_t state, size_t kept, size_t first) {
    lane *own = &solver->lanes[state];
    while (own->groups.count > kept)
        release_stretch(&solver->data, own->groups.items[--own->groups.count].stretch);
    own->grouped = own->ripened, own->fresh_floor = INFINITY;
    if (first == own->ripened) return;
    group made = {first, solver->row, 0, INFINITY, 0, clear_stretch(&solver->data, NULL, state)};
    for (size_t i = first; i < own->ripened; i++) {
        made.floor = lesser(made.floor, least_cost(&own->sleepers.items[i]));
        made.expiry = more(made.expiry, own->sleepers.items[i].expiry);
    }
    (void)APPEND(solver, &own->groups, made);
}

/* As in a binary counter, a group joins those after it once they span as many rows. */
static bool is_due_to_join(const gfpop_costs *solver, const lane *own, const group *last) {
    return last->anchor - own->sleepers.items[last->first].row <= solver->row - last->anchor;
}

static void find_best(gfpop_costs *solver, lane *own, lead best) {
    own->best = (bracket){best.cost, best.cost}, own->leader = 0, own->at = solver->row;
    for (size_t i = 0; i < own->awake.count; i++) {
        const start *one = &own->awake.items[i];
        if (!is_live(one, solver->row)) continue;
        own->best.lo = lesser(own->best.lo, least_cost(one));
        if (one->row == best.row) own->leader = i;
    }
    has_room(solver, tally(&solver->counts, own->awake.count + own->groups.count));
}

void evaluate_lane(gfpop_costs *solver, int32_t state) {
    lane *own = &solver->lanes[state];
    if (own->at == solver->row) return;
    lead best = {INFINITY, -1};
    keep_up(solver, own);
    ask_the_awake(solver, own, &best);

    size_t first = own->ripened, kept = own->groups.count;
    bool regroups = solver->data.costing.prunes &&
                    !(kept && is_too_young(solver, state, &own->groups.items[kept - 1]));
    bool has_fresh = own->grouped < first && !is_surely_above(solver, own->fresh_floor, best.cost);
    bool sweeps = has_fresh || may_any_lead(solver, state, kept, best.cost);
    if (sweeps) {
        double least_loss = 0;
        solver->spare = clear_stretch(&solver->data, solver->spare, state);
        sweep(solver, own, own->grouped, first, &best, &least_loss);
        for (first = own->grouped; kept > 0; kept--) {
            const group *last = &own->groups.items[kept - 1];
            if (!(regroups && is_due_to_join(solver, own, last)) &&
                !may_any_lead(solver, state, kept, best.cost))
                break;
            sweep(solver, own, last->first, first, &best, &least_loss);
            first = last->first;
        }
    }
    if (solver->data.wanted.count) return;
    if (sweeps) wake_the_near(solver, state, first, best, regroups || own->groups.count == 0);
    if (sweeps && regroups) {
        put_back_to_sleep(solver, own, first, best);
        regroup(solver, state, kept, first);
    }
    find_best(solver, own, best);
}

/* What already costs as much as the new start's entry loses to it, as soon as that is ripe. */
static void prune(gfpop_costs *solver, lane *own, const start *added) {
    double entry = added->entry.hi, beaten = clearly_below(solver, entry);
    int64_t expiry = added->ripe - 1;
    for (size_t i = 0; i < own->awake.count; i++) {
        start *one = &own->awake.items[i];
        bool is_beaten = i == own->leader ? entry < clearly_below(solver, least_cost(one))
                                          : least_cost(one) >= beaten;
        if (is_beaten && is_live(one, solver->row)) one->expiry = fewer(one->expiry, expiry);
    }
    for (size_t i = 0; i < own->groups.count; i++) {
        group *all = &own->groups.items[i];
        if (is_too_young(solver, added->state, all) && all->anchor < solver->row) continue;
        if (all->floor + all->since >= beaten) all->expiry = fewer(all->expiry, expiry);
        if (all->anchor < solver->row) continue;
        for (start *one = own->sleepers.items + all->first;
             one < own->sleepers.items + own->grouped; one++)
            if (least_cost(one) >= beaten) one->expiry = fewer(one->expiry, expiry);
    }
}

/* Across a missing row, the same ways in cost the same. */
static bool repeats_the_last(const gfpop_costs *solver, const lane *own, const start *added) {
    if (own->sleepers.count == own->grouped || added->ripe > added->row + 1) return false;
    const start *last = &own->sleepers.items[own->sleepers.count - 1];
    const ledger *ledgers = solver->data.ledgers.items;
    return last->offers == added->offers && last->state == added->state &&
           ledgers[last->row].observed == ledgers[added->row].observed;
}

void add_start(gfpop_costs *solver, int32_t state, start added) {
    lane *own = &solver->lanes[state];
    const gfpop_state *rules = &solver->states[state];
    int64_t shortest = added.row == 0 && rules->is_open ? 1 : fewer(rules->min_length, LAST_ROW);
    added.ripe = added.row + shortest;
    added.expiry = added.row + fewer(rules->max_length, LAST_ROW);
    added.state = state, added.node = -1;
    if (added.row == 0) {
        wake(solver, state, added);
        return;
    }
    if (solver->data.costing.prunes && own->at == solver->row) prune(solver, own, &added);
    if (repeats_the_last(solver, own, &added)) {
        own->sleepers.count--;
        if (own->ripened > own->sleepers.count) own->ripened--;
    }
    (void)APPEND(solver, &own->sleepers, added);
}

void clear_lane(gfpop_costs *solver, lane *own) {
    while (own->awake.count)
        release_stretch(&solver->data, own->awake.items[--own->awake.count].stretch);
    while (own->groups.count)
        release_stretch(&solver->data, own->groups.items[--own->groups.count].stretch);
    own->sleepers.count = own->grouped = own->ripened = own->leader = 0;
    own->fresh_floor = INFINITY, own->at = own->last_offers = -1;
}
