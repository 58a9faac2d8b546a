/* One segment: from the cost of its first value to the cost of its last. */
#ifndef GFPOP_KNOTS_BOWL_H
#define GFPOP_KNOTS_BOWL_H

#include "base/moments.h"

/* least + curvature * (v - vertex)^2, from lo to hi. */
typedef struct {
    double curvature, vertex, least, lo, hi;
} quadratic;

INLINE double height(const quadratic *cost, double v) {
    return cost->least + cost->curvature * (v - cost->vertex) * (v - cost->vertex);
}

INLINE double minimiser(const quadratic *cost) { return clamp(cost->vertex, cost->lo, cost->hi); }

/* Returns whether any value is left. Ends that only rounding has crossed meet. */
INLINE bool narrow(quadratic *cost, double lo, double hi) {
    cost->lo = greater(cost->lo, lo), cost->hi = lesser(cost->hi, hi);
    if (cost->lo <= cost->hi) return cost->lo < INFINITY && cost->hi > -INFINITY;
    if (!(cost->lo - cost->hi < DRIFT * fabs(cost->lo))) return false;
    cost->lo = cost->hi = cost->lo == lo ? lo : hi;
    return true;
}

typedef struct {
    double min, max, min_slope, max_slope;
} limits;

/* The least loss of these rows, wherever their line begins. */
INLINE double least_loss(const gfpop_moments *rows, const limits *within) {
    double off = rows->mean - clamp(rows->mean, within->min, within->max);
    double turn = rows->slope - clamp(rows->slope, within->min_slope, within->max_slope);
    return rows->misfit + rows->weight * off * off + rows->span * turn * turn;
}

/* Rows, and what it costs their line to have each value at some anchor. */
typedef struct {
    quadratic first;
    const gfpop_moments *rows;
    const limits *within;
    double run; /* from the anchor to the centre of the rows */
} segment;

/* `value` is that at the anchor. */
typedef struct {
    double value, slope, cost;
} line;

INLINE double loss_of_line(const gfpop_moments *rows, double run, double value, double slope) {
    double off = value - rows->mean + run * slope, turn = slope - rows->slope;
    return rows->misfit + rows->weight * off * off + rows->span * turn * turn;
}

INLINE line line_with_cost(const segment *part, double value, double slope) {
    double loss = loss_of_line(part->rows, part->run, value, slope);
    return (line){value, slope, height(&part->first, value) + loss};
}

INLINE double best_value(const segment *part, double slope) {
    double pull = part->first.curvature, weight = part->rows->weight;
    double wanted = part->rows->mean - part->run * slope, gap = wanted - part->first.vertex;
    if (pull < weight) return wanted - gap * (pull / (pull + weight));
    return weight > 0 ? part->first.vertex + gap * (weight / (pull + weight)) : part->first.vertex;
}

/* The least-squares slope, given a value of that weight at the anchor. If it is not identified, the
 * allowed slope nearest to 0. */
INLINE double best_slope(const segment *part, double value, double weight) {
    const gfpop_moments *rows = part->rows;
    double lever = weight * part->run, span = lever * part->run + rows->span;
    if (!(span > DBL_MIN)) return clamp(0, part->within->min_slope, part->within->max_slope);
    return rows->slope + lever / span * (rows->mean - value - part->run * rows->slope);
}

INLINE line best_unbounded(const segment *part) {
    double pull = part->first.curvature, weight = part->rows->weight;
    double shared = pull > 0 ? pull / (pull + weight) * weight : 0;
    double slope = best_slope(part, part->first.vertex, shared);
    return line_with_cost(part, best_value(part, slope), slope);
}

INLINE line cheaper(line one, line other) { return other.cost < one.cost ? other : one; }

