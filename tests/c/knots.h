/* Driving the engine of knots, as the C tests share it. */
#ifndef TESTS_KNOTS_H
#define TESTS_KNOTS_H

#include "knots/knots.h"
#include "starts.h"

static inline gfpop_status push_places(gfpop_knots *solver, const gfpop_cells *all, int64_t from,
                                       int64_t to) {
    gfpop_status status = GFPOP_OK;
    for (int64_t taken; status == GFPOP_OK && from < to; from += taken) {
        gfpop_cells part = cells_between(all, from, to);
        gfpop_rows rows = {part.values, part.weights, part.count};
        status = gfpop_knots_push(solver, &rows, part.along, &taken);
    }
    return status;
}

static inline gfpop_status decode_lines(gfpop_knots *solver, gfpop_lines *path) {
    gfpop_status status;
    while ((status = gfpop_knots_decode(solver, 0, path)) == GFPOP_UNPROVEN) continue;
    return status;
}

#endif
