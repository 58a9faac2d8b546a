/* The lower envelope of a function and the offers of one edge. The function wins ties. */
#ifndef GFPOP_MERGE_H
#define GFPOP_MERGE_H

#include "pieces/operators/offer.h"

typedef struct {
    gfpop_solver *solver;
    int32_t edge, state;
    piece *out;
    const piece *held, *held_end; /* the function's pieces that are still to be written */
    knot from;                    /* how far along the axis `held` has been dealt with */
    bool is_cut;                  /* whether an offer has taken some of `held` */
    piece *taken;                 /* where the current offer was last written, if it was */
} merger;

INLINE void keep_until(merger *m, knot until) {
    *m->out = *m->held;
    m->out->lo = m->from;
    m->out++->hi = until;
}

INLINE void next_held(merger *m) {
    m->is_cut = false;
    if (++m->held < m->held_end) m->from = m->held->lo;
}

/* Writes what is left of the held piece. */
INLINE void finish_held(merger *m) {
    if (!m->is_cut)
        *m->out++ = *m->held;
    else if (m->from.at < m->held->hi.at)
        keep_until(m, m->held->hi);
    next_held(m);
}

/* Writes the offer on [lo, hi], which may prolong its last stretch. */
INLINE void take_offer(merger *m, offer *g, knot lo, knot hi) {
    if (m->taken && m->taken + 1 == m->out) {
        m->taken->hi = hi;
        return;
    }
    gfpop_solver *solver = m->solver;
    if (g->piece.trace == NO_NODE) {
        g->piece.trace = (int32_t)solver->nodes.count;
        bool is_unproven = m->edge < NO_EDGE ||
                           (g->parent != NO_NODE && solver->nodes.items[g->parent].is_unproven);
        bool has_paid =
            m->edge >= 0 && g->parent != NO_NODE &&
            (solver->graph.edges[m->edge].given.paid || solver->nodes.items[g->parent].has_paid);
        solver->nodes.items[solver->nodes.count++] =
            (trace_node){solver->row, solver->observed, g->before,   g->parent, m->edge,
                         m->state,    (uint8_t)g->link, is_unproven, has_paid};
    }
    m->taken = m->out++;
    *m->taken = (piece){lo, hi, g->piece.cost, g->piece.trace, (uint32_t)solver->row};
}

/* The offer beats the held piece on [lo, hi]. */
INLINE void overtake(merger *m, offer *g, knot lo, knot hi) {
    if (m->from.at < lo.at) keep_until(m, lo);
    take_offer(m, g, lo, hi);
    m->from = hi;
    m->is_cut = true;
}

/* Settles [lo, hi], where `excess`, the held cost less the offer's, is convex. The held piece
 * keeps one interval at most, which may be a point if it is very steep. */
INLINE void contest_convex(merger *m, offer *g, const curve *excess, knot lo, knot hi) {
    double margin = tie_margin(m->held->cost.c, g->piece.cost.c);
    double at_lo = value_at(excess, lo), at_hi = value_at(excess, hi);
    if (!(at_lo > margin || at_hi > margin)) return;
    knot kept_lo = lo, kept_hi = hi;
    if (!narrow_to_negative(excess, at_lo, at_hi, margin, &kept_lo, &kept_hi)) {
        overtake(m, g, lo, hi);
        return;
    }
    if (lo.at < kept_lo.at) overtake(m, g, lo, kept_lo);
    if (m->from.at == kept_hi.at && value_at(excess, kept_hi) < -margin) {
        keep_until(m, kept_hi);
        m->is_cut = true;
    }
    if (kept_hi.at < hi.at) overtake(m, g, kept_hi, hi);
}

/* Settles [lo, hi], which the held piece and the offer both cover. */
INLINE void contest(merger *m, offer *g, knot lo, knot hi) {
    const curve *held = &m->held->cost, *offered = &g->piece.cost;
    curve excess = *held;
    if (g->link == LINK_FIXED)
        excess.c -= offered->c;
    else
        excess = difference(held, offered);
    if (is_convex(&excess)) {
        contest_convex(m, g, &excess, lo, hi);
        return;
    }
    curve deficit = {-excess.a, -excess.b, -excess.c, excess.anchor};
    if (narrow_to_negative(&deficit, value_at(&deficit, lo), value_at(&deficit, hi),
                           tie_margin(held->c, offered->c), &lo, &hi))
        overtake(m, g, lo, hi);
}

/* Writes the held pieces before `end` as they are, in one copy. None of them is cut. */
INLINE void keep_run(merger *m, const piece *end) {
    size_t count = (size_t)(end - m->held);
    if (!count) return;
    memcpy(m->out, m->held, count * sizeof(piece));
    m->out += count;
    m->held = end - 1;
    next_held(m);
}

