/* Free changes under the biweight loss, a square that is capped.
 *
 * The cost is continuous, and bends down at every knot. So it is highest on knots and lowest
 * between them, and a row takes one pass in which nearly every piece is merely raised. */
#include "pieces/losses/loss.h"

/* In reaches: far more than a vertex drifts by rounding. */
#define BLUR 1e-8

/* From `at` to the next arc, the cost is (curvature z + slope) z + cost at z beyond `at`. */
typedef struct {
    double at, cost, slope, curvature;
    int32_t last; /* its last change */
} arc;

typedef struct {
    arc *items; /* one more than `count` marks the end */
    size_t count, capacity;
} arcs;

typedef struct {
    int64_t row;
    double mean_before;
    int32_t parent; /* an earlier one, or -1 */
    int32_t moved;  /* scratch */
} change;

typedef struct {
    double mean, cost;
    int32_t last;
} optimum;

struct gfpop_capped {
    double reach, penalty;
    int64_t row;
    arcs held, next;
    struct {
        change *items;
        size_t count, capacity;
    } changes;
    size_t collect_at;
    optimum best; /* its `last` is -1 until a row is observed */
    histogram counts;
    bool is_broken;
};

/* One row on its way over the arcs. */
typedef struct {
    double value, weight, cap, blur;
    double left, right; /* between them it costs its square */
    arc *out;
    optimum best;
} pass;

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
    *p->out++ = own;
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

/* Measures every cost from `level`, that of the change `offered`, which takes all that is above. */
static void take_row(gfpop_capped *search, pass *p, double level, int32_t offered) {
    const arc *held = search->held.items, *stop = held + search->held.count;
    double tie = level + DRIFT * search->penalty, done = held->at;
    for (; held < stop; held++) {
        arc own = *held;
        double end = held[1].at;
        bool starts_above = own.cost > tie, ends_above = held[1].cost > tie;
        own.cost -= level;
        if ((starts_above || ends_above) && !narrow(&own, &end, starts_above, ends_above)) continue;
        if (done < own.at) add_row(p, (arc){done, 0, 0, 0, offered}, own.at);
        add_row(p, own, done = end);
        /* Then come the arcs that lie under the level, and on one side of the row's knots. */
        if (ends_above) continue;
        bool is_near = p->left <= end && end < p->right;
        double until = end < p->left ? p->left : is_near ? p->right : stop->at;
        for (; held + 1 < stop && held[2].at <= until && held[2].cost <= tie; held++) {
            own = held[1], own.cost -= level;
            write_arc(p, own, done = held[2].at, is_near);
        }
    }
    if (done < stop->at) add_row(p, (arc){done, 0, 0, 0, offered}, stop->at);
    *p->out = from_on(p->out[-1], stop->at);
}

/* Keeps the changes that some arc leads back to. */
static void collect_changes(gfpop_capped *search) {
    change *changes = search->changes.items;
    int32_t count = (int32_t)search->changes.count, kept = 0;
    arc *first = search->held.items, *end = first + search->held.count;
    for (int32_t i = 0; i < count; i++) changes[i].moved = -1;
    for (const arc *own = first; own < end; own++)
        for (int32_t i = own->last; i >= 0 && changes[i].moved < 0; i = changes[i].parent)
            changes[i].moved = 0;
    for (change *own = changes; own < changes + count; own++) {
        if (own->moved < 0) continue;
        own->moved = kept++;
        if (own->parent >= 0) own->parent = changes[own->parent].moved;
    }
    for (arc *own = first; own < end; own++) own->last = changes[own->last].moved;
    search->best.last = changes[search->best.last].moved;
    for (int32_t i = 0; i < count; i++)
        if (changes[i].moved >= 0) changes[changes[i].moved] = changes[i];
    search->changes.count = (size_t)kept;
    search->collect_at = 2 * (size_t)kept + GFPOP_TILE_ROWS;
}

static bool advance(gfpop_capped *search, double value, double weight) {
    /* Each arc may leave a gap before it, the last one after it too, and the row has two knots. */
    if (search->changes.count == INT32_MAX || !RESERVE(&search->next, 2 * search->held.count + 4) ||
        !RESERVE(&search->changes, search->changes.count + 1))
        return false;
    bool is_first = search->best.last < 0;
    int32_t offered = (int32_t)search->changes.count++;
    search->changes.items[offered] =
        (change){is_first ? 0 : search->row, search->best.mean, search->best.last, 0};
    double reach = search->reach;
    pass p = {value,         weight,        weight * reach * reach, BLUR * reach,
              value - reach, value + reach, search->next.items,     {value, INFINITY, offered}};
    take_row(search, &p, is_first ? 0 : search->best.cost + search->penalty, offered);

    arcs written = search->next;
    written.count = (size_t)(p.out - written.items);
    search->next = search->held, search->held = written, search->best = p.best;
    if (search->changes.count > search->collect_at) collect_changes(search);
    return tally(&search->counts, written.count);
}

gfpop_status gfpop_capped_create(const gfpop_state *state, double penalty, double low, double high,
                                 gfpop_capped **created) {
    *created = NULL;
    if (!is_valid_state(state) || !is_robust(state) || !(penalty > 0 && penalty < INFINITY))
        return GFPOP_BAD_GRAPH;
    loss_tails tails = kind_of(state)->tails(state->parameter);
    if (tails.slope_above != 0) return GFPOP_BAD_GRAPH;
    if (!(-LARGEST_VALUE <= low && low <= high && high <= LARGEST_VALUE) ||
        !(low - tails.reach < low && high < high + tails.reach))
        return GFPOP_BAD_DATA;
    gfpop_capped *search = calloc(1, sizeof *search);
    if (!search || !RESERVE(&search->held, 2)) {
        free(search);
        return GFPOP_NO_MEMORY;
    }
    search->held.items[0].at = low - tails.reach, search->held.items[1].at = high + tails.reach;
    search->held.count = 1;
    search->reach = tails.reach, search->penalty = penalty, search->best.last = -1;
    *created = search;
    return GFPOP_OK;
}

gfpop_status gfpop_capped_push(gfpop_capped *search, const gfpop_rows *rows) {
    for (int64_t i = 0; i < rows->count && !search->is_broken; i++, search->row++) {
        double value = rows->values[i], weight = weight_of(rows, i);
        if (!is_valid_row((interval){-LARGEST_VALUE, LARGEST_VALUE}, value, weight))
            return GFPOP_BAD_DATA;
        search->is_broken = weight > 0 && !advance(search, value, weight);
        if (!isfinite(search->best.cost)) return GFPOP_OVERFLOW;
    }
    return search->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

int64_t gfpop_capped_decode(const gfpop_capped *search, gfpop_segment *segments, int64_t room,
                            gfpop_stats *pieces) {
    const change *changes = search->changes.items;
    *pieces = summarise(&search->counts);
    int64_t count = 0, end = search->row;
    for (int32_t i = search->best.last; i >= 0 && !search->is_broken; i = changes[i].parent)
        count++;
    if (count == 0 || count > room) return count;
    double mean = search->best.mean;
    gfpop_segment *segment = segments + count;
    for (int32_t i = search->best.last; i >= 0; i = changes[i].parent) {
        int32_t edge = changes[i].parent >= 0 ? 0 : -1;
        *--segment = (gfpop_segment){changes[i].row, end, mean, 0, edge, false};
        end = changes[i].row, mean = changes[i].mean_before;
    }
    return count;
}

void gfpop_capped_destroy(gfpop_capped *search) {
    if (!search) return;
    void *arrays[] = {search->held.items, search->next.items, search->changes.items,
                      search->counts.items, search};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}
