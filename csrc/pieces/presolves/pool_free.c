/* The presolve for free changes under the Gaussian and Poisson losses.
 *
 * Take an optimal rise from the mean u to v, and let t = (u + v) / 2. Sliding the change must not
 * pay, so every prefix of the later segment has a mean of at least t. Removing it must not pay, so
 * that segment, of weight W, has a mean of at least t + sqrt(penalty / W) / 2. Both cap t. The
 * earlier segment puts a floor under t in the same way, and in noise the two soon cross.
 *
 * For counts t is the logarithmic mean of u and v. With L = log(v / u) and q = penalty / W, removal
 * asks L |mean - t| >= q, and v - t >= v L / (2 + L) and t - u >= u L / 2 then bound the distance.
 */
#include "pieces/presolves/pool.h"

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
    double penalty, half_root, slack;
} window;

/* What a side's weight makes of its total, and asks of its mean. */
typedef struct {
    double share, clearance;
} weight_terms;

INLINE weight_terms terms_of(const window *w, bool counts, double weight) {
    return (weight_terms){1 / weight, counts ? 0 : w->half_root / sqrt(weight)};
}

/* How far from t a segment of counts must lie, on the side of it that `way` says. */
INLINE double clearance_of_counts(double mean, double q, double way) {
    double above = way > 0 ? q : 0;
    return (sqrt(above * above + 8 * q * mean) - above) / 4;
}

/* Returns the cap after one more row. If all rows weigh the same, `even` has this round's terms. */
INLINE double look_further(const window *w, bool counts, const weight_terms *even, side_view *view,
                           const gfpop_block *row, double way) {
    if (!even) view->weight += row->weight;
    weight_terms terms = even ? *even : terms_of(w, counts, view->weight);
    view->total += row->weight * (way * row->mean);
    double mean = view->total * terms.share;
    if (counts) terms.clearance = clearance_of_counts(fabs(mean), w->penalty * terms.share, way);
    view->if_longer = lesser(view->if_longer, mean);
    view->if_ended = greater(view->if_ended, lesser(view->if_longer, mean - terms.clearance));
    return greater(view->if_longer, view->if_ended);
}

/* Clears `may_change` for those of the rows [from, to) that no change can come just before.
 *
 * Each round looks one row further from every open case. Going case by case would be plainer, but
 * when one closes is a coin toss, and this way no branch depends on it. */
INLINE void rule_out(const window *w, bool counts, bool is_even, int64_t from, int64_t to,
                     bool *may_change) {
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
        weight_terms terms = terms_of(w, counts, rows->weight * (double)(step + 1));
        const weight_terms *even = is_even ? &terms : NULL;
        int64_t kept = 0;
        for (int64_t i = 0; i < open_count; i++) {
            int64_t row = open[i];
            if (row + step >= w->count || row <= step) continue;
            suspect *s = &cases[row - from];
            double cap = look_further(w, counts, even, &s->later, &rows[row + step], s->way);
            double floor =
                -look_further(w, counts, even, &s->earlier, &rows[row - 1 - step], -s->way);
            bool is_possible = floor <= cap + w->slack;
            bool is_decided = -s->earlier.if_ended <= s->later.if_ended;
            may_change[row] = is_possible;
            open[kept] = row;
            kept += is_possible & !is_decided;
        }
        open_count = kept;
    }
}

int64_t pool_free(gfpop_block *rows, int64_t count, bool counts, double penalty, double *loss) {
    window w = {rows, count, penalty, sqrt(penalty) / 2, 0};
    bool starts_block[GFPOP_TILE_ROWS + 1], is_even = true;
    for (int64_t i = 0; i < count; i++) {
        w.slack = greater(w.slack, DRIFT * fabs(rows[i].mean));
        is_even &= rows[i].weight == rows->weight;
    }
    for (int64_t from = 1; from < count; from += CASES) {
        int64_t to = fewer(from + CASES, count);
        if (counts && is_even) /* four calls, so that each is compiled for its case */
            rule_out(&w, true, true, from, to, starts_block);
        else if (counts)
            rule_out(&w, true, false, from, to, starts_block);
        else if (is_even)
            rule_out(&w, false, true, from, to, starts_block);
        else
            rule_out(&w, false, false, from, to, starts_block);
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
        if (counts) block.mean = greater(block.mean, 0);
        rows[blocks++] = block;
    }
    if (!counts) *loss += inside; /* a block of counts has the very curve of its rows */
    return blocks;
}
