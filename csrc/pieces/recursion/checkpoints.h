/* Copies of the live functions: for threads to meet at, and for the windows to go back to. */
#ifndef GFPOP_CHECKPOINTS_H
#define GFPOP_CHECKPOINTS_H

#include "pieces/workspace/workspace.h"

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

#endif
