/* Finding the wildcards that an optimum rests on, and going back to before them. */
#ifndef GFPOP_REVIEW_H
#define GFPOP_REVIEW_H

#include "pieces/workspace/workspace.h"

/* Goes back if every path has used a wildcard, as the optimum then must. */
void review_live_paths(gfpop_solver *solver);

/* How many windows have missed before this tile. */
size_t misses_before(const gfpop_solver *solver, int64_t tile);

#endif
