/* The engine of starts: optimal partitioning, for unconstrained segments of several parameters.
 *
 * It finds where segments lie, and gfpop_measure then gives the sums that their estimates come
 * from. gfpop.h says what the operations of every engine do. Of a state it reads the loss, the
 * bounds and the lengths themselves, and no delay or chain. */
#ifndef GFPOP_STARTS_H
#define GFPOP_STARTS_H

#include "gfpop.h"

/* As gfpop_rows, with a value for each column of each row, row after row. */
typedef struct {
    const double *values;
    const double *weights; /* NULL for all ones */
    const double *along;   /* what a line is drawn against, or NULL for the row's number */
    int64_t count;
    int32_t columns;
    int32_t weighs_cells;     /* whether there is a weight for each value, and not for each row */
    const double *covariates; /* `covariate_count` for each row; finite unless the row is missing */
    int32_t covariate_count;
    /* So many rows before the first can be read too, as lags. That is the most lags of a state, or
     * GFPOP_FARTHEST_LAG if that is more, unless the series has fewer. */
    int32_t past;
} gfpop_cells;

/* A row that lacks a lag is predicted from the nearest row before it, up to so far back. */
enum { GFPOP_FARTHEST_LAG = 16 };

/* A state with lags needs so many rows for its mean and for each coefficient of a lag. A regression
 * has at most so many terms and responses, and its columns at most so many products of two. */
enum { GFPOP_ROWS_A_COEFFICIENT = 5, GFPOP_MOST_VARIABLES = 512, GFPOP_MOST_PRODUCTS = 4000000 };

typedef struct {
    const double *scales; /* a divisor for each column */
    int64_t first_row;
    /* Of a segment much longer than this, most starts are forgotten: see gfpop_starts_wanted. With
     * 0, none is. */
    int64_t shelf_rows;
    int32_t columns;
    int32_t is_ragged; /* whether the cells of one row may differ in weight, or in being missing */
    int32_t lanes;     /* at most gfpop_widest_lanes */
    int32_t sleeps;    /* with 0, every start is evaluated at every row: the reference */
    int32_t covariates;
    int32_t has_gaps; /* whether a cell may be missing, which only lags need to know */
} gfpop_setting;

typedef struct gfpop_starts gfpop_starts;

/* How the rows are cut into pushes alters nothing, not even rounding. */
gfpop_status gfpop_starts_create(const gfpop_graph *graph, double penalty,
                                 const gfpop_setting *setting, gfpop_starts **solver);
void gfpop_starts_destroy(gfpop_starts *solver);

gfpop_status gfpop_starts_push(gfpop_starts *solver, const gfpop_cells *cells, int64_t *taken);
gfpop_status gfpop_starts_decode(gfpop_starts *solver, int32_t end, gfpop_spans *path);
gfpop_status gfpop_starts_settle(gfpop_starts *solver, gfpop_spans *path);
void gfpop_starts_alert(gfpop_starts *solver);
gfpop_status gfpop_starts_gate(gfpop_starts *solver, const gfpop_gates *gates);
gfpop_status gfpop_starts_carry(gfpop_starts *solver, const int32_t *targets);

/* A push or a decode that ends in GFPOP_UNPROVEN needs starts that were forgotten. Ask which rows
 * they lie in, hand those over again, and go on. */
gfpop_span gfpop_starts_wanted(const gfpop_starts *solver);
gfpop_status gfpop_starts_recall(gfpop_starts *solver, const gfpop_cells *cells);

/* The bytes that its starts and paths take. */
int64_t gfpop_starts_footprint(const gfpop_starts *solver);
void gfpop_starts_count(const gfpop_starts *solver, gfpop_stats *stats);

/* The numbers of segments, where some state is a regression: it has covariates, lags or a
 * covariance. The spans are those that meet the cells, whose first row is `first_row`. One that
 * began earlier goes on from the last call. Each that ends in the cells gets its loss, and then for
 * each column: its weight, mean, slope, a coefficient for each covariate, one for each lag of the
 * state with the most, and its residuals' sum of squares, or of products with each column. */
gfpop_status gfpop_starts_measure(gfpop_starts *solver, const gfpop_cells *cells, int64_t first_row,
                                  const gfpop_span *spans, int64_t count, double *numbers);

/* The moments of each column of each stretch. Stretch i ends before the row `ends[i]`, and rows
 * count from the first of the cells. Without `has_lines`, the span and the slope are 0. */
gfpop_status gfpop_measure(const gfpop_cells *cells, int32_t has_lines, const int64_t *ends,
                           int64_t stretches, gfpop_moments *moments);

#endif
