/* Edges that are switched by row, and paths that are handed from one state to another. */
#ifndef GFPOP_GATES_H
#define GFPOP_GATES_H

#include "pieces/workspace/workspace.h"

void forget_openings(gfpop_solver *solver);

/* How many rows from the one under way, of at most `count`, pass the same gate. */
int64_t rows_in_gate(const gfpop_solver *solver, int64_t count);

/* Opens and shuts the edges for the row under way. False if its gate does not exist. */
bool pass_gate(gfpop_solver *solver);

/* Whether that many rows, from the one under way, all pass gate 0. */
bool are_in_gate_0(const gfpop_solver *solver, int64_t count);

#endif