/* If the unbounded optimum is out of bounds, the bounded one lies on a bound. */
INLINE line best_line(const segment *part) {
    const double slopes[] = {part->within->min_slope, part->within->max_slope};
    const double values[] = {part->first.lo, part->first.hi};
    line best = best_unbounded(part);
    if (best.slope >= slopes[0] && best.slope <= slopes[1] && best.value >= values[0] &&
        best.value <= values[1])
        return best;
    best.cost = INFINITY;
    for (int side = 0; side < 2; side++) {
        double slope = slopes[side], value = values[side];
        if (isfinite(slope)) {
            double first_value = clamp(best_value(part, slope), values[0], values[1]);
            best = cheaper(best, line_with_cost(part, first_value, slope));
        }
        if (isfinite(value)) {
            slope = clamp(best_slope(part, value, part->rows->weight), slopes[0], slopes[1]);
            best = cheaper(best, line_with_cost(part, value, slope));
        }
    }
    return best;
}

/* Keeps `at + rate * (v - vertex)` from lo to hi. */
INLINE bool hold_within(quadratic *last, double at, double rate, double lo, double hi) {
    if (lo == -INFINITY && hi == INFINITY) return true;
    if (rate == 0) return lo <= at && at <= hi;
    double one = last->vertex + (lo - at) / rate, other = last->vertex + (hi - at) / rate;
    return narrow(last, lesser(one, other), greater(one, other));
}

/* Lines whose slope is `slope + turn * (v - last.vertex)`, where v is their last value. */
typedef struct {
    quadratic last;
    double slope, turn;
} fan;

typedef struct {
    double lo, hi;
} range;

static const range ANYWHERE = {-INFINITY, INFINITY};

/* The part of a fan whose first values lie in that range. Returns whether there is any. */
INLINE bool begins_within(const fan *lines, double length, range firsts, quadratic *part) {
    double first = lines->last.vertex - lines->slope * length, shift = 1 - lines->turn * length;
    *part = lines->last;
    return fabs(shift) < 1e-6 || hold_within(part, first, shift, firsts.lo, firsts.hi);
}

/* For each unit of the last value, the first moves by `shift` and the slope by `turn`. Returns
 * whether any of these lines is within the bounds. */
INLINE bool open_fan(const segment *part, double length, line best, double shift, double turn,
                     double curvature, fan *made) {
    quadratic last = {curvature, best.value + best.slope * length, best.cost, -INFINITY, INFINITY};
    bool is_left =
        hold_within(&last, best.value, shift, part->first.lo, part->first.hi) &&
        hold_within(&last, best.slope, turn, part->within->min_slope, part->within->max_slope);
    *made = (fan){last, best.slope, turn};
    return is_left;
}

enum { MOST_FANS = 5 };

/* The least cost of each value `length` beyond the anchor is that of one of these fans: the
 * unbounded one, or one that keeps to a bound. Returns how many there are. */
INLINE int spread(const segment *part, double length, fan *fans) {
    const gfpop_moments *rows = part->rows;
    const double slopes[] = {part->within->min_slope, part->within->max_slope};
    const double values[] = {part->first.lo, part->first.hi};
    double pull = part->first.curvature, weight = rows->weight, run = part->run,
           rest = length - run;
    bool can_turn = length > 0 && slopes[0] < slopes[1];
    int count = 0;
    for (int side = 0; side <= can_turn; side++) {
        double slope = can_turn ? slopes[side] : clamp(0, slopes[0], slopes[1]);
        if (!isfinite(slope) || (can_turn && values[0] == values[1])) continue;
        line best = line_with_cost(part, best_value(part, slope), slope);
        count += open_fan(part, length, best, 1, 0, pull + weight, fans + count);
    }
    if (!can_turn) return count;
    for (int side = 0; side <= (values[0] < values[1]); side++) {
        if (!isfinite(values[side])) continue;
        line best = line_with_cost(part, values[side], best_slope(part, values[side], weight));
        double curvature = (weight * run * run + rows->span) / length / length;
        count += open_fan(part, length, best, 0, 1 / length, curvature, fans + count);
    }
    if (values[0] == values[1]) return count;
    double stiffness = pull * length * length + weight * rest * rest + rows->span;
    double shift = 1, turn = 0, curvature = weight;
    if (stiffness > DBL_MIN) {
        double give = 1 / stiffness;
        shift = (rows->span - weight * rest * run) * give;
        turn = (pull * length + weight * rest) * give;
        curvature = (pull * weight * run * run + (pull + weight) * rows->span) * give;
    }
    return count +
           open_fan(part, length, best_unbounded(part), shift, turn, curvature, fans + count);
}

#endif
