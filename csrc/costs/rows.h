/* The rows, and the least loss of any stretch of them in any state. */
#ifndef GFPOP_COSTS_ROWS_H
#define GFPOP_COSTS_ROWS_H

#include "costs/fits/fit.h"

/* A number that is known to lie in this range. */
typedef struct {
    double lo, hi;
} bracket;

typedef struct {
    int64_t observed; /* the rows before this one that have a value */
    /* If the losses come from outside: that of the segment from this row up to `told_end`. */
    int64_t told_end;
    double told;
} ledger;

/* The fits of each column to the rows from `start` up to `end`. It grows at either side. */
typedef struct stretch {
    const form *forms;
    int64_t start, end;
    int64_t solved_end; /* when its numbers were last moved */
    struct stretch *next_spare, *next_made;
    double fits[];
} stretch;

typedef struct {
    gfpop_costing costing;
    gfpop_state first; /* whose loss says how the values are restated */
    double *units;
    form *forms; /* for each state, those of each column */
    int64_t count;
    LIST(cell) cells;
    LIST(double) terms;
    LIST(ledger) ledgers; /* one more than there are rows */
    LIST(int64_t) wanted;
    double rounding; /* what losses of these rows may differ by, and still tie */
    size_t fit_size, made_count;
    stretch *spare, *made;
    room room;
} rows;

INLINE bool is_outside(const rows *data) { return data->costing.columns == 0; }

bool takes_rows(const gfpop_graph *graph, const gfpop_costing *costing);
bool set_up_rows(rows *data, const gfpop_graph *graph, const gfpop_costing *costing,
                 double tolerance);
gfpop_status add_rows_to(rows *data, const gfpop_weighed_cells *added);
void free_rows(rows *data);
size_t size_of_rows(const rows *data);

/* Forgets what it held. With NULL, it is a new one, or NULL if there is no room or no need. */
stretch *clear_stretch(rows *data, stretch *own, int32_t state);
void release_stretch(rows *data, stretch *own);

/* The least loss of these rows, which hold all that the stretch has. It is within the tolerance,
 * unless it is known to be `enough`. If it must come from outside, it is wanted, and for now it is
 * infinite. */
bracket bracket_loss(rows *data, stretch *own, int64_t start, int64_t end, double enough);

/* Takes over the fits of some of its rows, and so of all but a few. */
void inherit(const rows *data, stretch *own, const stretch *later);

/* As that, exactly. The stretch is then spent, unless it is cleared. */
double exact_loss(rows *data, stretch *own, int64_t start, int64_t end);

/* As gfpop_costs_measure, of a stretch that was just fitted exactly. Returns where they end. */
double *write_numbers(const rows *data, stretch *own, double *numbers);

#endif
