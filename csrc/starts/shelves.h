/* Bounded memory in a long segment, where no start is ever beaten.
 *
 * The starts of a stretch of rows then nearly all follow one path. A shelf keeps that path, as a
 * seed, and forgets the starts: one item stands for them as a bound does. Should it ever be the
 * cheapest, the starts are made again from the seeds and the rows. */
#ifndef GFPOP_SHELVES_H
#define GFPOP_SHELVES_H

#include "starts/solver.h"

/* A roster's shelf is tended after this many new starts. */
enum { SHELVING_ENTRIES = 16 };

/* Once the row's entries are known, this finishes the shelf that is due, and begins another if many
 * starts sleep. Both return false without memory. */
bool tend_shelf(gfpop_starts *solver, solver_state *state);

/* For the shelf that is being gathered, notes the path by which the state is entered. */
bool note_seed(gfpop_starts *solver, solver_state *state);

void abandon_shelf(gfpop_starts *solver, roster *live);

#endif
