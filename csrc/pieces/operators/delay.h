/* A minimum length as a delay line, whose cost per row does not depend on its length.
 *
 * What enters a state waits in a slot for `delay` rows, and then gets their losses all at once.
 * The rows are cut into blocks of `delay`, so that window is the tail of one block and the head
 * of the next. `block_sums` holds the head; `slot_sums` holds the rows of the block under way,
 * and the tails of the one before. No sum is ever subtracted from, so none cancels. */
#ifndef GFPOP_DELAY_H
#define GFPOP_DELAY_H

#include "pieces/operators/decay.h"

INLINE void add_unless_empty(curve *f, const curve *g) {
    if (g->a != 0 || g->b != 0) add_curve(f, g);
}

INLINE void add_to_pieces(function *f, const curve *g) {
    for (size_t i = 0; i < f->count; i++) add_unless_empty(&f->items[i].cost, g);
}

INLINE void decay_curve(curve *f, const graph_state *state, int64_t rows) {
    if (!state->decays) return;
    axis_map decay = repeat_decay(&state->decay, rows);
    map_curve(f, &decay);
}

/* Brings the function that has waited in this row's slot up to date, but for this row's loss. */
static inline function *release_slot(gfpop_solver *solver, int32_t index) {
    const graph_state *state = &solver->graph.states[index];
    int64_t phase = solver->row % state->given.delay;
    size_t slot = state->first_slot + (size_t)phase;
    function *f = &solver->functions.items[(size_t)solver->graph.state_count + slot];

    curve window = solver->slot_sums[slot];
    decay_curve(&window, state, phase);
    add_unless_empty(&window, &solver->block_sums[index]);
    if (state->decays) {
        axis_map decay = repeat_decay(&state->decay, state->given.delay);
        map_function(f, &decay);
    }
    add_to_pieces(f, &window);
    return f;
}

/* Every sum is left as a function of the mean at the next row. */
static inline void record_delayed_row(gfpop_solver *solver, int32_t index, const curve *row) {
    const graph_state *state = &solver->graph.states[index];
    int64_t delay = state->given.delay, phase = solver->row % delay;
    curve *sums = solver->slot_sums + state->first_slot, *head = &solver->block_sums[index];
    sums[phase] = *row;
    add_unless_empty(head, row);
    decay_curve(head, state, 1);
    if (phase < delay - 1) return;

    *head = (curve){0, 0, 0, 0};
    for (int64_t i = delay - 1; i >= 0; i--) {
        decay_curve(&sums[i], state, delay - i);
        if (i < delay - 1) add_unless_empty(&sums[i], &sums[i + 1]);
    }
}

#endif
