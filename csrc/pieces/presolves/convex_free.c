/* Free changes under a convex robust loss. Each candidate for the last change is the best on one
 * interval of means, where its cost is a bowl. A new change offers a level, which takes the rims.
 */
#include "pieces/presolves/bowl.h"

typedef struct change {
    struct change *parent;
    int64_t row, users;
    double mean_before;
} change;

typedef struct candidate {
    struct candidate *next; /* along the means, or among the spares */
    change *last;
    bowl cost;
} candidate;

struct gfpop_convex {
    loss_tails tails;
    double penalty;
    int64_t row;
    candidate *first, *spares, *best; /* `best` is NULL until a row is observed */
    histogram counts;
    bool is_broken;
};

static void release(change *node) {
    while (node && --node->users == 0) {
        change *parent = node->parent;
        free(node);
        node = parent;
    }
}

/* Puts a candidate of cost 0 from `lo` to `hi` at `link`. Returns the link after it, or NULL. */
static candidate **begin(gfpop_convex *search, candidate **link, change *last, double lo,
                         double hi) {
    candidate *fresh = search->spares ? search->spares : calloc(1, sizeof *fresh);
    if (!fresh) return NULL;
    search->spares = fresh->next;
    fresh->cost.lo = fresh->cost.bottom = (probe){.at = lo};
    fresh->cost.hi = (probe){.at = hi};
    fresh->last = last, last->users++;
    fresh->next = *link;
    *link = fresh;
    return &fresh->next;
}

/* Measures every cost from that of a new change, and gives that change all that is above 0. */
static bool offer_change(gfpop_convex *search) {
    change *offered = calloc(1, sizeof *offered);
    if (!offered) return false;
    *offered = (change){search->best->last, search->row, 1, search->best->cost.bottom.at};
    offered->parent->users++;
    double level = search->best->cost.bottom.cost + search->penalty;
    double from = search->first->cost.lo.at, to = from;
    candidate **link = &search->first;
    for (candidate *held; link && (held = *link);) {
        bowl *f = &held->cost;
        f->lo.cost -= level, f->bottom.cost -= level, f->hi.cost -= level;
        to = f->hi.at;
        if (f->bottom.cost >= 0 && held != search->best) {
            release(held->last);
            *link = held->next;
            held->next = search->spares;
            search->spares = held;
            continue;
        }
        if (f->lo.cost > 0) trim(f, &f->lo, 1, 0);
        if (f->hi.cost > 0) trim(f, &f->hi, -1, 0);
        bool has_room = from >= f->lo.at || begin(search, link, offered, from, f->lo.at);
        link = has_room ? &held->next : NULL;
        from = f->hi.at;
    }
    if (link && from < to) link = begin(search, link, offered, from, to);
    release(offered);
    return link != NULL;
}

static bool take_row(gfpop_convex *search, double value, double weight) {
    if (search->best && !offer_change(search)) return false;
    size_t count = 0;
    search->best = search->first;
    for (candidate *held = search->first; held; held = held->next, count++) {
        if (!add_to_bowl(&held->cost, &search->tails, value, weight)) return false;
        double lead = search->best->cost.bottom.cost - held->cost.bottom.cost;
        if (lead > 0 || (lead == 0 && held->last->row < search->best->last->row))
            search->best = held;
    }
    return tally(&search->counts, count);
}

gfpop_status gfpop_convex_create(const gfpop_state *state, double penalty, double low, double high,
                                 gfpop_convex **created) {
    *created = NULL;
    if (!is_valid_state(state) || !is_robust(state) || !(penalty > 0 && penalty < INFINITY) ||
        kind_of(state)->tails(state->parameter).slope_above == 0)
        return GFPOP_BAD_GRAPH;
    if (!(-LARGEST_VALUE <= low && low <= high && high <= LARGEST_VALUE)) return GFPOP_BAD_DATA;
    gfpop_convex *search = calloc(1, sizeof *search);
    change *start = calloc(1, sizeof *start);
    if (!search || !start || !begin(search, &search->first, start, low, high)) {
        free(search);
        free(start);
        return GFPOP_NO_MEMORY;
    }
    search->tails = kind_of(state)->tails(state->parameter);
    search->penalty = penalty;
    *created = search;
    return GFPOP_OK;
}

gfpop_status gfpop_convex_push(gfpop_convex *search, const gfpop_rows *rows) {
    for (int64_t i = 0; i < rows->count && !search->is_broken; i++, search->row++) {
        double value = rows->values[i], weight = weight_of(rows, i);
        if (!is_valid_row((interval){-LARGEST_VALUE, LARGEST_VALUE}, value, weight))
            return GFPOP_BAD_DATA;
        search->is_broken = weight > 0 && !take_row(search, value, weight);
    }
    return search->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

int64_t gfpop_convex_decode(const gfpop_convex *search, gfpop_segment *segments, int64_t room,
                            gfpop_stats *candidates) {
    *candidates = summarise(&search->counts);
    if (search->is_broken || !search->best) return 0;
    int64_t count = 0, end = search->row;
    for (const change *node = search->best->last; node; node = node->parent) count++;
    if (count > room) return count;
    double mean = search->best->cost.bottom.at;
    gfpop_segment *segment = segments + count;
    for (const change *node = search->best->last; node; node = node->parent) {
        *--segment = (gfpop_segment){node->row, end, mean, 0, node->parent ? 0 : -1, false};
        end = node->row, mean = node->mean_before;
    }
    return count;
}

static void free_candidates(candidate *held, bool are_live) {
    for (candidate *next; held; held = next) {
        next = held->next;
        if (are_live) release(held->last);
        free(held->cost.items);
        free(held);
    }
}

void gfpop_convex_destroy(gfpop_convex *search) {
    if (!search) return;
    free_candidates(search->first, true);
    free_candidates(search->spares, false);
    free(search->counts.items);
    free(search);
}
