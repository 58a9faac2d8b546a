/* The gfpop core: exact penalised segmentation under a graph of constraints.
 *
 * This file holds what goes into an engine: a graph and rows. Each engine has a folder, and in it
 * one header that declares these operations on a solver of its own.
 *
 *   create   Starts a solver of a graph at a penalty, from any row on.
 *   push     Takes rows from the front of `rows`, and returns after some tens of milliseconds of
 *            work so that the caller stays responsive. `taken` says how many; call again with the
 *            rest.
 *   decode   The best path over the rows so far that ends in a state of the group `end`, without
 *            the segments that are settled.
 *   settle   Hands out, and forgets, the leading segments that no later row can alter.
 *   gate     Switches edges by row: see gfpop_gates.
 *   carry    Between two rows, hands the paths in each state s on to its copy `targets[s]`, or ends
 *            them if that is -1. Of the states with one target, only one may hold paths. With
 *            gates, copies of a graph can so count changes.
 *   alert    From now on, a push stops after each row at which the best path of the group 0 takes a
 *            paid edge, and says so by GFPOP_ALERT.
 *   mark,    One series on several threads. Start a `later` solver in mid-series and mark it at a
 *   join     few rows. Run the `earlier` one on to each of those rows and try to join them. Once
 *            `joined` is 1, they had the same future there, and `later` stands for the whole series
 *            up to its own row. Settling can serve for this too.
 *
 * There is no global state, so different solvers may run on different threads. Nothing aborts or
 * prints: any table and any doubles end in a result or a status. Arguments are only borrowed.
 * cffi reads these headers too, so they hold plain declarations alone. */
#ifndef GFPOP_H
#define GFPOP_H

#include <stdint.h>

typedef enum {
    GFPOP_OK,
    GFPOP_INFEASIBLE, /* an outcome: no path of finite cost obeys the graph */
    GFPOP_NO_MEMORY,  /* after this from a push, the solver can only be destroyed */
    GFPOP_BAD_GRAPH,
    GFPOP_BAD_DATA,
    GFPOP_OVERFLOW, /* the optimum does not fit in a double */
    GFPOP_ALERT,    /* an outcome: see alert */
    GFPOP_UNPROVEN  /* the optimum is not known yet: the engine needs some rows again, or more time
                     */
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
    GFPOP_NORMAL,
    GFPOP_MULTINORMAL,
    GFPOP_LOSS_COUNT
} gfpop_loss;

/* What an edge asks of u, the last mean before it, and v, the first mean after it. */
typedef enum {
    GFPOP_FREE,     /* before_min <= u <= before_max and after_min <= v <= after_max */
    GFPOP_ABOVE,    /* v >= slope * u + offset, by `reach` at most */
    GFPOP_BELOW,    /* v <= slope * u + offset, likewise */
    GFPOP_EQUAL,    /* v == u */
    GFPOP_CONTINUE, /* no change: the segment goes on in the next state of a chain */
    GFPOP_JOINED    /* the later segment, extended back to the row of u, meets u */
} gfpop_relation;

/* Whether a segment may stay in its state for another row. */
typedef enum {
    GFPOP_LEAVES,
    GFPOP_STAYS,
    GFPOP_EXPIRES /* it may, up to `max_length`; no robust loss and no decay */
} gfpop_stay;

typedef struct {
    double min, max;  /* bounds on the mean, inside the loss's own domain */
    double decay;     /* in (0, 1] */
    double toward;    /* the level that the decay sinks to; 0 unless the loss is a distance */
    double parameter; /* the loss's own, or 0 */
    double min_slope, max_slope; /* both 0 for a flat state */
    double slope_penalty;        /* what each segment of a line pays, beside its edge */
    double lag_penalty;          /* what each coefficient of a lag adds to the loss */
    int64_t min_length; /* for placing changes that can slide; `delay`, `stays` and chains enforce
                           them */
    int64_t max_length;
    int32_t delay;   /* rows that a segment spends before it shows in this state; no robust loss */
    int32_t loss;    /* a gfpop_loss */
    int32_t stays;   /* a gfpop_stay */
    int32_t start;   /* whether a path may start here */
    int32_t end;     /* the group of ends that decoding finds it in, or -1 */
    int32_t is_open; /* whether a path's first and last segment are free of `min_length` here */
    int32_t label;   /* the caller's own */
    int32_t lags;    /* the order of its autoregression */
} gfpop_state;

typedef struct {
    int32_t source, target;
    int32_t relation; /* a gfpop_relation */
    int32_t paid;     /* whether the solver's penalty replaces the one below */
    double penalty;   /* >= 0; infinity switches the edge off */
    double slope, offset;
    double reach; /* infinite, unless the loss is a distance */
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

/* One column of some rows, about its own best line. */
typedef struct {
    double weight;
    double centre, span; /* the mean place, and the sum of squares about it */
    double mean, slope;
    double misfit; /* the sum of squares that the line leaves */
} gfpop_moments;

typedef struct {
    int64_t start, end;
    int32_t state; /* the state that it began in */
    int32_t edge;  /* the edge that began it, or -1 */
} gfpop_span;

/* `spans` belongs to the solver, and lasts until the next call on it. */
typedef struct {
    const gfpop_span *spans;
    int64_t count;
    double cost; /* the recursion's own minimum, without what is the same for every path */
} gfpop_spans;

/* The number of candidates in play, over every row and every state that a path reaches there. */
typedef struct {
    double median, mean;
    int64_t max;
} gfpop_stats;

/* Edges that are switched by row. Row r passes the gate `of_rows[r]`, and a segment may begin there
 * by the edge e only if `is_open[gate * edge_count + e]`. Rows beyond `row_count` pass gate 0. The
 * arrays must outlive the pushes. */
typedef struct {
    const uint8_t *is_open, *of_rows;
    int64_t gate_count, row_count;
} gfpop_gates;

/* Threads begin and meet at multiples of a tile's rows, and their marks thin out by the density. */
enum { GFPOP_TILE_ROWS = 1024, GFPOP_MARK_DENSITY = 8 };

/* The most doubles that one instruction of this processor takes. Every width rounds alike. */
int32_t gfpop_widest_lanes(void);

#endif
