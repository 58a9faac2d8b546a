/* What a solver holds. docs/algorithm.md has the method.
 *
 * This is optimal partitioning with inequality pruning, as in PELT. A start is a candidate for the
 * last changepoint. A few starts are awake: their costs are updated at every row. The rest sleep in
 * groups, and only a lower bound on each group's costs is updated. Splitting a segment never raises
 * its loss, so no member costs less than the cheapest did when they fell asleep, plus the least
 * loss of the rows since. */
#ifndef GFPOP_STARTS_SOLVER_H
#define GFPOP_STARTS_SOLVER_H

#include "starts/history.h"
#include "starts/kernel.h"
#include "starts/starts.h"

/* A member's whole moments are its own pooled with those of the group's bound. */
typedef struct {
    table members;
    double least;             /* the bound's base, when the members' bases were last right */
    int64_t oldest, youngest; /* of their starts */
    int64_t calm_from;        /* the row before which it is not merged with others */
} group;

/* A start whose rows have only served as lags so far. */
typedef struct {
    tag name;
    double base;
} waiting_start;

/* The live starts of one state. */
typedef struct {
    layout shape;
    table awake, bounds;
    struct {
        waiting_start *items; /* the oldest first */
        size_t count, capacity;
    } waiting;
    struct {
        group *items; /* one for each bound */
        size_t capacity;
    } groups;
    double least_awake, least_bound; /* of the items that may end before the solver's row */
    size_t leader;                   /* probably the awake one that costs `least_awake` */
    int64_t entries;                 /* how many starts it was ever given */
    int64_t young_from;              /* the starts from this row on have never slept */
    /* The shelf that is being gathered: see shelves.h. */
    table seeds;
    int64_t shelf_from, shelf_until;
} roster;

/* A state of the graph, with its live starts. */
typedef struct {
    loss_parameters params;
    const kernel *compute;
    layout plain;         /* for measuring: as a regression, and without lags */
    double order_penalty; /* of its lags; included in the penalty of each edge into it */
    double min_length, max_length;
    bool is_open;
    bool is_rigid; /* nothing in it is fitted, so a start that trails another always will */
    int32_t end;
    roster live;
    /* For the solver's row: the cheapest way to begin a segment here, and its edge or -1. */
    double entry;
    int32_t entry_edge, entry_node;
} solver_state;

/* An edge of the graph. Its penalty includes that of the target's slope and lags. */
typedef struct {
    int32_t source, target;
    double penalty;
    bool is_paid;
} solver_edge;

typedef struct {
    table seeds;
    int64_t end;
    double base; /* of its item, when the seeds' bases were last right */
} shelf;

struct gfpop_starts {
    gfpop_setting setting;
    layout shape; /* of means and lines. It serves to find or free an item of any state */
    stock memory;
    const kernel *regress;
    solver_state *states;
    solver_edge *edges;
    int32_t state_count, edge_count, most_lags;
    gfpop_gates gates;
    double least_value, greatest_value;
    double *by_column; /* the storage of loss_parameters.by_column */

    int64_t row, last_seen;      /* the next row, and the last that was not missing */
    double cost_taken_off;       /* every base, so that costs stay small */
    double largest_cost;         /* beyond it a penalty would lose digits */
    bool is_alert, is_unchecked; /* the latter, from a row until its best path is known */
    gfpop_status failure;
    history past;
    struct {
        shelf *items;
        size_t count, capacity;
    } shelves;
    struct {
        solver_state *state; /* or NULL */
        size_t group;
    } wanted;

    struct {
        table plain, lagged; /* one item each: the span that is being measured */
        double origin;       /* the place of its first row */
    } measured;

    double *row_moments, *row_terms, *moments; /* scratch, as are the next three */
    table spare;
    struct {
        size_t *items;
        size_t capacity;
    } order;
    struct {
        gfpop_span *items;
        size_t capacity;
    } path;
    histogram counts;
    int64_t work; /* items charged */
};

INLINE const uint8_t *gate_at(const gfpop_starts *solver, int64_t row) {
    const gfpop_gates *gates = &solver->gates;
    if (!gates->is_open) return NULL;
    int64_t gate = row < gates->row_count ? gates->of_rows[row] : 0;
    return gates->is_open + gate * solver->edge_count;
}

/* Lets go of what an item holds. */
INLINE void release(gfpop_starts *solver, tag name) {
    if (name.edge != IS_SHELF) {
        let_go(&solver->past, name.node);
        return;
    }
    table *seeds = &solver->shelves.items[name.node].seeds;
    for (size_t i = 0; i < seeds->count; i++) let_go(&solver->past, seeds->tags[i].node);
    give_up_table(seeds, &solver->shape);
}

/* Sets a new item's base, and the rows before which its segment may end. */
INLINE void open_item(double *item, const solver_state *state, int64_t start, double base) {
    FIELD(item, BASE) = base;
    FIELD(item, FROM) = (double)start + state->min_length;
    FIELD(item, UNTIL) = (double)start + state->max_length + 1;
}

/* Returns false without memory. */
INLINE bool keep_waiting(roster *live, tag name, double base) {
    if (!RESERVE(&live->waiting, live->waiting.count + 1)) return false;
    live->waiting.items[live->waiting.count++] = (waiting_start){name, base};
    return true;
}

INLINE void release_all(gfpop_starts *solver, table *items) {
    for (size_t i = 0; i < items->count; i++) release(solver, items->tags[i]);
    items->count = 0;
}

#endif
