/* What the files of this engine share. docs/algorithm.md has the method.
 *
 * A start is a row at which the current segment may have begun. The few that are near the best are
 * awake, and have a stretch each. The others sleep in groups: a split never raises a loss, so a
 * group's least cost at some row, plus the loss of the rows since, is below the cost of each
 * member.
 *
 * Costs are brackets, which are cheap to keep up. A start's entry is worked out exactly only once
 * its cost may be the least of its state. */
#ifndef GFPOP_COSTS_SOLVER_H
#define GFPOP_COSTS_SOLVER_H

#include "costs/rows.h"

/* A segment that some path may hold. */
typedef struct {
    int64_t row, parent; /* -1 for none */
    double entry;        /* the exact cost before its first row, with its edge */
    int32_t state, edge;
} node;

/* A way into a start. They come in runs, and the last of a run says so. */
typedef struct {
    int64_t node;
    int32_t edge, is_last;
} offer;

typedef struct {
    int64_t row;
    int64_t ripe, expiry; /* the first and the last row before which it may end to any purpose */
    bracket entry, loss;  /* the latter when it was last asked for */
    int64_t offers, node; /* or -1 for none yet */
    int32_t state;        /* that it began in */
    stretch *stretch;
} start;

typedef struct {
    size_t first; /* among the sleepers. It reaches up to the next group */
    int64_t anchor, expiry;
    double floor; /* no member cost less before the anchor */
    double since; /* the rows from the anchor on cost no less */
    stretch *stretch;
} group;

/* The starts of one state. */
typedef struct {
    LIST(start) awake; /* the latest first */
    LIST(start)
    sleepers; /* in order: in groups, then in none yet, and then those that are unripe */
    LIST(group) groups;
    size_t grouped, ripened; /* where those parts end */
    double fresh_floor;      /* the least entry in the second part */
    int64_t at;              /* the row before which the next two hold */
    bracket best;
    size_t leader; /* among the awake: it has the least upper bound */
    int64_t last_offers;
} lane;

struct gfpop_costs {
    rows data;
    int32_t state_count, edge_count;
    gfpop_state *states;
    gfpop_edge *edges; /* each with its whole toll as its penalty */
    int32_t *first_into, *by_target;
    lane *lanes;
    gfpop_gates gates;
    int64_t row;
    double margin; /* a start that is nearer to the best stays awake */
    stretch *spare;
    LIST(node) nodes;
    LIST(offer) offers;
    LIST(gfpop_span) path;
    histogram counts;
};

INLINE double least_cost(const start *own) { return own->entry.lo + own->loss.lo; }
INLINE double most_cost(const start *own) { return own->entry.hi + own->loss.hi; }

/* What is below this is better than that cost, and no tie. */
INLINE double clearly_below(const gfpop_costs *solver, double cost) {
    return isinf(cost) ? cost : cost - 16 * ROUNDING * fabs(cost) - solver->data.rounding;
}

/* Of two starts that tie, the earlier wins, unless only missing rows lie between them. */
INLINE bool beats(const gfpop_costs *solver, double cost, int64_t row, double best, int64_t at) {
    if (cost < clearly_below(solver, best)) return true;
    if (best < clearly_below(solver, cost) || cost == INFINITY) return false;
    const ledger *ledgers = solver->data.ledgers.items;
    return ledgers[row].observed == ledgers[at].observed ? row > at : row < at;
}

INLINE bool has_room(gfpop_costs *solver, bool is_reserved) {
    solver->data.room.has_failed |= !is_reserved;
    return is_reserved;
}

INLINE gfpop_status status_of(const gfpop_costs *solver) {
    if (solver->data.room.has_failed) return GFPOP_NO_MEMORY;
    return solver->data.wanted.count ? GFPOP_UNPROVEN : GFPOP_OK;
}

#define APPEND(solver, list, item)                                                                 \
    (has_room(solver, RESERVE(list, (list)->count + 1)) &&                                         \
     ((list)->items[(list)->count++] = (item), true))

/* lanes.c: brings `best` up to the solver's row, unless some losses are then wanted. */
void evaluate_lane(gfpop_costs *solver, int32_t state);
void add_start(gfpop_costs *solver, int32_t state, start added);
void clear_lane(gfpop_costs *solver, lane *own);

/* paths.c: gives the start a node, and so an exact entry. */
void resolve_entry(gfpop_costs *solver, start *own);

#endif
