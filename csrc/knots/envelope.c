#include "knots/envelope.h"

/* Beyond every value, and still safe to square. */
static const double FAR = 1e110;

bool clear_envelope(envelope *env, double middle, const double *caps) {
    if (!RESERVE(&env->lowest, 3)) return false;
    env->lowest.items[0] = (interval){-FAR, {.least = caps[0]}, -1};
    env->lowest.items[1] = (interval){clamp(middle, -FAR / 2, FAR / 2), {.least = caps[1]}, -2};
    env->lowest.items[2] = (interval){FAR, {.least = INFINITY}, -1};
    env->lowest.count = 2, env->cap = greater(caps[0], caps[1]);
    return true;
}

/* a z^2 + b z + c, where z = v - origin. */
typedef struct {
    double origin, a, b, c;
} difference;

/* About the vertex of the narrower, where it cancels least. The new one is raised by a rounding
 * everywhere, or far out each copy of one quadratic would win somewhere. */
INLINE difference less(const quadratic *new, const quadratic *old) {
    if (old->least == INFINITY) return (difference){.c = -1};
    double origin = new->curvature > old->curvature ? new->vertex : old->vertex;
    double curvature = new->curvature * (1 + DRIFT);
    double off = origin - new->vertex, old_off = origin - old->vertex;
    double pull = curvature * off, old_pull = old->curvature * old_off;
    double apart = new->least * (1 + 4 * ROUNDING) - old->least + pull * off - old_pull * old_off;
    return (difference){origin, curvature - old->curvature, 2 * (pull - old_pull), apart};
}

INLINE bool is_below(const difference *gap, double v) {
    double z = v - gap->origin;
    return (gap->a * z + gap->b) * z + gap->c < 0;
}

INLINE bool dips(const difference *gap, double lo, double hi) {
    if (is_below(gap, lo) || is_below(gap, hi)) return true;
    return gap->a > 0 && gap->b * gap->b > 4 * gap->a * gap->c &&
           2 * gap->a * (lo - gap->origin) < -gap->b && -gap->b < 2 * gap->a * (hi - gap->origin);
}

/* In order. One that does not exist is infinite. Where the two quadratics only touch, that place is
 * both, so that no stretch is judged by it. */
static void find_roots(const difference *gap, double *roots) {
    double square = gap->b * gap->b - 4 * gap->a * gap->c;
    roots[0] = roots[1] = gap->a != 0 ? gap->origin - gap->b / (2 * gap->a) : INFINITY;
    if (!(square > 0)) return;
    double q = -(gap->b + copysign(sqrt(square), gap->b)) / 2;
    double one = gap->c / q, other = gap->a != 0 ? q / gap->a : INFINITY;
    roots[0] = gap->origin + lesser(one, other), roots[1] = gap->origin + greater(one, other);
}

INLINE void append(intervals *to, double from, const quadratic *cost, int32_t owner) {
    if (!to->count || to->items[to->count - 1].owner != owner)
        to->items[to->count++] = (interval){from, *cost, owner};
}

static bool rebuild(envelope *env, const quadratic *cost, int32_t owner, double lo, double hi) {
    intervals *made = &env->spare;
    if (!RESERVE(made, 3 * env->lowest.count + 4)) return false;
    made->count = 0;
    for (const interval *old = env->lowest.items; old->from < FAR; old++) {
        double from = old->from, to = old[1].from, first = greater(from, lo), last = lesser(to, hi);
        difference gap;
        if (!(first < last) || (gap = less(cost, &old->cost), !dips(&gap, first, last))) {
            append(made, from, &old->cost, old->owner);
            continue;
        }
        double cuts[5] = {first, 0, 0, last, to};
        find_roots(&gap, cuts + 1);
        for (int i = 0; i < 5; i++) {
            double cut = i < 4 ? clamp(cuts[i], first, last) : to;
            if (!(cut > from)) continue;
            bool wins = i > 0 && i < 4 && is_below(&gap, (from + cut) / 2);
            append(made, from, wins ? cost : &old->cost, wins ? owner : old->owner);
            from = cut;
        }
    }
    made->items[made->count] = (interval){FAR, {.least = INFINITY}, -1};
    intervals old = env->lowest;
    env->lowest = *made, env->spare = old;
    return true;
}

bool lower_envelope(envelope *env, const quadratic *cost, int32_t owner, bool *wins) {
    *wins = false;
    if (!(cost->least < env->cap)) return true;
    double reach = sqrt((env->cap - cost->least) / cost->curvature);
    double lo = greater(cost->lo, cost->vertex - reach),
           hi = lesser(cost->hi, cost->vertex + reach);
    if (!(lo <= hi)) return true;
    /* A lone point needs an interval of some width. */
    lo = greater(lo - ROUNDING * fabs(lo) - DBL_MIN, -FAR);
    hi = lesser(hi + ROUNDING * fabs(hi) + DBL_MIN, FAR);
    const interval *old = env->lowest.items;
    for (size_t left = env->lowest.count; left > 1; left -= left / 2)
        old += old[left / 2].from <= lo ? left / 2 : 0;
    for (; old->from < hi && !*wins; old++) {
        difference gap = less(cost, &old->cost);
        *wins = dips(&gap, greater(old->from, lo), lesser(old[1].from, hi));
    }
    return !*wins || rebuild(env, cost, owner, lo, hi);
}
