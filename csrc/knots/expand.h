/* Replacing guesses (lower bounds) by exact costs. Both functions return false without memory. */
#ifndef GFPOP_KNOTS_EXPAND_H
#define GFPOP_KNOTS_EXPAND_H

#include "knots/solver.h"

/* Works out the stop's pieces up to those margins above its least cost. They may take guesses. */
bool expand(gfpop_knots *solver, stop_name name, double under, double over);

/* This path takes a guess, and so undercuts the best true one by `lead`. Looks into that guess, and
 * works out the stops after it again. */
bool refine_guess(gfpop_knots *solver, origin path, double lead);

#endif
