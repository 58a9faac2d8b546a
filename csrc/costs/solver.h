/* What the files of this engine share. docs/algorithm.md has the method.
 *
 * A start is a row at which the current segment may have begun. The few that are near the best are
 * awake, and have a stretch each. The others sleep in groups: a split never raises a loss, so a
 * group's least cost at some row, plus the loss of the rows since, is below the cost of each
 * member.
 *
 * Costs are held as brackets (a lower and an upper bound), which are cheap to update. A start's
 * entry, the optimal cost before its row plus the penalty of its edge, is worked out exactly only
 * once its cost may be the least of its state. */
#ifndef GFPOP_COSTS_SOLVER_H
#define GFPOP_COSTS_SOLVER_H

#include "costs/rows.h"

/* A segment that some path may hold. */
typedef struct {
    int64_t row, parent; /* -1 for none */
    double entry;        /* the exact cost before its first row, with its edge */
    int32_t state, edge;
} node;

/* A segment and an edge that may precede a start. Those of one start are stored in a run. */
typedef struct {
    int64_t node;
    int32_t edge, is_last;
} predecessor;

typedef struct {
    int64_t row;
    /* Its first and last possible end, given the lengths and pruning. */
    int64_t earliest_end, expiry;
    bracket entry, loss;        /* `loss` is as of its last evaluation */
    int64_t predecessors, node; /* or -1 for none yet */
    int32_t state;              /* that it began in */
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
    /* In three parts: in groups, in no group yet, and still short of the minimum length. */
    LIST(start) sleepers;
    LIST(group) groups;
    size_t grouped, eligible; /* where the first two parts end */
    double ungrouped_floor;   /* the least entry in the second part */
    int64_t at;               /* the row before which the next two hold */
    bracket best;
    size_t leader; /* among the awake: it has the least upper bound */
    int64_t last_predecessors;
} pool;

struct gfpop_costs {
    rows data;
    int32_t state_count, edge_count;
    gfpop_state *states;
    gfpop_edge *edges; /* each with its total penalty: see total_penalty */
    int32_t *first_into, *by_target;
    pool *pools;
    gfpop_gates gates;
    int64_t row;
    double margin; /* a start that is nearer to the best stays awake */
    stretch *spare;
    LIST(node) nodes;
    LIST(predecessor) predecessors;
    LIST(gfpop_span) path;
    histogram counts;
};

INLINE double least_cost(const start *candidate) {
    return candidate->entry.lo + candidate->loss.lo;
}
INLINE double most_cost(const start *candidate) { return candidate->entry.hi + candidate->loss.hi; }

/* A cost below this beats `cost` by more than rounding. */
INLINE double clearly_below(const gfpop_costs *solver, double cost) {
    return isinf(cost) ? cost : cost - 16 * ROUNDING * fabs(cost) - solver->data.rounding;
}

/* Of two starts that tie, the earlier wins, unless only missing rows lie between them. */
INLINE bool beats(const gfpop_costs *solver, double cost, int64_t row, double best, int64_t at) {
    if (cost < clearly_below(solver, best)) return true;
    if (best < clearly_below(solver, cost) || cost == INFINITY) return false;
    const row_record *records = solver->data.records.items;
    return records[row].observed == records[at].observed ? row > at : row < at;
}

INLINE bool has_room(gfpop_costs *solver, bool is_reserved) {
    solver->data.workspace.has_failed |= !is_reserved;
    return is_reserved;
}

INLINE gfpop_status status_of(const gfpop_costs *solver) {
    if (solver->data.workspace.has_failed) return GFPOP_NO_MEMORY;
    return solver->data.wanted.count ? GFPOP_UNPROVEN : GFPOP_OK;
}

#define APPEND(solver, list, item)                                                                 \
    (has_room(solver, RESERVE(list, (list)->count + 1)) &&                                         \
     ((list)->items[(list)->count++] = (item), true))

/* lanes.c: brings `best` up to the solver's row, unless some losses are then wanted. */
void evaluate_pool(gfpop_costs *solver, int32_t state);
void add_start(gfpop_costs *solver, int32_t state, start added);
void clear_pool(gfpop_costs *solver, pool *starts);

/* paths.c: gives the start a node, and so an exact entry. */
void resolve_entry(gfpop_costs *solver, start *candidate);

#endif
