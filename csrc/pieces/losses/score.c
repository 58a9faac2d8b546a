/* The loss of a decoded path, straight from the formulas: it owes nothing to the recursion. */
#include "pieces/losses/loss.h"

/* Rows [from, to) of `rows`, where `from` is `age` rows into a segment that began at `first`. */
static double loss_of_stretch(const gfpop_state *state, double first, int64_t age,
                              const gfpop_rows *rows, int64_t from, int64_t to) {
    const loss_kind *kind = kind_of(state);
    bool decays = state->decay != 1;
    double log_decay = decays ? log(state->decay) : 0, total = 0;
    double log_first = kind->family == FAMILY_QUADRATIC ? 0 : log(first);
    mean_and_log mean = {first, log_first};
    for (int64_t i = from; i < to; i++, age++) {
        double weight = weight_of(rows, i);
        if (weight == 0) continue;
        if (decays)
            mean = (mean_and_log){state->toward +
                                      (first - state->toward) * pow(state->decay, (double)age),
                                  log_first + log_decay * (double)age};
        total += weight * kind->formula(rows->values[i], mean, state->parameter);
    }
    return total;
}

/* The commonest case, with two sums under way at once. */
static double sum_of_squares(double mean, const double *values, int64_t count) {
    double totals[2] = {0, 0};
    for (int64_t i = 0; i + 1 < count; i += 2)
        for (int lane = 0; lane < 2; lane++) {
            double residual = values[i + lane] - mean;
            totals[lane] += greater(residual * residual, 0); /* a missing row's NaN becomes 0 */
        }
    double last = count % 2 ? values[count - 1] - mean : 0;
    return totals[0] + totals[1] + greater(last * last, 0);
}

/* Under a loss that is linear in the value, a stretch counts as one row. */
static double loss_of_pooled(const gfpop_state *state, double mean, const gfpop_rows *rows,
                             int64_t from, int64_t to) {
    double weight = 0, total = 0;
    for (int64_t i = from; i < to; i++) {
        double row_weight = weight_of(rows, i);
        if (row_weight > 0) weight += row_weight, total += row_weight * rows->values[i];
    }
    mean_and_log at = {mean, log(mean)};
    return weight > 0 ? weight * kind_of(state)->formula(total / weight, at, state->parameter) : 0;
}

static int64_t first_segment_after(const gfpop_path *path, int64_t row) {
    int64_t lo = 0, hi = path->count;
    while (lo < hi) {
        int64_t middle = lo + (hi - lo) / 2;
        if (path->segments[middle].end <= row)
            lo = middle + 1;
        else
            hi = middle;
    }
    return lo;
}

gfpop_status gfpop_score(const gfpop_graph *graph, const gfpop_path *path, const gfpop_rows *rows,
                         int64_t first_row, double *loss) {
    *loss = 0;
    if (first_row < 0 || first_row > LAST_ROW) return GFPOP_BAD_DATA;
    int64_t from = 0;
    for (int64_t i = first_segment_after(path, first_row); from < rows->count; i++) {
        if (i == path->count) return GFPOP_BAD_DATA;
        const gfpop_segment *segment = &path->segments[i];
        if (segment->state < 0 || segment->state >= graph->state_count || segment->start < 0 ||
            segment->start > first_row + from || segment->end <= first_row + from)
            return GFPOP_BAD_DATA;
        const gfpop_state *state = &graph->states[segment->state];
        if (!is_known_loss(state->loss)) return GFPOP_BAD_GRAPH;
        int64_t to = fewer(segment->end - first_row, rows->count);
        int64_t age = first_row + from - segment->start;
        if (state->decay == 1 && is_square(state) && !rows->weights)
            *loss += sum_of_squares(segment->mean, rows->values + from, to - from);
        else if (state->decay == 1 && kind_of(state)->is_linear)
            *loss += loss_of_pooled(state, segment->mean, rows, from, to);
        else
            *loss += loss_of_stretch(state, segment->mean, age, rows, from, to);
        from = to;
    }
    return isfinite(*loss) ? GFPOP_OK : GFPOP_OVERFLOW;
}