INLINE void keep_up_to(merger *m, double at) {
    if (m->is_cut && m->held->hi.at <= at) finish_held(m);
    const piece *p = m->held;
    while (p < m->held_end && p->hi.at <= at) p++;
    keep_run(m, p);
}

/* Most pieces lie under a level, and being convex they do so if their ends do. The piece before
 * them ends at `reached`, and is known to lie under it there. */
INLINE knot keep_under_level(merger *m, const offer *g, knot reached) {
    const piece *p = m->held;
    double level = g->piece.cost.c, until = g->piece.hi.at, at = reached.at;
    for (; p < m->held_end && p->hi.at <= until && value_of(p, p->hi) <= level; p++) {
        if (!PLAIN && (p->lo.at != at || value_of(p, p->lo) > level)) break;
        at = p->hi.at;
    }
    if (p != m->held) reached = p[-1].hi;
    keep_run(m, p);
    return reached;
}

INLINE void merge_stretch(merger *m, offer *g) {
    knot reached = g->piece.lo, hi = g->piece.hi;
    keep_up_to(m, reached.at);
    while (m->held < m->held_end && m->held->lo.at < hi.at) {
        if (!PLAIN && reached.at < m->held->lo.at) { /* the function is infinite here */
            take_offer(m, g, reached, m->held->lo);
            reached = m->held->lo;
        }
        bool outlasts = m->held->hi.at > hi.at;
        knot until = outlasts ? hi : m->held->hi;
        contest(m, g, reached, until);
        if (outlasts) return;
        bool ends_under = m->from.at < until.at;
        reached = until;
        finish_held(m);
        if (g->link == LINK_FIXED && ends_under) reached = keep_under_level(m, g, reached);
    }
    if (reached.at < hi.at) take_offer(m, g, reached, hi);
}

INLINE bool covers_as_cheaply(const piece *p, const piece *point) {
    return p->lo.at <= point->lo.at && point->lo.at <= p->hi.at &&
           !(cost_at(&p->cost, point->lo) - cost_at(&point->cost, point->lo) >
             tie_margin(p->cost.c, point->cost.c));
}

/* An offer of a single mean has to beat every piece that touches it. */
INLINE void merge_point(merger *m, offer *g, const piece *first_written) {
    knot place = g->piece.lo;
    if (is_impossible(&g->piece.cost, place)) return;
    while (m->held < m->held_end && m->held->hi.at < place.at) finish_held(m);
    if (m->out > first_written && covers_as_cheaply(m->out - 1, &g->piece)) return;
    for (const piece *p = m->held; p < m->held_end && p->lo.at <= place.at; p++)
        if (covers_as_cheaply(p, &g->piece)) return;

    while (m->held < m->held_end && m->held->hi.at == place.at) finish_held(m);
    while (m->out > first_written && m->out[-1].lo.at == place.at) m->out--;
    if (m->held < m->held_end && m->held->lo.at < place.at)
        overtake(m, g, place, place);
    else
        take_offer(m, g, place, place);
}

/* Writes min(f, offers) to `out`. The offers that win get nodes for this edge and state. */
static bool merge_offers(gfpop_solver *solver, const function *f, offer_list offers, int32_t edge,
                         int32_t state, function *out) {
    size_t offer_count = (size_t)(offers.end - offers.begin);
    /* Each piece and offer starts one overlap at most, and an overlap writes up to five pieces. */
    if (!RESERVE(out, 5 * (f->count + offer_count) + 1) ||
        !reserve_nodes(&solver->nodes, offer_count))
        return false;
    merger m = {.solver = solver, .edge = edge, .state = state, .out = out->items};
    m.held = f->count ? f->items : out->items;
    m.held_end = m.held + f->count;
    if (f->count) m.from = m.held->lo;

    for (offer *g = offers.begin; g < offers.end; g++) {
        m.taken = NULL;
        if (g->piece.lo.at < g->piece.hi.at)
            merge_stretch(&m, g);
        else
            merge_point(&m, g, out->items);
    }
    keep_up_to(&m, INFINITY);
    out->count = (size_t)(m.out - out->items);
    solver->work += f->count + offer_count;
    return true;
}

/* Leaves min(*best, offers) in `result`, and points `best` at it. */
INLINE bool absorb(gfpop_solver *solver, const function **best, offer_list offers, int32_t edge,
                   int32_t state, function *result) {
    if (offers.begin == offers.end) return true;
    bool in_place = *best == result;
    if (!merge_offers(solver, *best, offers, edge, state, in_place ? &solver->spare : result))
        return false;
    if (in_place) swap_functions(result, &solver->spare);
    *best = result;
    return true;
}

#endif
