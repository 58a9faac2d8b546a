/* Driving the engine of costs, as the C tests share it. */
#ifndef TESTS_COSTS_H
#define TESTS_COSTS_H

#include "common.h"
#include "costs/costs.h"

enum { MOST_WANTED = 4096 };

/* A loss from outside: it is least for segments of about 9 rows. */
static inline gfpop_status tell_lengths(gfpop_costs *solver, int64_t end) {
    static double losses[MOST_WANTED];
    const int64_t *starts;
    int64_t count = gfpop_costs_wanted(solver, &starts);
    REQUIRE(count > 0 && count <= MOST_WANTED);
    for (int64_t i = 0; i < count; i++) losses[i] = pow((double)(end - starts[i]) / 9, 2);
    return gfpop_costs_tell(solver, losses);
}

static inline gfpop_status push_costed(gfpop_costs *solver, const gfpop_costing *costing,
                                       gfpop_weighed_cells cells, int64_t from, int64_t to) {
    cells.values += from * costing->columns, cells.weights += from * costing->columns;
    cells.terms += from * (costing->covariates + 1), cells.count = to - from;
    gfpop_status status = gfpop_costs_add(solver, &cells);
    while (status == GFPOP_OK && from < to)
        if ((status = gfpop_costs_advance(solver, &from)) == GFPOP_UNPROVEN)
            status = tell_lengths(solver, from);
    return status;
}

static inline gfpop_status decode_costed(gfpop_costs *solver, int64_t rows, gfpop_spans *path) {
    gfpop_status status;
    while ((status = gfpop_costs_decode(solver, 0, path)) == GFPOP_UNPROVEN)
        if ((status = tell_lengths(solver, rows)) != GFPOP_OK) break;
    return status;
}

#endif
