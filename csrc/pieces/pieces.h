/* The engine of pieces: functional pruning (FPOP, and GFPOP with a graph of constraints), for
 * segments of one parameter.
 *
 * gfpop.h says what the operations of every engine do. This file adds what is specific to this one.
 */
#ifndef GFPOP_PIECES_H
#define GFPOP_PIECES_H

#include "gfpop.h"

typedef struct {
    int64_t start, end;
    double mean;   /* at `start` */
    int32_t state; /* the state that it began in */
    int32_t edge;  /* the edge that began it, or -1 */
    int64_t tied;  /* whether that edge's constraint holds with equality */
} gfpop_segment;

/* `segments` belongs to the solver, and lasts until the next call on it. */
typedef struct {
    const gfpop_segment *segments;
    int64_t count;
    double cost; /* the recursion's own minimum, penalties included */
} gfpop_path;

typedef struct gfpop_solver gfpop_solver;

typedef enum {
    GFPOP_GENERAL,   /* the general path everywhere: the reference for the others */
    GFPOP_SHORTCUTS, /* how the rows are cut into pushes alters nothing, not even rounding */
    /* For free Gaussian or Poisson changes alone: it also pools rows, and the above then holds for
     * cuts at multiples of GFPOP_TILE_ROWS. */
    GFPOP_POOLING
} gfpop_mode;

/* Starts a solver whose first row has the number `first_row`. Every mode is exact. */
gfpop_status gfpop_create(const gfpop_graph *graph, double penalty, int64_t first_row,
                          gfpop_mode mode, gfpop_solver **solver);
void gfpop_destroy(gfpop_solver *solver);

/* It starts with gfpop_widest_lanes. Fewer give the same fit. */
void gfpop_limit_lanes(gfpop_solver *solver, int32_t lanes);

gfpop_status gfpop_push(gfpop_solver *solver, const gfpop_rows *rows, int64_t *taken);

/* The search by windows, for a new solver at a multiple of GFPOP_TILE_ROWS. Its graph has one loss,
 * which the mean minimises, and no bounds, lengths, decay or maps. It steps over most rows of any
 * stretch where two changes gain at most `tolerance`, and is exact whatever that is.
 *
 * It may go back, so `taken` may be negative: go on from that row. After the last row, call
 * gfpop_review, and push again until that takes 0 rows. Such a solver does not settle, watch or
 * meet, and only cuts between pushes at multiples of GFPOP_TILE_ROWS leave its rounding alone. */
gfpop_status gfpop_skim(gfpop_solver *solver, double tolerance);
gfpop_status gfpop_review(gfpop_solver *solver, int64_t *taken);

/* About what share of the steps that would save in the first GFPOP_TILE_ROWS of these rows. */
double gfpop_window_saving(const gfpop_state *state, const gfpop_rows *rows, double tolerance);
/* The same for GFPOP_POOLING. */
double gfpop_pooling_saving(const gfpop_state *state, const gfpop_rows *rows, double penalty);

gfpop_status gfpop_decode(gfpop_solver *solver, int32_t end, gfpop_path *path);

void gfpop_alert(gfpop_solver *solver);
gfpop_status gfpop_settle(gfpop_solver *solver, gfpop_path *path);

/* The bytes that its pieces and traces take. */
int64_t gfpop_footprint(const gfpop_solver *solver, int64_t *of_traces);

void gfpop_count_pieces(const gfpop_solver *solver, gfpop_stats *stats);

/* Bounded search. Entry i of an array of `count` belongs to the moment when (i + 1) *
 * GFPOP_WATCHED_ROWS rows have been taken. The solver then writes its least cost to `minima`, and
 * drops the paths that cost more than `ceilings`. Either may be NULL; both must outlive the pushes.
 */
enum { GFPOP_WATCHED_ROWS = 16 };
void gfpop_watch(gfpop_solver *solver, double *minima, const double *ceilings, int64_t count);

/* For one decaying state with one plain up loop, under a loss no steeper than the square. Its paths
 * below `toward` never return there once they leave, and breed until they are shown to have lost.
 * For the same moments as above, the caller says what the rows to come can do for them. With d how
 * far a row lies below `toward`, and w its weight: */
typedef struct {
    double weight;  /* the largest w */
    double depth;   /* the largest d */
    double pull;    /* the largest w d */
    double surplus; /* the sum of what each w d^2 exceeds the penalty by */
} gfpop_outlook;
void gfpop_look_ahead(gfpop_solver *solver, const gfpop_outlook *outlooks, int64_t count);

/* GFPOP_POOLING pools only where gate 0 opens one free loop alone. */
gfpop_status gfpop_gate(gfpop_solver *solver, const gfpop_gates *gates);

gfpop_status gfpop_carry(gfpop_solver *solver, const int32_t *targets);

/* As gfpop_decode, but among equal costs it moves and drops no change, which a gate may forbid. */
gfpop_status gfpop_decode_as_found(gfpop_solver *solver, int32_t end, gfpop_path *path);

/* A solver that skims keeps only the marks whose number of tiles from its first row is less than
 * GFPOP_MARK_DENSITY times the largest power of two that divides it. */
gfpop_status gfpop_mark(gfpop_solver *later);
gfpop_status gfpop_join(gfpop_solver *earlier, gfpop_solver *later, int *joined);

