/* Decay, and the pieces that it would pile up.
 *
 * Old candidates stay the best on ever smaller intervals near 0. Once their means are below
 * rounding at the scale of the data, no later row can tell them apart by their size. */
#ifndef GFPOP_DECAY_H
#define GFPOP_DECAY_H

#include "pieces/operators/convex.h"

/* Beyond this a piece is a spike on which only the lowest point can matter. */
#define STEEPEST 1e100

static inline void map_function(function *f, const axis_map *map) {
    const axis_map fixed = *map; /* no piece can alias a copy, so its division is done once */
    for (piece *p = f->items, *end = p + f->count; p < end; p++) map_piece(p, &fixed);
}

/* The geometric mean of the data's sizes, which outliers hardly move, times the rounding. */
static inline double negligible_mean(const gfpop_solver *solver) {
    return solver->size_count > 0 ? DBL_EPSILON * exp(solver->log_size_sum / solver->size_count)
                                  : 0;
}

static inline void remove_pieces(function *f, size_t from, size_t to) {
    memmove(f->items + from, f->items + to, (f->count - to) * sizeof(piece));
    f->count -= to - from;
}

/* Counts still tell small means apart, by their logs, and always favour the larger. So a spent
 * piece stays only if it is cheaper than all those above it. */
static inline void drop_spent_counts(gfpop_solver *solver, function *f) {
    double negligible = negligible_mean(solver), cheapest = INFINITY;
    size_t spent = 0;
    while (spent < f->count && f->items[spent].hi.psi <= negligible) spent++;
    minimum best = minimise(&(function){f->items, spent, 0}, &solver->graph.axis);
    /* The best cost drifts as it decays, and every change from it inherits that. */
    double margin = best.piece ? DRIFT * (fabs(best.piece->cost.c) + fabs(best.cost)) : 0;
    size_t kept = spent;
    while (spent-- > 0) {
        const piece *p = &f->items[spent];
        double cost = cost_at(&p->cost, lowest_point(&p->cost, p->lo, p->hi, 0));
        /* A mean of exactly 0 may yet be demanded by a bound. */
        if (cost + margin + tie_margin(cost, p->cost.c) < cheapest || p->lo.at <= -LOG_END)
            f->items[--kept] = *p;
        cheapest = lesser(cheapest, cost);
    }
    remove_pieces(f, 0, kept);
}

static inline bool is_spent(const piece *p, double negligible) {
    if (p->lo.at >= -negligible && p->hi.at <= negligible) return true;
    return (p->cost.a > STEEPEST || fabs(p->cost.b) > STEEPEST * STEEPEST) &&
           p->lo.at <= negligible && p->hi.at >= -negligible &&
           fabs(lowest_point(&p->cost, p->lo, p->hi, 0).at) <= negligible;
}

/* Replaces the spent pieces by the cheapest, frozen at a mean of 0. */
static inline bool freeze_spent_means(gfpop_solver *solver, int32_t state, function *f) {
    double negligible = negligible_mean(solver);
    size_t from = 0;
    while (from < f->count && !is_spent(&f->items[from], negligible)) from++;
    function spent = {f->items + from, 0, 0};
    while (from + spent.count < f->count && is_spent(&spent.items[spent.count], negligible))
        spent.count++;
    minimum best = minimise(&spent, &solver->graph.axis);
    if (!best.piece) return true;

    piece frozen = {.cost = {0, 0, best.cost, 0}, .trace = best.piece->trace};
    if (best.place.at != 0) {
        if (!reserve_nodes(&solver->nodes, 1)) return false;
        solver->nodes.items[solver->nodes.count] =
            (trace_node){solver->row,
                         solver->observed,
                         best.place,
                         frozen.trace,
                         NO_EDGE,
                         state,
                         LINK_FROZEN,
                         false,
                         solver->nodes.items[frozen.trace].has_paid};
        frozen.trace = (int32_t)solver->nodes.count++;
    }
    f->items[from] = frozen;
    remove_pieces(f, from + 1, from + spent.count);
    /* A neighbour that reaches past 0 gives way, by a negligible width. */
    for (size_t i = from; i-- > 0 && f->items[i].hi.at > 0;)
        f->items[i].hi.at = 0, f->items[i].lo.at = lesser(f->items[i].lo.at, 0);
    for (size_t i = from + 1; i < f->count && f->items[i].lo.at < 0; i++)
        f->items[i].lo.at = 0, f->items[i].hi.at = greater(f->items[i].hi.at, 0);
    return true;
}

