/* Keeping a roster short. None of this alters the optimum, only the time that it takes. */
#ifndef GFPOP_UPKEEP_H
#define GFPOP_UPKEEP_H

#include "starts/solver.h"

/* After this many new starts, a roster is due. */
enum { UPKEEP_ENTRIES = 12 };

/* Drops what the state's `entry` beats, puts starts to sleep, and merges groups. Call it once the
 * row's entries are known, before this state's is made. Returns false without memory. */
bool keep_up(gfpop_starts *solver, solver_state *state);

#endif