/* One series on two threads, for a plain graph that never forgets: one solver reads the first
 * half, and one reads the second backwards through the reversed graph. Both end on the same row,
 * which each takes at half its weight. `cost` is the least over the means at that row, given each
 * solver's state there. Unless they are NULL, `paths` receives the two halves of that optimum. */
gfpop_status gfpop_meet(gfpop_solver *forward, int32_t forward_state, gfpop_solver *backward,
                        int32_t backward_state, double *cost, gfpop_path *paths);

/* Moves each change between equal means to the earliest row that the lengths allow, as decoding
 * does: for a path that the caller has put together from two halves. */
gfpop_status gfpop_place_level_changes(const gfpop_graph *graph, gfpop_segment *segments,
                                       int64_t count);

/* The loss of `rows`, the first of which has the number `first_row`, under a path that covers
 * them. Of each segment it reads the bounds, the mean and the state. */
gfpop_status gfpop_score(const gfpop_graph *graph, const gfpop_path *path, const gfpop_rows *rows,
                         int64_t first_row, double *loss);

/* Create, push, decode and score in one call, for a series so short that the calls would cost as
 * much as the work. `segments` has room for one per row. */
typedef struct {
    int64_t count; /* of the segments */
    double loss;
    gfpop_stats stats;
} gfpop_summary;
gfpop_status gfpop_fit(const gfpop_graph *graph, double penalty, const gfpop_rows *rows,
                       gfpop_segment *segments, gfpop_summary *summary);

/* The same for each stretch between `parts` + 1 rising cuts. Their segments follow one another, in
 * the rows of the whole. A stretch that has no fit gets one segment, and the loss NaN. */
gfpop_status gfpop_fit_each(const gfpop_graph *graph, double penalty, const gfpop_rows *rows,
                            const int64_t *cuts, int64_t parts, gfpop_segment *segments,
                            gfpop_summary *summaries);

/* Presolves, which pool rows that no optimal fit separates. A block runs from `start`, an
 * observed row, to the next block. `blocks` has room for one per row; `count` says how many are
 * used. `direction` is 1 for a fit that rises (first), and -1 for one that falls. */
typedef struct {
    int64_t start;
    double weight, mean;
} gfpop_block;

/* Pools the values from each row that `begins` a block to the next, into at
 * most `room` blocks. Here a block may begin with a missing row, and have a weight of 0. */
void gfpop_pool_between(const gfpop_rows *rows, const uint8_t *begins, gfpop_block *blocks,
                        int64_t room);

/* Pools adjacent violators, for a monotone fit under a loss that the mean minimises. */
gfpop_status gfpop_pool_monotone(const gfpop_rows *rows, int direction, gfpop_block *blocks,
                                 int64_t *count);

/* For a Gaussian fit that rises and then falls, with the same penalty on every change. Any
 * stretch of a series may be pooled alone. */
gfpop_status gfpop_pool_unimodal(const gfpop_rows *rows, int direction, double penalty,
                                 gfpop_block *blocks, int64_t *count);

/* The optimal penalised fit of blocks whose means are strictly monotone, in O(n log n). Like
 * gfpop_push, gfpop_sorted_advance works for a while: call it until it returns 0 blocks left.
 * `blocks` must outlive the search; gfpop_sorted_finish then overwrites them with the segments,
 * and returns their number. */
typedef struct gfpop_sorted gfpop_sorted;
gfpop_status gfpop_sorted_create(gfpop_block *blocks, int64_t count, const gfpop_state *state,
                                 double penalty, gfpop_sorted **search);
int64_t gfpop_sorted_advance(gfpop_sorted *search);
int64_t gfpop_sorted_finish(gfpop_sorted *search, gfpop_stats *candidates);
void gfpop_sorted_destroy(gfpop_sorted *search);

/* Free changes under a robust loss that is convex, at a penalty above 0, with means from `low` to
 * `high`. A row costs a few steps for each candidate, however many knots those have.
 *
 * gfpop_convex_push takes all its rows, so give it few. gfpop_convex_decode writes the segments if
 * there is `room`, and returns their number. */
typedef struct gfpop_convex gfpop_convex;
gfpop_status gfpop_convex_create(const gfpop_state *state, double penalty, double low, double high,
                                 gfpop_convex **search);
gfpop_status gfpop_convex_push(gfpop_convex *search, const gfpop_rows *rows);
int64_t gfpop_convex_decode(const gfpop_convex *search, gfpop_segment *segments, int64_t room,
                            gfpop_stats *candidates);
void gfpop_convex_destroy(gfpop_convex *search);

/* The same under the biweight loss. A row costs one short step for each knot. */
typedef struct gfpop_capped gfpop_capped;
gfpop_status gfpop_capped_create(const gfpop_state *state, double penalty, double low, double high,
                                 gfpop_capped **search);
void gfpop_capped_limit_lanes(gfpop_capped *search, int32_t lanes);
gfpop_status gfpop_capped_push(gfpop_capped *search, const gfpop_rows *rows);
int64_t gfpop_capped_decode(const gfpop_capped *search, gfpop_segment *segments, int64_t room,
                            gfpop_stats *pieces);
void gfpop_capped_destroy(gfpop_capped *search);

#endif
