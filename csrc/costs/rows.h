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
    int64_t external_end;
    double external_loss;
} row_record;

/* The fits of each column to the rows from `start` up to `end`. It grows at either side. */
typedef struct stretch {
    const form *forms;
    int64_t start, end;
    int64_t solved_end; /* when its coefficients were last refitted */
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
    LIST(row_record) records; /* one more than there are rows */
    LIST(int64_t) wanted;
    double rounding; /* what losses of these rows may differ by, and still tie */
    size_t fit_size, made_count;
    stretch *spare, *made;
    workspace workspace;
} rows;

INLINE bool is_external(const rows *data) { return data->costing.columns == 0; }

bool takes_rows(const gfpop_graph *graph, const gfpop_costing *costing);
bool set_up_rows(rows *data, const gfpop_graph *graph, const gfpop_costing *costing,
                 double tolerance);
gfpop_status add_rows_to(rows *data, const gfpop_weighed_cells *added);
void free_rows(rows *data);
size_t size_of_rows(const rows *data);

/* Forgets what it held. With NULL, it is a new one, or NULL if there is no room or no need. */
stretch *clear_stretch(rows *data, stretch *part, int32_t state);
void release_stretch(rows *data, stretch *part);

/* The least loss of these rows, which hold all that the stretch has. It is within the tolerance,
 * unless it is known to be `enough`. If it must come from outside, it is wanted, and for now it is
 * infinite. */
bracket bracket_loss(rows *data, stretch *part, int64_t start, int64_t end, double enough);

/* Copies the fits of a stretch that starts a little later, so that few rows remain to be added. */
void inherit(const rows *data, stretch *part, const stretch *later);

/* As bracket_loss, but exact. The stretch must be cleared before it is used again. */
double exact_loss(rows *data, stretch *part, int64_t start, int64_t end);

/* As gfpop_costs_measure, of a stretch that was just fitted exactly. Returns where they end. */
double *write_numbers(const rows *data, stretch *part, double *numbers);

#endif
