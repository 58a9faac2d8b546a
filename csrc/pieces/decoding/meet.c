/* Where a solver that reads forwards meets one that reads backwards. */
#include "pieces/decoding/decode.h"

static bool can_meet_in(const gfpop_solver *solver, int32_t state) {
    return solver->graph.is_plain && !skims(solver) && state >= 0 &&
           state < solver->graph.state_count;
}

static gfpop_status read_half(gfpop_solver *solver, const piece *p, knot place, gfpop_path *path) {
    gfpop_status status =
        read_path(solver, (trace_cursor){p->trace, place, solver->row - 1, solver->row});
    *path =
        (gfpop_path){solver->path.items, status == GFPOP_OK ? (int64_t)solver->path.count : 0, 0};
    return status;
}

gfpop_status gfpop_meet(gfpop_solver *forward, int32_t forward_state, gfpop_solver *backward,
                        int32_t backward_state, double *cost, gfpop_path *paths) {
    *cost = INFINITY;
    if (forward->is_broken || backward->is_broken) return GFPOP_NO_MEMORY;
    if (forward == backward || forward->kernel != backward->kernel ||
        !can_meet_in(forward, forward_state) || !can_meet_in(backward, backward_state))
        return GFPOP_BAD_GRAPH;
    const piece *partner = NULL;
    minimum best =
        forward->kernel->minimise_sum(&forward->functions.items[forward_state],
                                      &backward->functions.items[backward_state], &partner);
    if (!best.piece) return paths ? GFPOP_INFEASIBLE : GFPOP_OK;
    *cost = best.cost + forward->baseline + backward->baseline;
    if (!paths) return GFPOP_OK;
    gfpop_status status = read_half(forward, best.piece, best.place, &paths[0]);
    return status == GFPOP_OK ? read_half(backward, partner, best.place, &paths[1]) : status;
}
