/* One row of the biweight loss, on its way over the arcs. */
#ifndef GFPOP_CAPPED_ROW_H
#define GFPOP_CAPPED_ROW_H

#include "base/lanes.h"
#include "pieces/presolves/arcs.h"

INLINE arc from_on(arc part, double at) {
    double z = at - part.at;
    return (arc){at, (part.curvature * z + part.slope) * z + part.cost,
                 part.slope + 2 * part.curvature * z, part.curvature, part.last};
}

INLINE void write_arc(pass *p, arc part, double end, bool is_near) {
    if (is_near) {
        double residual = part.at - p->value, pull = p->weight * residual;
        part.cost += pull * residual, part.slope += 2 * pull, part.curvature += p->weight;
    } else {
        part.cost += p->cap;
    }
    set_arc(&p->out, p->out.count++, part);
    /* Rounding may put a vertex just outside its arc, where the cost is as low. */
    double width = end - part.at, rise = part.slope + 2 * part.curvature * width;
    if (lesser(-part.slope, rise) < -p->blur * part.curvature) return;
    double step = part.curvature > 0 ? clamp(-part.slope / (2 * part.curvature), 0, width) : 0;
    double lowest = (part.curvature * step + part.slope) * step + part.cost;
    if (lowest < p->best.cost || (lowest == p->best.cost && part.last < p->best.last))
        p->best = (optimum){part.at + step, lowest, part.last};
}

/* Adds the row to an arc that ends at `end`. */
INLINE void add_row(pass *p, arc part, double end) {
    if (part.at < p->left && p->left < end) {
        write_arc(p, part, p->left, false);
        part = from_on(part, p->left);
    }
    if (part.at < p->right && p->right < end) {
        write_arc(p, part, p->right, true);
        part = from_on(part, p->right);
    }
    write_arc(p, part, end, p->left <= part.at && part.at < p->right);
}

/* Narrows an arc that is above 0 at one end or both to where it is below. False if nowhere. */
INLINE bool narrow(arc *part, double *end, bool starts_above, bool ends_above) {
    double discriminant = part->slope * part->slope - 4 * part->curvature * part->cost;
    if (!(discriminant > 0 && part->curvature > 0)) return false;
    /* Take the root whose terms add, and the other from the roots' product. */
    double sum = -(part->slope + copysign(sqrt(discriminant), part->slope)) / 2;
    double first = sum / part->curvature, second = part->cost / sum;
    double from = starts_above ? greater(part->at + lesser(first, second), part->at) : part->at;
    double to = ends_above ? lesser(part->at + greater(first, second), *end) : *end;
    if (!(from < to)) return false;
    *part = from_on(*part, from), *end = to;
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
            lanes residual = at - p->value, pull = p->weight * residual;
            cost += pull * residual, slope += 2 * pull, curvature += p->weight;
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
    pass copy = *whole, *p = &copy;
    double done = *held.at, stop = held.at[held.count];
    for (size_t i = 0; i < held.count;) {
        arc part = arc_at(&held, i++);
        double end = held.at[i];
        bool starts_above = part.cost > tie, ends_above = held.cost[i] > tie;
        part.cost -= level;
        if ((starts_above || ends_above) && !narrow(&part, &end, starts_above, ends_above))
            continue;
        if (done < part.at) add_row(p, (arc){done, 0, 0, 0, offered}, part.at);
        add_row(p, part, done = end);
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
    *whole = copy;
}

#endif
