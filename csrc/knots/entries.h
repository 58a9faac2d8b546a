/* The cost of a segment's first value, from the stops before it and the edges' constraints. */
#ifndef GFPOP_KNOTS_ENTRIES_H
#define GFPOP_KNOTS_ENTRIES_H

#include "knots/solver.h"

/* Fills the solver's `entries` with the ways to begin a segment of that track, at that row and with
 * these rows. It may leave out those that cannot end it below the ceiling. Returns false without
 * memory. */
bool gather_entries(gfpop_knots *solver, int32_t track_index, int64_t start,
                    const gfpop_moments *rows, double ceiling);

#endif
