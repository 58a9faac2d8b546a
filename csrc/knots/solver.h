/* What a solver holds. docs/algorithm.md has the method.
 *
 * A stop is a state and a row before which a segment of that state ends. Its least cost is worked
 * out at once. Its cost for each last value, which a constraint needs, is worked out only on
 * demand, and only up to a margin on either side. Until then, and beyond that, a guess stands for
 * it: a constant that is never too high. A path that takes no guess and beats all those that do is
 * the optimum. */
#ifndef GFPOP_KNOTS_SOLVER_H
#define GFPOP_KNOTS_SOLVER_H

#include "knots/envelope.h"
#include "knots/knots.h"

/* Where a segment comes from. */
typedef struct {
    int64_t start;
    double before;  /* the last value before it, unless the edge ties that to its own: then NaN */
    int32_t edge;   /* or -1 */
    int32_t parent; /* a piece of the stop before it, or one of these: */
    bool is_far;    /* whether it is tied at the end of the edge's reach */
    bool has_guess; /* anywhere on its path */
} origin;
enum { LEADER = -1 /* that stop's cheapest path */, GUESS_UNDER = -2, GUESS_OVER = -3 };

/* A way to begin a segment, and its cost for each value at the anchor. */
typedef struct {
    quadratic first;
    range interval; /* where its best value lies elsewhere, another entry is as good */
    origin from;
} entry;

/* A way to end one. */
typedef struct {
    fan lines;
    double lowest;
    range interval; /* outside it, another piece is as cheap */
    origin from;
} piece;

/* The pieces of a stop, the cheapest first. */
typedef struct {
    int32_t first, count;
    double middle;     /* the last value of its cheapest path */
    double margins[2]; /* under that value, and over it */
} expansion;

typedef struct {
    double least;
    int32_t leader;    /* the entry that costs that */
    int32_t expansion; /* 0 has no piece and no margin */
} stop;

/* The paths of one state, until a carry hands them to a copy of it. */
typedef struct {
    limits within;
    int64_t min_length, max_length;
    bool is_open;
    struct {
        stop *items;
        size_t capacity;
    } stops;
    /* For each node of the tree: the least cost of its rows, to a segment that begins in them. */
    struct {
        double *items;
        size_t capacity;
    } floors;
    struct {
        double *items; /* for each row, the least cost of beginning there */
        size_t capacity;
    } bases;
    int64_t last_start, closed; /* the last row with a finite base; the stops that are known */
    int32_t leader;             /* the latest, or -1 */
    int64_t led_until;
    gfpop_moments led; /* of its rows up to there */
} track;

/* From one carry to the next. Entry i says which track state i has, and of track i, which state it
 * is, and the row before which its starts were ended. */
typedef struct {
    int64_t from, alive_from;
    int32_t track, state;
} assignment;

typedef struct {
    int32_t track;
    int64_t row;
} stop_name;

struct gfpop_knots {
    gfpop_state *states;
    gfpop_edge *edges;  /* `penalty` is the total: see total_penalty */
    int32_t *by_target; /* the edges into state s are from `first_into[s]` up to that of s + 1 */
    int32_t *first_into;
    int32_t state_count, edge_count;
    gfpop_gates gates;
    bool guesses;

    int64_t row;
    track *tracks;
    LIST(assignment) assignments;
    LIST(gfpop_moments) tree; /* see node_at */
    LIST(entry) leaders;
    LIST(piece) pieces;
    LIST(expansion) expansions;
    double roughness;       /* residual sum of squares of lines through blocks of four rows */
    int64_t visits;         /* of starts, by expansions */
    int64_t revisits[2];    /* by those that were repeated for a guess on either side */
    int64_t whole_until[2]; /* the stops before this row have no guess on that side */
    gfpop_status failure;

    envelope lowest; /* scratch, as are the next four */
    LIST(entry) entries;
    LIST(piece) candidates;
    LIST(stop_name) chain;
    LIST(gfpop_line) path;
    histogram counts;
    int64_t work;
};

/* About tens of milliseconds of it. */
enum { MOST_WORK = 1500000 };

/* The node of the 2^level rows from `first` on. New nodes come at the end. */
INLINE size_t node_at(int level, int64_t first) {
    return (size_t)(2 * first + ((int64_t)1 << level) - 1);
}

INLINE const gfpop_moments *row_at(const gfpop_knots *solver, int64_t row) {
    return &solver->tree.items[node_at(0, row)];
}

INLINE const assignment *assignments_at(const gfpop_knots *solver, int64_t row) {
    size_t size = (size_t)solver->state_count;
    const assignment *found = solver->assignments.items;
    if (solver->assignments.count == size) return found;
    for (size_t left = solver->assignments.count / size; left > 1; left -= left / 2)
        found += found[left / 2 * size].from <= row ? left / 2 * size : 0;
    return found;
}

INLINE bool is_open_at(const gfpop_knots *solver, int32_t edge, int64_t row) {
    const gfpop_gates *gates = &solver->gates;
    if (!gates->is_open) return true;
    int64_t gate = row < gates->row_count ? gates->of_rows[row] : 0;
    return gates->is_open[gate * solver->edge_count + edge];
}

INLINE stop_name stop_before(const gfpop_knots *solver, const origin *from) {
    int32_t source = solver->edges[from->edge].source;
    return (stop_name){assignments_at(solver, from->start)[source].track, from->start};
}

INLINE stop *stop_at(const gfpop_knots *solver, stop_name name) {
    return &solver->tracks[name.track].stops.items[name.row];
}

INLINE double anchor_of(const gfpop_knots *solver, const origin *from) {
    bool is_joined = from->edge >= 0 && solver->edges[from->edge].relation == GFPOP_JOINED;
    return row_at(solver, from->start - is_joined)->centre;
}

INLINE segment segment_of(const gfpop_knots *solver, const track *in, const entry *way,
                          const gfpop_moments *rows) {
    return (segment){way->first, rows, &in->within, rows->centre - anchor_of(solver, &way->from)};
}

#endif
