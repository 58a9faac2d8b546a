/* Graphs, data and checks that the C tests share. */
#ifndef TESTS_COMMON_H
#define TESTS_COMMON_H

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "pieces/pieces.h"

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

static inline uint64_t next_random(uint64_t *seed) {
    *seed = *seed * 6364136223846793005u + 1442695040888963407u;
    return *seed >> 33;
}

static inline gfpop_state plain_state(gfpop_loss loss) {
    return (gfpop_state){.min = loss >= GFPOP_POISSON && loss <= GFPOP_BINOMIAL ? 0 : -INFINITY,
                         .max = INFINITY,
                         .decay = 1,
                         .parameter = loss == GFPOP_HUBER || loss == GFPOP_BIWEIGHT ||
                                      loss == GFPOP_NEGBIN || loss == GFPOP_NORMAL,
                         .min_length = 1,
                         .max_length = 1 << 30,
                         .loss = loss,
                         .stays = 1,
                         .start = 1};
}

static inline gfpop_edge paid_edge(int32_t source, int32_t target, gfpop_relation relation) {
    return (gfpop_edge){source,   target,    relation, 1,         0,        1, 0,
                        INFINITY, -INFINITY, INFINITY, -INFINITY, INFINITY, 0};
}

static inline gfpop_mode mode_for(const gfpop_graph *graph) {
    int can_pool = graph->state_count == 1 && graph->states->loss == GFPOP_GAUSSIAN;
    return can_pool ? GFPOP_POOLING : GFPOP_SHORTCUTS;
}

/* Noisy counts whose level changes every hundred rows. */
static inline void fill_steps(double *values, int64_t count) {
    uint64_t seed = 1;
    for (int64_t i = 0; i < count; i++)
        values[i] = (double)(i / 100 % 2 * 8) + (double)(next_random(&seed) % 4096) / 1024;
}

static inline gfpop_status push_rows(gfpop_solver *solver, const double *values,
                                     const double *weights, int64_t from, int64_t to) {
    gfpop_status status = GFPOP_OK;
    for (int64_t taken; status == GFPOP_OK && from < to; from += taken) {
        gfpop_rows rows = {values + from, weights ? weights + from : NULL, to - from};
        status = gfpop_push(solver, &rows, &taken);
        /* As Python does, since a reach under a ratio can double the pieces at each row. */
        if (gfpop_footprint(solver, &(int64_t){0}) > 50000000) return GFPOP_NO_MEMORY;
    }
    return status;
}

/* Brings a solver that skims from the row `from` to a proven optimum at the row `to`. */
static inline gfpop_status push_and_review(gfpop_solver *solver, const double *values,
                                           const double *weights, int64_t from, int64_t to) {
    gfpop_status status = push_rows(solver, values, weights, from, to);
    int64_t taken;
    while (status == GFPOP_OK && (status = gfpop_review(solver, &taken)) == GFPOP_OK && taken)
        status = push_rows(solver, values, weights, to + taken, to);
    return status;
}

#endif
