/* A maximum length as a sliding minimum, whose cost per row does not depend on its length.
 *
 * A state's function is the least of what has arrived in the last `span` rows. As in delay.h, those
 * are the tail of one block and the head of the next. The slots hold what arrived at each row of
 * the block under way, and for the rest, the least of each tail of the block before. One more slot
 * holds the least of the head. Their `slot_sums` are the rows' losses, and the head's. */
#ifndef GFPOP_EXPIRY_H
#define GFPOP_EXPIRY_H

#include "pieces/operators/delay.h"
#include "pieces/operators/merge.h"

INLINE size_t first_arrival(const graph_state *state) {
    return state->first_slot + (size_t)state->given.delay;
}

INLINE function *arrivals_of(gfpop_solver *solver, const graph_state *state) {
    return solver->functions.items + solver->graph.state_count + first_arrival(state);
}

/* `result` may be either of the two. The older wins ties. */
static inline bool take_least(gfpop_solver *solver, int32_t index, const function *older,
                              const function *newer, function *result) {
    offer_list offers;
    return offer_unchanged(solver, newer, &offers) &&
           absorb(solver, &older, offers, NO_EDGE, index, result) &&
           (older == result || copy_function(result, older));
}

/* Turns what arrives at this row into the least of all that may still stay. */
static inline bool join_unexpired(gfpop_solver *solver, int32_t index, function *f) {
    const graph_state *state = &solver->graph.states[index];
    int64_t phase = solver->row % state->span;
    function *slots = arrivals_of(solver, state), *head = &slots[state->span];
    if (!copy_function(&slots[phase], f) || !take_least(solver, index, head, f, head)) return false;
    f->count = 0;
    if (phase + 1 < state->span && !copy_function(f, &slots[phase + 1])) return false;
    add_to_pieces(f, &solver->slot_sums[first_arrival(state) + (size_t)state->span]);
    return take_least(solver, index, f, head, f);
}

static inline bool record_expiring_row(gfpop_solver *solver, int32_t index, const curve *row) {
    const graph_state *state = &solver->graph.states[index];
    int64_t span = state->span, phase = solver->row % span;
    function *slots = arrivals_of(solver, state);
    curve *sums = solver->slot_sums + first_arrival(state), tail = {0, 0, 0, 0};
    sums[phase] = *row;
    add_unless_empty(&sums[span], row);
    add_to_pieces(&slots[span], row);
    if (phase < span - 1) return true;

    slots[0].count = slots[span].count = 0;
    sums[span] = tail;
    for (int64_t i = span - 1; i > 0; i--) {
        add_unless_empty(&tail, &sums[i]);
        add_to_pieces(&slots[i], &tail);
        if (i < span - 1 && !take_least(solver, index, &slots[i], &slots[i + 1], &slots[i]))
            return false;
    }
    return true;
}

#endif
