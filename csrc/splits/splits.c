#include "splits/splits.h"

#include "base/base.h"

/* The sums before a row. `gained` is what changes at all earlier vertices gain up to it. */
typedef struct {
    double weight, sum, gained;
    int64_t row;
} vertex;

typedef struct {
    vertex *items;
    size_t count, capacity;
} hull;

struct gfpop_splits {
    hull rises, falls; /* each begins at the origin */
    vertex end;
    double origin; /* taken off each value, so that the sums keep their digits */
    int32_t direction;
    bool is_poisson;
};

gfpop_status gfpop_splits_create(int32_t loss, int32_t direction, gfpop_splits **created) {
    *created = NULL;
    if ((loss != GFPOP_GAUSSIAN && loss != GFPOP_POISSON) || direction < -1 || direction > 1)
        return GFPOP_BAD_GRAPH;
    if (!(*created = calloc(1, sizeof **created))) return GFPOP_NO_MEMORY;
    (*created)->direction = direction, (*created)->is_poisson = loss == GFPOP_POISSON;
    return GFPOP_OK;
}

void gfpop_splits_destroy(gfpop_splits *search) {
    if (search) free(search->rises.items), free(search->falls.items);
    free(search);
}

INLINE double log_ratio_term(double count, double expected) {
    return count > 0 ? count * log(count / expected) : 0;
}

INLINE double gain_of(bool is_poisson, const vertex *at, const vertex *end) {
    double expected = end->sum * (at->weight / end->weight), later = end->weight - at->weight;
    if (!(at->weight > 0 && later > 0)) return 0;
    if (is_poisson)
        return log_ratio_term(at->sum, expected) +
               log_ratio_term(end->sum - at->sum, end->sum * (later / end->weight));
    return (at->sum - expected) * (at->sum - expected) * (end->weight / (at->weight * later));
}

INLINE bool bends(const vertex *a, const vertex *b, const vertex *c, double direction) {
    return direction * ((c->sum - b->sum) * (b->weight - a->weight) -
                        (b->sum - a->sum) * (c->weight - b->weight)) >
           0;
}

/* Returns whether a vertex gains more than the penalty. There is room for one more. */
INLINE bool extend(hull *side, double direction, bool is_poisson, vertex last, const vertex *end,
                   double penalty) {
    vertex *first = side->items, *top = first + side->count;
    if (side->count == 0 || bends(top - 1, &last, end, direction)) {
        last.gained = side->count ? top[-1].gained + gain_of(is_poisson, top - 1, &last) : 0;
        *top++ = last;
    } else {
        while (top - first > 1 && !bends(top - 2, top - 1, end, direction)) top--;
    }
    side->count = (size_t)(top - first);
    while (--top > first) {
        double gain = gain_of(is_poisson, top, end);
        if (gain > penalty) return true;
        if (top->gained + gain <= penalty) break; /* no earlier vertex gains as much alone */
    }
    return false;
}

gfpop_status gfpop_splits_push(gfpop_splits *search, const gfpop_rows *rows, double penalty,
                               int64_t *taken) {
    vertex *end = &search->end;
    bool is_poisson = search->is_poisson, has_alert = false;
    for (*taken = 0; *taken < rows->count && !has_alert; ++*taken, end->row++) {
        double value = rows->values[*taken], weight = rows->weights ? rows->weights[*taken] : 1;
        if (weight == 0 || isnan(value)) continue;
        if (!(weight > 0 && weight < INFINITY && fabs(value) <= LARGEST_VALUE) ||
            (is_poisson && value < 0))
            return GFPOP_BAD_DATA;
        if (!RESERVE(&search->rises, search->rises.count + 1) ||
            !RESERVE(&search->falls, search->falls.count + 1))
            return GFPOP_NO_MEMORY;
        if (end->weight == 0 && !is_poisson) search->origin = value;
        vertex last = *end;
        end->weight += weight, end->sum += weight * (value - search->origin);
        if (search->direction >= 0)
            has_alert |= extend(&search->rises, 1, is_poisson, last, end, penalty);
        if (search->direction <= 0)
            has_alert |= extend(&search->falls, -1, is_poisson, last, end, penalty);
    }
    return has_alert ? GFPOP_ALERT : GFPOP_OK;
}

gfpop_split gfpop_splits_best(const gfpop_splits *search) {
    const vertex *end = &search->end;
    double mean = search->origin + (end->weight > 0 ? end->sum / end->weight : 0);
    gfpop_split best = {0, 0, mean, mean};
    const hull *sides[] = {&search->rises, &search->falls};
    for (int side = 0; side < 2; side++)
        for (size_t i = 1; i < sides[side]->count; i++) {
            const vertex *at = &sides[side]->items[i];
            double gain = gain_of(search->is_poisson, at, end);
            if (!(gain > best.gain)) continue;
            double later = (end->sum - at->sum) / (end->weight - at->weight);
            best = (gfpop_split){at->row, gain, search->origin + at->sum / at->weight,
                                 search->origin + later};
        }
    return best;
}

int64_t gfpop_splits_corners(const gfpop_splits *search, int64_t *rows, int64_t room) {
    int64_t count = 0;
    const hull *sides[] = {&search->rises, &search->falls};
    for (int side = 0; side < 2; side++)
        for (size_t i = 1; i < sides[side]->count; i++, count++)
            if (count < room) rows[count] = sides[side]->items[i].row;
    return count;
}
