/* The penalised fit of sorted blocks, on which functional pruning would keep a piece for each.
 *
 * On sorted data, once a later start for the last segment beats an earlier one, it always will.
 * So the candidates form a queue, each with the block at which it takes over, found by search.
 *
 * With F(j) the best cost of the first j blocks plus one penalty, all is kept in terms of
 *     lead(i, j) = F(i) + loss(i, j) - F(j),
 * which is the size of a penalty however large the costs. Start j beats start i at the end t when
 * lead(i, j) + pooling_cost(i, j, t) > 0. */
#include "pieces/presolves/pool.h"

#define BLOCKS_PER_ADVANCE 32768

/* A running sum with its rounding error, so that differences of two of them do not cancel. */
typedef struct {
    double sum, error;
} exact_sum;

typedef struct {
    exact_sum weight, total; /* of the blocks before this one */
    int64_t last_start;      /* of the best fit of those blocks */
} prefix;

typedef struct {
    int64_t start, takes_over;
    double lead; /* of the candidate before it */
} candidate;

struct gfpop_sorted {
    gfpop_block *blocks;
    int64_t count, done;
    const loss_kind *kind;
    double parameter, penalty;
    prefix *prefixes;
    candidate *queue;
    int64_t front, back; /* both in use */
    histogram lengths;
};

static exact_sum add_exactly(exact_sum x, double term) {
    double sum = x.sum + term, taken = sum - x.sum;
    return (exact_sum){sum, x.error + ((x.sum - (sum - taken)) + (term - taken))};
}

static double between(exact_sum from, exact_sum to) {
    return (to.sum - from.sum) + (to.error - from.error);
}

static gfpop_block stretch(const gfpop_sorted *search, int64_t from, int64_t to) {
    if (to == from + 1) return search->blocks[from];
    const prefix *first = &search->prefixes[from], *last = &search->prefixes[to];
    double weight = between(first->weight, last->weight);
    return (gfpop_block){from, weight, between(first->total, last->total) / weight};
}

/* loss(i, k) - loss(i, j) - loss(j, k). */
static double pooling_cost(const gfpop_sorted *search, int64_t i, int64_t j, int64_t k) {
    if (i == j || j == k) return 0;
    return search->kind->pooling_cost(stretch(search, i, j), stretch(search, j, k),
                                      search->parameter);
}

static bool beats(const gfpop_sorted *search, int64_t earlier, const candidate *later,
                  int64_t end) {
    return later->lead + pooling_cost(search, earlier, later->start, end) > DRIFT * search->penalty;
}

/* The first end from `lo` on at which `later` wins, or count + 1. It gallops, then bisects. */
static int64_t find_takeover(const gfpop_sorted *search, int64_t earlier, const candidate *later,
                             int64_t lo) {
    int64_t hi = lo;
    for (int64_t stride = 1; hi <= search->count && !beats(search, earlier, later, hi);
         stride *= 2) {
        lo = hi + 1;
        hi = fewer(hi + stride, search->count + 1);
    }
    while (lo < hi) {
        int64_t middle = lo + (hi - lo) / 2;
        if (beats(search, earlier, later, middle))
            hi = middle;
        else
            lo = middle + 1;
    }
    return lo;
}

/* Queues a start, behind the candidates that will still have their turn. */
static void enqueue(gfpop_sorted *search, candidate later) {
    const candidate *last = &search->queue[search->back];
    for (; search->back > search->front; last--, search->back--) {
        if (last->takes_over <= search->count &&
            !beats(search, last->start, &later, last->takes_over))
            break;
        later.lead += last->lead + pooling_cost(search, last[-1].start, last->start, later.start);
    }
    later.takes_over =
        find_takeover(search, last->start, &later, more(later.start + 1, last->takes_over));
    search->queue[++search->back] = later;
}

static void take_block(gfpop_sorted *search) {
    int64_t block = search->done++, end = block + 1;
    const candidate *best = &search->queue[search->front];
    double lead = block > 0 ? -search->penalty : 0; /* lead(best, block) */
    for (; search->front < search->back && best[1].takes_over <= end; best++, search->front++)
        lead -= best[1].lead + pooling_cost(search, best->start, best[1].start, block);
    search->prefixes[end].last_start = best->start;
    tally(&search->lengths, (size_t)(search->back - search->front + 1));
    double increase = lead + pooling_cost(search, best->start, block, end) + search->penalty;
    enqueue(search, (candidate){end, 0, -increase});
}

gfpop_status gfpop_sorted_create(gfpop_block *blocks, int64_t count, const gfpop_state *state,
                                 double penalty, gfpop_sorted **created) {
    *created = NULL;
    if (!is_valid_state(state) || is_robust(state) || !(penalty >= 0 && penalty < INFINITY))
        return GFPOP_BAD_GRAPH;
    if (count < 1) return GFPOP_BAD_DATA;
    gfpop_sorted *search = calloc(1, sizeof *search);
    if (!search) return GFPOP_NO_MEMORY;
    *search = (gfpop_sorted){.blocks = blocks,
                             .count = count,
                             .kind = kind_of(state),
                             .parameter = state->parameter,
                             .penalty = penalty};
    search->prefixes = calloc((size_t)count + 1, sizeof(prefix));
    search->queue = calloc((size_t)count + 1, sizeof(candidate));
    search->lengths = (histogram){calloc((size_t)count + 2, sizeof(int64_t)), (size_t)count + 2};
    if (!search->prefixes || !search->queue || !search->lengths.items) {
        gfpop_sorted_destroy(search);
        return GFPOP_NO_MEMORY;
    }
    for (int64_t i = 0; i < count; i++) {
        prefix *sums = &search->prefixes[i];
        sums[1].weight = add_exactly(sums->weight, blocks[i].weight);
        sums[1].total = add_exactly(sums->total, blocks[i].weight * blocks[i].mean);
    }
    *created = search;
    return GFPOP_OK;
}

int64_t gfpop_sorted_advance(gfpop_sorted *search) {
    for (int i = 0; i < BLOCKS_PER_ADVANCE && search->done < search->count; i++) take_block(search);
    return search->count - search->done;
}

int64_t gfpop_sorted_finish(gfpop_sorted *search, gfpop_stats *candidates) {
    *candidates = summarise(&search->lengths);
    gfpop_block *blocks = search->blocks, *segments = blocks + search->done;
    for (int64_t end = search->done, start; end > 0; end = start) {
        start = search->prefixes[end].last_start;
        gfpop_block segment = blocks[start];
        for (int64_t i = start + 1; i < end; i++) segment = pool_blocks(segment, blocks[i]);
        *--segments = segment;
    }
    int64_t count = blocks + search->done - segments;
    memmove(blocks, segments, (size_t)count * sizeof *blocks);
    return count;
}

void gfpop_sorted_destroy(gfpop_sorted *search) {
    if (!search) return;
    free(search->prefixes);
    free(search->queue);
    free(search->lengths.items);
    free(search);
}
