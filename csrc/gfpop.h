/* The gfpop solver: exact penalised segmentation under a graph of constraints.
 *
 * Create a solver from a graph, push rows through it, and decode the best segmentation of the
 * rows so far, as often as needed. The solver keeps cost functions and their traces, never rows.
 *
 * There is no global state, so different solvers may run on different threads. Nothing aborts or
 * prints: any table and any doubles end in a result or a status. Arguments are only borrowed.
 * cffi reads this file too, so it holds plain declarations alone. */
#ifndef GFPOP_H
#define GFPOP_H

#include <stdint.h>

typedef enum {
    GFPOP_OK,
    GFPOP_INFEASIBLE, /* an outcome: no path of finite cost obeys the graph */
    GFPOP_NO_MEMORY,  /* after this from gfpop_push, the solver can only be destroyed */
    GFPOP_BAD_GRAPH,
    GFPOP_BAD_DATA,
    GFPOP_OVERFLOW, /* the optimum does not fit in a double */
    GFPOP_UNPROVEN  /* the optimum is not known yet: see gfpop_skim */
} gfpop_status;

/* Losses of the distance from the mean may be mixed in one graph. With a likelihood, all states
 * have the same loss. */
typedef enum {
    GFPOP_GAUSSIAN,
    GFPOP_HUBER,
    GFPOP_BIWEIGHT,
    GFPOP_L1,
    GFPOP_POISSON,
    GFPOP_EXPONENTIAL,
    GFPOP_VARIANCE,
    GFPOP_NEGBIN,
    GFPOP_BINOMIAL,
    GFPOP_QUANTILE,
    GFPOP_LOSS_COUNT
} gfpop_loss;

/* What an edge asks of u, the last mean before it, and v, the first mean after it. */
typedef enum {
    GFPOP_FREE,    /* before_min <= u <= before_max and after_min <= v <= after_max */
    GFPOP_ABOVE,   /* v >= slope * u + offset */
    GFPOP_BELOW,   /* v <= slope * u + offset */
    GFPOP_EQUAL,   /* v == u */
    GFPOP_CONTINUE /* no change: the segment goes on in the next state of a chain */
} gfpop_relation;

/* Whether a segment may stay in its state for another row. */
typedef enum {
    GFPOP_LEAVES,
    GFPOP_STAYS,
    GFPOP_EXPIRES /* it may, up to `max_length`; no robust loss and no decay */
} gfpop_stay;

typedef struct {
    double min, max;    /* bounds on the mean, inside the loss's own domain */
    double decay;       /* in (0, 1] */
    double toward;      /* the level that the decay sinks to; 0 unless the loss is a distance */
    double parameter;   /* the loss's own, or 0 */
    int64_t min_length; /* for placing changes that can slide; `delay`, `stays` and chains enforce
                           them */
    int64_t max_length;
    int32_t delay; /* rows that a segment spends before it shows in this state; no robust loss */
    int32_t loss;  /* a gfpop_loss */
    int32_t stays; /* a gfpop_stay */
    int32_t start; /* whether a path may start here */
    int32_t end;   /* the group of ends that gfpop_decode finds it in, or -1 */
    int32_t label; /* the caller's own */
} gfpop_state;

typedef struct {
    int32_t source, target;
    int32_t relation; /* a gfpop_relation */
    int32_t paid;     /* whether the solver's penalty replaces the one below */
    double penalty;   /* >= 0; infinity switches the edge off */
    double slope, offset;
    double before_min, before_max, after_min, after_max;
    int64_t label; /* the caller's own */
} gfpop_edge;

typedef struct {
    const gfpop_state *states;
    const gfpop_edge *edges;
    int32_t state_count, edge_count;
} gfpop_graph;

/* A NaN value or a weight of 0 is a missing row. Values lie in the loss's support and within
 * +-1e75; other weights lie in [1e-40, 1e40]. */
typedef struct {
    const double *values;
    const double *weights; /* NULL for all ones */
    int64_t count;
} gfpop_rows;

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

/* The number of pieces, over every row and every state that a path reaches there. */
typedef struct {
    double median, mean;
    int64_t max;
} gfpop_stats;

typedef struct gfpop_solver gfpop_solver;

typedef enum {
    GFPOP_GENERAL,   /* the general path everywhere: the reference for the others */
    GFPOP_SHORTCUTS, /* how the rows are cut into pushes alters nothing, not even rounding */
    /* For free Gaussian or Poisson changes alone: it also pools rows, and the above then holds for
     * cuts at multiples of GFPOP_TILE_ROWS. */
    GFPOP_POOLING
} gfpop_mode;
enum { GFPOP_TILE_ROWS = 1024 };

/* Starts a solver whose first row has the number `first_row`. Every mode is exact. */
gfpop_status gfpop_create(const gfpop_graph *graph, double penalty, int64_t first_row,
                          gfpop_mode mode, gfpop_solver **solver);
void gfpop_destroy(gfpop_solver *solver);

/* Takes rows from the front of `rows`, and returns after some tens of milliseconds of work so
 * that the caller stays responsive. `taken` says how many; call again with the rest. */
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

/* The best path over the rows so far that ends in a state of the group `end`, without the
 * segments that gfpop_settle has handed out. */
gfpop_status gfpop_decode(gfpop_solver *solver, int32_t end, gfpop_path *path);

/* Hands out, and forgets, the leading segments that no later row can alter. Sets no cost. */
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

/* Edges that are switched by row. Row r passes the gate `of_rows[r]`, and a segment may begin there
 * by the edge e only if `is_open[gate * edge_count + e]`. Rows beyond `row_count` pass gate 0. The
 * arrays must outlive the pushes. GFPOP_POOLING pools only where gate 0 opens one free loop alone.
 */
typedef struct {
    const uint8_t *is_open, *of_rows;
    int64_t gate_count, row_count;
} gfpop_gates;
gfpop_status gfpop_gate(gfpop_solver *solver, const gfpop_gates *gates);

/* Between two rows, hands the paths in each state s on to its copy `targets[s]`, or ends them if
 * that is -1. Of the states with one target, only one may hold paths. With gates, copies of a graph
 * can so count changes. */
gfpop_status gfpop_carry(gfpop_solver *solver, const int32_t *targets);

/* As gfpop_decode, but among equal costs it moves and drops no change, which a gate may forbid. */
gfpop_status gfpop_decode_as_found(gfpop_solver *solver, int32_t end, gfpop_path *path);

/* One series on several threads. Start a `later` solver in mid-series and mark it at a few rows.
 * Run the `earlier` one on to each of those rows and try to join them. Once `joined` is 1, their
 * cost functions were the same there, and `later` stands for the whole series up to its own row.
 * A solver that skims keeps only the marks whose number of tiles from its first row is less than
 * GFPOP_MARK_DENSITY times the largest power of two that divides it. */
enum { GFPOP_MARK_DENSITY = 8 };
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

/* Presolves, which pool rows that no optimal fit separates. A block runs from `start`, an
 * observed row, to the next block. `blocks` has room for one per row; `count` says how many are
 * used. `direction` is 1 for a fit that rises (first), and -1 for one that falls. */
typedef struct {
    int64_t start;
    double weight, mean;
} gfpop_block;

/* Pools the values, or their `squares`, from each row that `begins` a block to the next, into at
 * most `room` blocks. Here a block may begin with a missing row, and have a weight of 0. */
void gfpop_pool_between(const gfpop_rows *rows, const uint8_t *begins, int squares,
                        gfpop_block *blocks, int64_t room);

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

#endif
