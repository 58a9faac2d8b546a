/* The leader of a stop: the cheapest path to it that relies on no guess. */
#ifndef GFPOP_KNOTS_LEADER_H
#define GFPOP_KNOTS_LEADER_H

#include "knots/solver.h"

/* For that track at the solver's row: the stop's least cost, which may be infinite, and its leader.
 * After much work it returns GFPOP_UNPROVEN; that work is kept, so call it again. */
gfpop_status find_cheapest(gfpop_knots *solver, int32_t track, bool waives_length, stop *found);

#endif
