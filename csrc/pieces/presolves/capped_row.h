/* One row of the biweight loss, on its way over the arcs. */
#ifndef GFPOP_CAPPED_ROW_H
#define GFPOP_CAPPED_ROW_H

#include "base/lanes.h"
#include "pieces/presolves/arcs.h"

INLINE arc from_on(arc own, double at) {
    double z = at - own.at;
    return (arc){at, (own.curvature * z + own.slope) * z + own.cost,
                 own.slope + 2 * own.curvature * z, own.curvature, own.last};
}

INLINE void write_arc(pass *p, arc own, double end, bool is_near) {
    if (is_near) {
        double miss = own.at - p->value, pull = p->weight * miss;
        own.cost += pull * miss, own.slope += 2 * pull, own.curvature += p->weight;
    } else {
        own.cost += p->cap;
    }
    set_arc(&p->out, p->out.count++, own);
    /* Rounding may put a vertex just outside its arc, where the cost is as low. */
    double width = end - own.at, rise = own.slope + 2 * own.curvature * width;
    if (lesser(-own.slope, rise) < -p->blur * own.curvature) return;
    double step = own.curvature > 0 ? clamp(-own.slope / (2 * own.curvature), 0, width) : 0;
    double lowest = (own.curvature * step + own.slope) * step + own.cost;
    if (lowest < p->best.cost || (lowest == p->best.cost && own.last < p->best.last))
        p->best = (optimum){own.at + step, lowest, own.last};
}

/* Adds the row to an arc that ends at `end`. */
INLINE void add_row(pass *p, arc own, double end) {
    if (own.at < p->left && p->left < end) {
        write_arc(p, own, p->left, false);
        own = from_on(own, p->left);
    }
    if (own.at < p->right && p->right < end) {
        write_arc(p, own, p->right, true);
        own = from_on(own, p->right);
    }
    write_arc(p, own, end, p->left <= own.at && own.at < p->right);
}

/* Narrows an arc that is above 0 at one end or both to where it is below. False if nowhere. */
INLINE bool narrow(arc *own, double *end, bool starts_above, bool ends_above) {
    double spread = own->slope * own->slope - 4 * own->curvature * own->cost;
    if (!(spread > 0 && own->curvature > 0)) return false;
    /* Take the root whose terms add, and the other from the roots' product. */
    double sum = -(own->slope + copysign(sqrt(spread), own->slope)) / 2;
    double first = sum / own->curvature, second = own->cost / sum;
    double from = starts_above ? greater(own->at + lesser(first, second), own->at) : own->at;
    double to = ends_above ? lesser(own->at + greater(first, second), *end) : *end;
    if (!(from < to)) return false;
    *own = from_on(*own, from), *end = to;
    return true;
}

/* As write_arc, for the arcs from `i` on that end by `until` and under `tie`, as long as none of a
 * vector may hold a vertex. Returns the first that is left. */
WIDE INLINE size_t raise_arcs(const arcs *held, size_t i, pass *p, double level, double tie,
                              double until, bool is_near) {
    arcs out = p->out;
    for (; i + LANES <= held->count; i += LANES, out.count += LANES) {
        lanes at = load(held->at + i), end = load(held->at + i + 1);
        lanes cost = load(held->cost + i) - level, slope = load(held->slope + i),
              curvature = load(held->curvature + i);
        if (is_near) {
            lanes miss = at - p->value, pull = p->weight * miss;
            cost += pull * miss, slope += 2 * pull, curvature += p->weight;
        } else {
            cost += p->cap;
        }
        lanes rise = slope + 2 * curvature * (end - at);
        if (bits_of((end > until) | (load(held->cost + i + 1) > tie) |
                    (lesser_lanes(-slope, rise) >= -p->blur * curvature)))
            break;
        store(out.at + out.count, at), store(out.cost + out.count, cost);
        store(out.slope + out.count, slope), store(out.curvature + out.count, curvature);
        memcpy(out.last + out.count, held->last + i, LANES * sizeof *out.last);
    }
    p->out.count = out.count;
    return i;
}

WIDE INLINE void take_row(const arcs *before, pass *whole, double level, double tie,
                          int32_t offered) {
    /* Copies, which the compiler knows that no write to an arc can alter. */
    const arcs held = *before;
    pass own_pass = *whole, *p = &own_pass;
    double done = *held.at, stop = held.at[held.count];
    for (size_t i = 0; i < held.count;) {
        arc own = arc_at(&held, i++);
        double end = held.at[i];
        bool starts_above = own.cost > tie, ends_above = held.cost[i] > tie;
        own.cost -= level;
        if ((starts_above || ends_above) && !narrow(&own, &end, starts_above, ends_above)) continue;
        if (done < own.at) add_row(p, (arc){done, 0, 0, 0, offered}, own.at);
        add_row(p, own, done = end);
        /* Then come the arcs that lie under the level, and on one side of the row's knots. */
        if (ends_above) continue;
        if (p->left <= end && end < p->right)
            i = raise_arcs(&held, i, p, level, tie, p->right, true);
        else
            i = raise_arcs(&held, i, p, level, tie, end < p->left ? p->left : stop, false);
        done = held.at[i];
    }
    if (done < stop) add_row(p, (arc){done, 0, 0, 0, offered}, stop);
    set_arc(&p->out, p->out.count, from_on(arc_at(&p->out, p->out.count - 1), stop));
    *whole = own_pass;
}

#endif
