/* The search by windows, which steps over most rows of a quiet stretch.
 *
 * In a window the recursion sees only the rows where a lone change can lie. A wildcard stands for
 * all paths with more changes there, at a cost below theirs. So an optimum that uses no wildcard is
 * the true one. Where it uses one, the solver goes back, and takes those rows more finely. */
#ifndef GFPOP_SKIM_H
#define GFPOP_SKIM_H

#include "pieces/workspace/workspace.h"

/* Takes rows from `rows[index]` on, to the end of their tile or gate at most. At the end of a tile
 * the solver may go back. False if a row is not valid. */
bool skim_rows(gfpop_solver *solver, const gfpop_rows *rows, int64_t index);

/* Whether the later solver, from the earlier one's row on, has chosen the windows that the earlier
 * one would. Their misses before that row may differ. */
bool would_skim_alike(const gfpop_solver *earlier, const gfpop_solver *later);

#endif
