#include "pieces/losses/loss.h"

static bool can_expire(const gfpop_state *state) {
    return !is_robust(state) && state->decay == 1 && state->delay < state->max_length;
}

bool is_valid_state(const gfpop_state *state) {
    if (!is_known_loss(state->loss)) return false;
    const loss_kind *kind = kind_of(state);
    return state->parameter >= kind->parameter.lo && state->parameter <= kind->parameter.hi &&
           state->min <= state->max && state->min <= LARGEST_VALUE &&
           state->max >= -LARGEST_VALUE && state->decay <= 1 && state->decay >= 1 / LARGEST_SLOPE &&
           (state->decay == 1 || kind->family != FAMILY_LOGIT) &&
           fabs(state->toward) <= (kind->family == FAMILY_QUADRATIC ? LARGEST_VALUE : 0) &&
           state->min_length >= 1 && state->min_length <= state->max_length &&
           state->max_length <= LAST_ROW && state->delay >= 0 &&
           (state->delay == 0 || !is_robust(state)) && state->stays >= GFPOP_LEAVES &&
           state->stays <= GFPOP_EXPIRES && (state->stays != GFPOP_EXPIRES || can_expire(state));
}

void bound_pooling_costs(const gfpop_state *state, const double *weights, const double *means,
                         int pairs, double *bounds) {
    const loss_kind *kind = kind_of(state);
    if (kind->pooling_bounds) {
        kind->pooling_bounds(weights, means, pairs, bounds);
        return;
    }
    for (int i = 0; i < pairs; i++) {
        gfpop_block x = {0, weights[2 * i], means[2 * i]},
                    y = {0, weights[2 * i + 1], means[2 * i + 1]};
        bool is_free = x.weight == 0 || y.weight == 0 || x.mean == y.mean;
        double cost = is_free ? 0 : kind->pooling_cost(x, y, state->parameter);
        bounds[i] = isfinite(cost) ? greater(cost, 0) : INFINITY;
    }
}
