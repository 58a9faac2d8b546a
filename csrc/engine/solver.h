/* What the files of the engine share. */
#ifndef GFPOP_SOLVER_H
#define GFPOP_SOLVER_H

#include "workspace/workspace.h"

extern const kernel gaussian_plain_kernel, quadratic_kernel, log_plain_kernel, log_kernel,
    logit_kernel;

/* The cheapest point of all live functions. */
minimum cheapest_live(const gfpop_solver *solver, const function *live);

/* Takes `rows[index]`. False if it is not valid. */
bool take_row(gfpop_solver *solver, const gfpop_rows *rows, int64_t index);

/* The two halves of that, with the edges as they stand. Only the second drops nodes. */
void take_step(gfpop_solver *solver, double value, double weight);
void finish_row(gfpop_solver *solver);

/* Whether `count` rows from the one under way hold a whole tile for pool_free. */
bool can_pool_tile(const gfpop_solver *solver, int64_t count);

/* Takes that tile, as one row for each block of it. False if a row is not valid. */
bool take_pooled(gfpop_solver *solver, const gfpop_rows *rows, int64_t from);

INLINE function *functions_at(const gfpop_solver *solver, size_t checkpoint_index) {
    return solver->functions.items + (checkpoint_index + 1) * solver->live_count;
}
void drop_checkpoint(gfpop_solver *solver, size_t index);

/* Puts copies of the earlier solver's in front of the later one's. False means out of memory. */
bool copy_checkpoints(gfpop_solver *later, const gfpop_solver *earlier);

/* Marks the row under way, and thins the older checkpoints out. False means out of memory. */
bool keep_checkpoint(gfpop_solver *solver);

/* Returns to the last checkpoint that is not after this row. */
void go_back(gfpop_solver *solver, int64_t row);

void forget_openings(gfpop_solver *solver);

/* How many rows from the one under way, of at most `count`, pass the same gate. */
int64_t rows_in_gate(const gfpop_solver *solver, int64_t count);

/* Opens and shuts the edges for the row under way. False if its gate does not exist. */
bool pass_gate(gfpop_solver *solver);

/* Whether that many rows, from the one under way, all pass gate 0. */
bool are_in_gate_0(const gfpop_solver *solver, int64_t count);

#endif
