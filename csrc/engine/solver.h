/* What the files of the engine share. */
#ifndef GFPOP_SOLVER_H
#define GFPOP_SOLVER_H

#include "workspace/workspace.h"

extern const kernel gaussian_plain_kernel, quadratic_kernel, log_plain_kernel, log_kernel,
    logit_kernel;

/* The cheapest point of all live functions. */
minimum cheapest_live(const gfpop_solver *solver, const function *live);

void drop_checkpoints(gfpop_solver *solver);

/* Opens and shuts the edges for the row under way. False if its gate does not exist. */
bool pass_gate(gfpop_solver *solver);

/* Whether that many rows, from the one under way, all pass gate 0. */
bool are_in_gate_0(const gfpop_solver *solver, int64_t count);

#endif
