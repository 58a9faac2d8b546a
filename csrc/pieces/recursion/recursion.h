/* One row of the dynamic programme. For each state s,
 *
 *     f'_s(v) = loss(row, v) + min( f_s(v / decay), the offers of the edges into s )
 *
 * inside the state's bounds. Each kernel_*.c compiles this for one variant: see variant.h. */
#ifndef GFPOP_RECURSION_H
#define GFPOP_RECURSION_H

#include "pieces/operators/expiry.h"
#include "pieces/operators/lone.h"
#include "pieces/operators/reach.h"
#include "pieces/operators/robust.h"

#define FEW_EDGES 3

/* What a free edge offers from a state of one fixed mean, or NaN for any other edge. */
INLINE double price_from_level(const gfpop_solver *solver, const graph_edge *edge) {
    const function *f = &solver->functions.items[edge->given.source];
    bool is_simple = edge->is_wholly_free && edge->waited && f->count == 1;
    if (!is_simple || f->items->lo.at != f->items->hi.at) return NAN;
    return cost_at(&f->items->cost, f->items->lo) + edge->penalty;
}

/* Among many levels, each is entered from all the others. Only the cheapest of those can win. */
INLINE double dearest_useful_price(const gfpop_solver *solver, const graph_state *state) {
    double least = INFINITY;
    for (int32_t i = 0; i < state->incoming_count; i++) {
        int32_t edge = solver->graph.incoming[state->first_incoming + i];
        double price = price_from_level(solver, &solver->graph.edges[edge]);
        least = price < least ? price : least;
    }
    return least + DRIFT * (fabs(least) + solver->graph.largest_penalty);
}

/* Leaves the minimum of `held` and of every segment that can begin at this row in `result`. Of a
 * plain graph, it leaves that empty if nothing is offered, and `held` then goes on in place. */
INLINE bool enter_state(gfpop_solver *solver, int32_t index, const function *held,
                        function *result) {
    const axis_graph *graph = &solver->graph;
    const graph_state *state = &graph->states[index];
    if (solver->row == solver->first_row && state->given.start) {
        offer start = {.piece = {.lo = graph->axis.lo, .hi = graph->axis.hi, .trace = NO_NODE},
                       .parent = NO_NODE,
                       .link = LINK_FIXED};
        return absorb(solver, &held, (offer_list){&start, &start + 1}, NO_EDGE, index, result);
    }
    bool has_many = !PLAIN && state->incoming_count > FEW_EDGES;
    double dearest = has_many ? dearest_useful_price(solver, state) : INFINITY;
    for (int32_t i = 0; i < state->incoming_count; i++) {
        int32_t edge = graph->incoming[state->first_incoming + i];
        offer_list offers;
        if (!graph->edges[edge].waited) continue;
        if (has_many && price_from_level(solver, &graph->edges[edge]) > dearest) continue;
        bool has_reach =
            !PLAIN && FAMILY == FAMILY_QUADRATIC && graph->edges[edge].given.reach < INFINITY;
        if (has_reach ? !absorb_within_reach(solver, &held, edge, index, result)
                      : !make_offers(solver, &graph->edges[edge], &offers) ||
                            !absorb(solver, &held, offers, edge, index, result))
            return false;
    }
    solver->work += (size_t)state->incoming_count;
    if (PLAIN && held != result) result->count = 0;
    return PLAIN || held == result || copy_function(result, held);
}

/* As enter_state, where new segments pass through a delay line first. */
static inline bool enter_delayed(gfpop_solver *solver, int32_t index, const function *held,
                                 function *result) {
    function *slot = release_slot(solver, index);
    if (!take_least(solver, index, held, slot, result)) return false;
    if (!enter_state(solver, index, &(function){0}, &solver->entering)) return false;
    clip_function(&solver->entering, &solver->graph.states[index].bounds);
    return copy_function(slot, &solver->entering);
}

