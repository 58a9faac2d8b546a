/* Free changes under the biweight loss, a square that is capped.
 *
 * The cost is continuous, and bends down at every knot. So it is highest on knots and lowest
 * between them, and a row takes one pass in which nearly every piece is merely raised. */
#include "pieces/losses/loss.h"
#include "pieces/presolves/arcs.h"

/* In reaches: far more than a vertex drifts by rounding. */
#define BLUR 1e-8

typedef struct {
    int64_t row;
    double mean_before;
    int32_t parent; /* an earlier one, or -1 */
    int32_t moved;  /* scratch */
} change;

struct gfpop_capped {
    double reach, penalty;
    pass_over_arcs *take_row;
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

/* Empties them. */
static bool make_room(arcs *all, size_t each) {
    if (!RESERVE(&all->room, each)) return false;
    all->at = (double *)all->room.items, all->cost = all->at + each;
    all->slope = all->cost + each, all->curvature = all->slope + each;
    all->last = (int32_t *)(all->curvature + each);
    all->count = 0;
    return true;
}

/* Keeps the changes that some arc leads back to. */
static void collect_changes(gfpop_capped *search) {
    change *changes = search->changes.items;
    int32_t count = (int32_t)search->changes.count, kept = 0;
    int32_t *first = search->held.last, *end = first + search->held.count;
    for (int32_t i = 0; i < count; i++) changes[i].moved = -1;
    for (const int32_t *last = first; last < end; last++)
        for (int32_t i = *last; i >= 0 && changes[i].moved < 0; i = changes[i].parent)
            changes[i].moved = 0;
    for (change *each = changes; each < changes + count; each++) {
        if (each->moved < 0) continue;
        each->moved = kept++;
        if (each->parent >= 0) each->parent = changes[each->parent].moved;
    }
    for (int32_t *last = first; last < end; last++) *last = changes[*last].moved;
    search->best.last = changes[search->best.last].moved;
    for (int32_t i = 0; i < count; i++)
        if (changes[i].moved >= 0) changes[changes[i].moved] = changes[i];
    search->changes.count = (size_t)kept;
    search->collect_at = 2 * (size_t)kept + GFPOP_TILE_ROWS;
}

static bool advance(gfpop_capped *search, double value, double weight) {
    /* Each arc may leave a gap before it, the last one after it too, and the row has two knots. */
    if (search->changes.count == INT32_MAX ||
        !make_room(&search->next, 2 * search->held.count + 4) ||
        !RESERVE(&search->changes, search->changes.count + 1))
        return false;
    bool is_first = search->best.last < 0;
    int32_t offered = (int32_t)search->changes.count++;
    search->changes.items[offered] =
        (change){is_first ? 0 : search->row, search->best.mean, search->best.last, 0};
    double reach = search->reach;
    pass p = {value,         weight,        weight * reach * reach, BLUR * reach,
              value - reach, value + reach, search->next,           {value, INFINITY, offered}};
    double level = is_first ? 0 : search->best.cost + search->penalty;
    search->take_row(&search->held, &p, level, level + DRIFT * search->penalty, offered);

    search->next = search->held, search->held = p.out, search->best = p.best;
    if (search->changes.count > search->collect_at) collect_changes(search);
    return tally(&search->counts, p.out.count);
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
    if (!search || !make_room(&search->held, 2)) {
        free(search);
        return GFPOP_NO_MEMORY;
    }
    search->held.at[0] = low - tails.reach, search->held.at[1] = high + tails.reach;
    search->held.count = 1;
    search->reach = tails.reach, search->penalty = penalty, search->best.last = -1;
    gfpop_capped_limit_lanes(search, gfpop_widest_lanes());
    *created = search;
    return GFPOP_OK;
}

void gfpop_capped_limit_lanes(gfpop_capped *search, UNUSED int32_t lanes) {
    search->take_row = pass_over_arcs_plain;
#if HAS_WIDE_LANES
    if (fewer(lanes, gfpop_widest_lanes()) >= 4) search->take_row = pass_over_arcs_avx2;
#endif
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
    void *arrays[] = {search->held.room.items, search->next.room.items, search->changes.items,
                      search->counts.items, search};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
}
