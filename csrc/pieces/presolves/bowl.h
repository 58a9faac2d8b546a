/* A convex function of many knots, of which only the two ends and the bottom are kept up to date.
 *
 * A knot holds how the slope and the curvature change there, which no later row alters. So a row
 * touches three places, and a place that moves pays only for the knots that it crosses. */
#ifndef GFPOP_BOWL_H
#define GFPOP_BOWL_H

#include "pieces/losses/loss.h"

typedef struct {
    double at, slope, curvature;
} kink;

/* A place on the function, past the kinks before `next`. */
typedef struct {
    double at, cost, slope, curvature;
    size_t next;
} probe;

typedef struct {
    kink *items; /* those from lo.next to hi.next are in use */
    size_t capacity;
    probe lo, bottom, hi;
} bowl;

INLINE double cost_after(const probe *p, double step) {
    return p->cost + (p->slope + p->curvature * step) * step;
}

INLINE void move_to(probe *p, double at) {
    double step = at - p->at;
    p->cost = cost_after(p, step);
    p->slope += 2 * p->curvature * step;
    p->at = at;
}

/* The next kink from p on its way to `goal`, which lies on that `side` of it; or NULL. */
INLINE const kink *kink_before(const bowl *f, const probe *p, const probe *goal, int side) {
    return p->next == goal->next ? NULL : &f->items[p->next - (side < 0)];
}

INLINE void cross(probe *p, const kink *k, int side) {
    move_to(p, k->at);
    p->slope += side * k->slope;
    p->curvature += side * k->curvature;
    p->next += (size_t)side;
}

/* Moves the bottom towards one side for as long as the cost falls. */
INLINE void descend(bowl *f, int side) {
    probe *p = &f->bottom;
    const probe *end = side > 0 ? &f->hi : &f->lo;
    while (side * p->slope < 0) {
        const kink *k = kink_before(f, p, end, side);
        double until = k ? k->at : end->at;
        if (side * (p->slope + 2 * p->curvature * (until - p->at)) > 0) {
            double vertex = p->at - p->slope / (2 * p->curvature);
            move_to(p, side > 0 ? lesser(vertex, until) : greater(vertex, until));
            return;
        }
        if (!k) {
            move_to(p, until);
            return;
        }
        cross(p, k, side);
    }
}

/* Moves an end inwards, to where the cost is down to a level that the bottom is under. */
INLINE void trim(bowl *f, probe *end, int side, double level) {
    const kink *k;
    while ((k = kink_before(f, end, &f->bottom, side)) && cost_after(end, k->at - end->at) > level)
        cross(end, k, side);
    double excess = end->cost - level, fall = -side * end->slope;
    double spread = sqrt(greater(fall * fall - 4 * end->curvature * excess, 0));
    double step = fall + spread > 0 ? 2 * excess / (fall + spread) : INFINITY;
    double until = k ? k->at : f->bottom.at;
    move_to(end, side > 0 ? lesser(end->at + step, until) : greater(end->at - step, until));
}

static inline bool insert_kink(bowl *f, kink added) {
    if (f->hi.next == f->capacity && f->lo.next > 0) {
        size_t gone = f->lo.next;
        memmove(f->items, f->items + gone, (f->hi.next - gone) * sizeof(kink));
        f->lo.next = 0, f->bottom.next -= gone, f->hi.next -= gone;
    }
    if (!RESERVE(f, f->hi.next + 1)) return false;
    size_t at = f->hi.next++;
    for (; at > f->lo.next && f->items[at - 1].at > added.at; at--) f->items[at] = f->items[at - 1];
    f->items[at] = added;
    f->bottom.next += added.at < f->bottom.at;
    return true;
}

INLINE bool add_kink(bowl *f, kink added) {
    return added.at < f->lo.at || added.at >= f->hi.at || insert_kink(f, added);
}

/* A place on a kink of the row counts as before it. */
INLINE void add_at(probe *p, const loss_tails *tails, double value, double weight) {
    double residual = p->at - value;
    bool is_below = p->at <= value - tails->reach;
    if (is_below || p->at > value + tails->reach) {
        double slope = is_below ? tails->slope_below : tails->slope_above;
        p->cost += weight * (slope * residual + tails->constant);
        p->slope += weight * slope;
    } else {
        p->cost += weight * residual * residual;
        p->slope += 2 * weight * residual;
        p->curvature += weight;
    }
}

INLINE bool add_to_bowl(bowl *f, const loss_tails *tails, double value, double weight) {
    add_at(&f->lo, tails, value, weight);
    add_at(&f->bottom, tails, value, weight);
    add_at(&f->hi, tails, value, weight);
    double turn = weight * (tails->slope_above - tails->slope_below);
    bool has_room = tails->reach == 0 ? add_kink(f, (kink){value, turn, 0})
                                      : add_kink(f, (kink){value - tails->reach, 0, weight}) &&
                                            add_kink(f, (kink){value + tails->reach, 0, -weight});
    descend(f, 1);
    descend(f, -1);
    return has_room;
}

#endif
