/* Taking one row, or one pooled tile, and the housekeeping after it. */
#ifndef GFPOP_STEP_H
#define GFPOP_STEP_H

#include "pieces/workspace/workspace.h"

/* The cheapest point of all live functions. */
minimum cheapest_live(const gfpop_solver *solver, const function *live);

/* Takes `rows[index]`. False if it is not valid. */
bool take_row(gfpop_solver *solver, const gfpop_rows *rows, int64_t index);

/* The two halves of that, with the edges as they stand. Only the second drops nodes. */
void take_step(gfpop_solver *solver, double value, double weight);
void finish_row(gfpop_solver *solver);

/* What take_step records of a row, beside its loss. */
void note_row(gfpop_solver *solver, double value, double weight);

/* Whether `count` rows from the one under way hold a whole tile for pool_free. */
bool can_pool_tile(const gfpop_solver *solver, int64_t count);

/* Takes that tile, as one row for each block of it. False if a row is not valid. */
bool take_pooled(gfpop_solver *solver, const gfpop_rows *rows, int64_t from);

#endif
