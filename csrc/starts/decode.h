/* The cheapest path that may end at the solver's row. */
#ifndef GFPOP_STARTS_DECODE_H
#define GFPOP_STARTS_DECODE_H

#include "starts/solver.h"

/* Of the group `end`: its cost, which may be infinite, and its last segment. */
gfpop_status find_cheapest_end(gfpop_starts *solver, int32_t end, double *least, tag *last);

INLINE bool has_paid(const gfpop_starts *solver, tag name) {
    return solver->past.items[name.node].has_paid ||
           (name.edge >= 0 && solver->edges[name.edge].is_paid);
}

#endif
