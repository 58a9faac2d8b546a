/* The presolve for free changes under the Gaussian loss.
 *
 * Take an optimal rise from the mean u to v, and let t = (u + v) / 2. Sliding the change must not
 * pay, so every prefix of the later segment has a mean of at least t. Removing it must not pay, so
 * that segment, of weight W, has a mean of at least t + sqrt(penalty / W) / 2. Both cap t. The
 * earlier segment puts a floor under t in the same way, and in noise the two soon cross. */
#include "presolves/pool.h"

#define LOOK_AROUND 32
#define CASES 256

/* What the rows on one side say about t, measured away from the change. */
typedef struct {
    double weight, total;
    double if_longer; /* the cap if the segment has at least the rows seen so far */
    double if_ended;  /* the cap if it ended among them */
} side_view;

typedef struct {
    double way; /* 1 for a rise */
    side_view later, earlier;
} suspect;

typedef struct {
    const gfpop_block *rows;
    int64_t count;
    double half_root, slack;
} window;

/* What a side's weight makes of its total, and asks of its mean. */
typedef struct {
    double share, clearance;
} weight_terms;

INLINE weight_terms terms_of(const window *w, double weight) {
    return (weight_terms){1 / weight, w->half_root / sqrt(weight)};
}

/* Returns the cap after one more row. If all rows weigh the same, `even` has this round's terms. */
INLINE double look_further(const window *w, const weight_terms *even, side_view *view,
                           const gfpop_block *row, double way) {
    if (!even) view->weight += row->weight;
    weight_terms terms = even ? *even : terms_of(w, view->weight);
    view->total += row->weight * (way * row->mean);
    double mean = view->total * terms.share;
    view->if_longer = lesser(view->if_longer, mean);
    view->if_ended = greater(view->if_ended, lesser(view->if_longer, mean - terms.clearance));
    return greater(view->if_longer, view->if_ended);
}

/* Clears `may_change` for those of the rows [from, to) that no change can come just before.
 *
 * Each round looks one row further from every open case. Going case by case would be plainer, but
 * when one closes is a coin toss, and this way no branch depends on it. */
INLINE void rule_out(const window *w, bool is_even, int64_t from, int64_t to, bool *may_change) {
    const gfpop_block *rows = w->rows;
    suspect cases[CASES];
    int64_t open[CASES], open_count = 0;
    for (int64_t row = from; row < to; row++) {
        double rise = rows[row].mean - rows[row - 1].mean;
        side_view unseen = {0, 0, INFINITY, -INFINITY};
        cases[row - from] = (suspect){copysign(1, rise), unseen, unseen};
        /* Inside a run of one value, a change can slide to either end at no cost. */
        may_change[row] = rise != 0;
        open[open_count] = row;
        open_count += rise != 0;
    }
    for (int64_t step = 0; step < LOOK_AROUND && open_count > 0; step++) {
        weight_terms terms = terms_of(w, rows->weight * (double)(step + 1));
        const weight_terms *even = is_even ? &terms : NULL;
        int64_t kept = 0;
        for (int64_t i = 0; i < open_count; i++) {
            int64_t row = open[i];
            if (row + step >= w->count || row <= step) continue;
            suspect *s = &cases[row - from];
            double cap = look_further(w, even, &s->later, &rows[row + step], s->way);
            double floor = -look_further(w, even, &s->earlier, &rows[row - 1 - step], -s->way);
            bool is_possible = floor <= cap + w->slack;
            bool is_decided = -s->earlier.if_ended <= s->later.if_ended;
            may_change[row] = is_possible;
            open[kept] = row;
            kept += is_possible & !is_decided;
        }
        open_count = kept;
    }
}

int64_t pool_free(gfpop_block *rows, int64_t count, double penalty, double *loss) {
    window w = {rows, count, sqrt(penalty) / 2, 0};
    bool starts_block[GFPOP_POOLED_ROWS + 1], is_even = true;
    for (int64_t i = 0; i < count; i++) {
        w.slack = greater(w.slack, DRIFT * fabs(rows[i].mean));
        is_even &= rows[i].weight == rows->weight;
    }
    for (int64_t from = 1; from < count; from += CASES) {
        if (is_even)
            rule_out(&w, true, from, fewer(from + CASES, count), starts_block);
        else
            rule_out(&w, false, from, fewer(from + CASES, count), starts_block);
    }
    starts_block[count] = true;

    int64_t blocks = 0;
    double inside = 0;
    for (int64_t from = 0, to = 1; to <= count; to++) {
        if (!starts_block[to]) continue;
        gfpop_block block = pool_stretch(rows, from, to);
        for (; from < to; from++) {
            double residual = rows[from].mean - block.mean;
            inside += rows[from].weight * residual * residual;
        }
        rows[blocks++] = block;
    }
    *loss += inside;
    return blocks;
}