/* The state's next function, before the row's loss. */
INLINE bool carry_over(gfpop_solver *solver, int32_t index, function *next) {
    const function *held = &solver->functions.items[index];
    if (PLAIN) return enter_state(solver, index, held, next);

    const graph_state *state = &solver->graph.states[index];
    if (!state->given.stays || state->span) {
        next->count = 0;
        held = next;
    } else if (state->decays) {
        if (!copy_function(next, held)) return false;
        map_function(next, &state->decay);
        held = next;
    }
    if (!(state->given.delay ? enter_delayed(solver, index, held, next)
                             : enter_state(solver, index, held, next)))
        return false;
    clip_function(next, &state->bounds);
    if (state->span) return join_unexpired(solver, index, next);
    return !state->decays || prune_spent(solver, index, next);
}

INLINE bool add_row(gfpop_solver *solver, int32_t index, function *f, double value, double weight) {
    const gfpop_state *state = &solver->graph.states[index].given;
    if (!PLAIN) value -= state->toward;
    curve row = weight > 0 ? curve_of_row(state, value, weight) : (curve){0, 0, 0, 0};
    if (!PLAIN && state->delay) record_delayed_row(solver, index, &row);
    if (!PLAIN && solver->graph.states[index].span && !record_expiring_row(solver, index, &row))
        return false;
    if (weight == 0) return true;
    if (!PLAIN && FAMILY == FAMILY_QUADRATIC && is_robust(state))
        return add_robust_row(f, state, value, weight);
    for (size_t i = 0; i < f->count; i++) add_curve(&f->items[i].cost, &row);
    return true;
}

static bool advance(gfpop_solver *solver, double value, double weight) {
    for (int32_t index = 0; index < solver->graph.state_count; index++)
        if (!carry_over(solver, index, &solver->next[index])) return false;
    for (int32_t index = 0; index < solver->graph.state_count; index++) {
        function *f = &solver->functions.items[index];
        if (!PLAIN || solver->next[index].count) swap_functions(f, &solver->next[index]);
        if (!add_row(solver, index, f, value, weight) || !tally(&solver->pieces, f->count))
            return false;
        solver->work += f->count + 1;
    }
    return true;
}

static bool admit(gfpop_solver *solver, offer *g, int32_t edge, int32_t state) {
    function *live = &solver->functions.items[state];
    const function *best = live;
    return absorb(solver, &best, (offer_list){g, g + 1}, edge, state, live);
}

static double sum_blocks(const axis_graph *graph, window_hull *hull) {
    curve sum = {0, 0, 0, 0};
    for (int i = hull->count; i-- > 0;) {
        const gfpop_block *block = &hull->blocks[i];
        curve row = curve_of_row(&graph->states->given, block->mean, block->weight);
        add_curve(&sum, &row);
        hull->rests[i] = sum;
    }
    return cost_at(&sum, lowest_point(&sum, graph->axis.lo, graph->axis.hi, 0));
}

static bool take_block(gfpop_solver *solver, int index) {
    const axis_graph *graph = &solver->graph;
    const gfpop_state *state = &graph->states->given;
    const window_hull *hull = solver->skim.hull;
    const gfpop_block *block = &hull->blocks[index];
    for (int way = RISES; way <= FALLS; way++) {
        if (!(hull->ways[index] & way)) continue;
        double next_mean = hull->next_means[index][way == FALLS];
        curve ahead = curve_of_row(state, next_mean, 1);
        lone_change change = {(way == RISES) != kind_of(state)->uses_rate ? 1 : -1,
                              solver->skim.tile->first_row + hull->blocks->start,
                              &hull->rests[index], isnan(next_mean) ? NULL : &ahead};
        for (int32_t edge = 0; edge < graph->edge_count; edge++)
            if (graph->edges[edge].lone_ways & way && !offer_lone_change(solver, edge, &change))
                return false;
    }
    curve row = curve_of_row(state, block->mean, block->weight);
    for (function *f = solver->functions.items; f < solver->functions.items + graph->state_count;
         f++) {
        for (size_t i = 0; i < f->count; i++) add_curve(&f->items[i].cost, &row);
        solver->work += f->count + 1;
    }
    return true;
}

#define KERNEL                                                                                     \
    {advance, minimise, minimise_sum, cap_function, drop_sunken, admit, sum_blocks, take_block}

#endif
