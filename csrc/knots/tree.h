/* The rows as a binary tree, which finds the starts that may cost less than a ceiling. A split
 * never raises a loss, so a node's floor and the least loss of the rows since bound all of its
 * starts. */
#ifndef GFPOP_KNOTS_TREE_H
#define GFPOP_KNOTS_TREE_H

#include "knots/solver.h"

/* Adds the solver's next row, whose bases are known. Returns false without memory. */
bool add_to_tree(gfpop_knots *solver, gfpop_moments row);

gfpop_moments moments_between(const gfpop_knots *solver, int64_t first, int64_t end);

typedef struct walk {
    gfpop_knots *solver;
    stop_name to;
    bool waives_length;
    double ceiling; /* a visit may lower it */
    /* Any status but GFPOP_OK ends the walk. */
    gfpop_status (*visit)(struct walk *, int64_t start, const gfpop_moments *rows);
    gfpop_status status;
    int64_t earliest, latest; /* of the starts that the lengths allow */
} walk;

/* Sets `earliest` and `latest`. */
void bound_starts(walk *starts);

INLINE bool may_start(const walk *starts, int64_t start) {
    bool is_cut = start == 0 && starts->solver->tracks[starts->to.track].is_open;
    return start >= starts->earliest && (start <= starts->latest || is_cut);
}

/* From the latest start back. */
gfpop_status walk_starts(walk *starts);

#endif
