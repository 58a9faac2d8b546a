/* The engine of knots: lines and flat states under any constraint, on one column and the Gaussian
 * loss. It is dynamic programming over piecewise quadratic costs of the last fitted value, as in
 * CPOP (Maidstone, Fearnhead and Letchford 2017, arXiv:1701.01672).
 *
 * gfpop.h says what the operations of every engine do. Of a state it reads the bounds and the
 * lengths themselves, and no delay or chain. It keeps every row, and settles nothing: a later row
 * can move each line that is joined to it. */
#ifndef GFPOP_KNOTS_H
#define GFPOP_KNOTS_H

#include "gfpop.h"

typedef struct {
    int64_t start, end;
    int32_t state; /* the state that it began in */
    int32_t edge;  /* the edge that began it, or -1 */
    int64_t tied;  /* whether that edge's constraint holds with equality */
    double mean;   /* at its first row */
    double slope, loss;
} gfpop_line;

/* `lines` belongs to the solver, and lasts until the next call on it. */
typedef struct {
    const gfpop_line *lines;
    int64_t count;
    double cost;
} gfpop_lines;

typedef struct gfpop_knots gfpop_knots;

/* With `guesses`, a lower bound stands in for a cost function until that is needed. Without, every
 * row's whole cost function is computed, which is the reference. */
gfpop_status gfpop_knots_create(const gfpop_graph *graph, double penalty, int32_t guesses,
                                gfpop_knots **solver);
void gfpop_knots_destroy(gfpop_knots *solver);

/* `along` holds each row's place, which never falls, or is NULL for the row's number. A push may
 * take no row at all, and a decode may end in GFPOP_UNPROVEN: call them again. */
gfpop_status gfpop_knots_push(gfpop_knots *solver, const gfpop_rows *rows, const double *along,
                              int64_t *taken);
gfpop_status gfpop_knots_decode(gfpop_knots *solver, int32_t end, gfpop_lines *path);
gfpop_status gfpop_knots_gate(gfpop_knots *solver, const gfpop_gates *gates);
gfpop_status gfpop_knots_carry(gfpop_knots *solver, const int32_t *targets);

/* The bytes that it holds. */
int64_t gfpop_knots_footprint(const gfpop_knots *solver);
void gfpop_knots_count(const gfpop_knots *solver, gfpop_stats *stats);

#endif
