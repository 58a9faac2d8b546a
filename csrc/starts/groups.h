/* Putting starts to sleep, and waking them. Whatever returns a bool returns false without memory.
 */
#ifndef GFPOP_GROUPS_H
#define GFPOP_GROUPS_H

#include "starts/solver.h"

/* A start that costs no less than one that begins now never will cost less. It is still needed
 * until the new one is long enough. Returns whether the item may end at `row` or later. */
INLINE bool outlives(double *item, const solver_state *state, double now, double row) {
    if (FIELD(item, COST) >= state->entry && state->entry < INFINITY)
        FIELD(item, UNTIL) = lesser(FIELD(item, UNTIL), now + state->min_length);
    return FIELD(item, UNTIL) > row && FIELD(item, COST) < INFINITY;
}

/* Adds an empty group with room for that many members, as the last. Returns its members or NULL. */
table *open_group(roster *live, size_t room);

/* Gives the members their whole moments and their costs, and drops those that are beaten. */
void catch_up(gfpop_starts *solver, solver_state *state, size_t at);

/* Sets the bound of a group whose members have caught up, or removes it if it has none. */
void lull(gfpop_starts *solver, solver_state *state, size_t at, bool is_restless);

/* The last group takes its place. */
void drop_group(gfpop_starts *solver, roster *live, size_t at);

/* Wakes groups until none is bounded below both `ceiling` and the cheapest awake start. With
 * `waives_length`, starts that are too young to end count too, in the two least costs as well. */
gfpop_status wake_below(gfpop_starts *solver, solver_state *state, double ceiling,
                        bool waives_length);

/* The awake start that costs `least_awake`, which is finite. */
size_t find_leader(const gfpop_starts *solver, roster *live, bool waives_length);

/* Sets the two least costs from the items' own. */
void find_least(const gfpop_starts *solver, roster *live, bool waives_length);

#endif