/* Below every row to come, a path loses to one that holds their lowest level until it catches up,
 * but for the changes that holding takes. */
static void drop_too_deep(function *f, double decay, double penalty, double depth) {
    size_t at = 0, kept = 0;
    while (at < f->count && f->items[at].hi.at < -depth) at++;
    if (at == f->count || f->items[at].lo.at > -depth || depth == 0) return;
    double rival = value_at(&f->items[at].cost, (knot){-depth, 0});
    for (size_t i = 0; i < at; i++) {
        const piece *p = &f->items[i];
        double rows = 1 + log(p->lo.at / -depth) / -log(decay);
        double least = value_at(&p->cost, lowest_point(&p->cost, p->lo, p->hi, 0));
        if (!(least > rival + penalty * rows + DRIFT * fabs(rival))) f->items[kept++] = *p;
    }
    remove_pieces(f, kept, at);
}

/* With fewer pieces, looking for those to drop costs more than keeping them. */
#define FEWEST_TO_DROP 16

/* Drops the means below 0 that can no longer win: see gfpop_look_ahead.
 *
 * Take a path from v < 0, and lift it to the decay from some u >= 0 wherever it is below that. The
 * lift from 0 to there costs a row at most w m^2 + 2 pull m. The lift to 0 costs at most 2 pull
 * |m|, which decays too, except at a change; and there the lifted path saves the penalty. */
static void drop_sunken(function *f, double decay, double penalty, const gfpop_outlook *outlook) {
    if (FAMILY != FAMILY_QUADRATIC || f->count < FEWEST_TO_DROP || f->items->lo.at >= 0) return;
    drop_too_deep(f, decay, penalty, outlook->depth);
    double slope = 2 * outlook->pull * decay / (1 - decay), rival = INFINITY;
    double square = outlook->weight * decay * decay / (1 - decay * decay);
    for (const piece *p = f->items; p < f->items + f->count; p++) {
        if (p->hi.at < 0) continue;
        curve lifted = p->cost;
        add_curve(&lifted, &(curve){square + DBL_MIN, 0, 0, 0});
        lifted.b += slope, lifted.c += slope * lifted.anchor;
        knot u = lowest_point(&lifted, (knot){greater(p->lo.at, 0), 0}, p->hi, 0);
        rival = lesser(rival, value_at(&p->cost, u) + (square * u.at + slope) * u.at);
    }
    size_t kept = 0;
    for (size_t i = 0; i < f->count; i++) {
        const piece *p = &f->items[i];
        if (p->lo.at < 0 && p->hi.at <= 0) {
            curve helped = p->cost;
            helped.b += slope, helped.c += slope * helped.anchor;
            knot v = lowest_point(&helped, p->lo, p->hi, 0);
            double surplus = -2 * outlook->pull * p->lo.at > penalty ? outlook->surplus : 0;
            double least = value_at(&p->cost, v) + slope * v.at - surplus;
            if (least > rival + DRIFT * (fabs(rival) + fabs(p->cost.c))) continue;
        }
        f->items[kept++] = *p;
    }
    f->count = kept;
}

static inline bool prune_spent(gfpop_solver *solver, int32_t state, function *f) {
    const gfpop_state *given = &solver->graph.states[state].given;
    /* Otherwise a bound, or the end of the axis, removes old pieces. */
    if (!f->count || given->min > 0 || given->max < 0 || kind_of(given)->uses_rate) return true;
    if (FAMILY == FAMILY_QUADRATIC) return freeze_spent_means(solver, state, f);
    drop_spent_counts(solver, f);
    return true;
}

#endif
