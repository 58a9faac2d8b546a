#include "loss.h"

interval support_of(int32_t loss) {
    switch (loss) {
    case GFPOP_POISSON:
    case GFPOP_NEGBIN: return (interval){0, LARGEST_VALUE};
    case GFPOP_EXPONENTIAL: return (interval){1 / LARGEST_VALUE, LARGEST_VALUE};
    case GFPOP_BINOMIAL: return (interval){0, 1};
    default: return (interval){-LARGEST_VALUE, LARGEST_VALUE};
    }
}

knot knot_of_mean(const gfpop_state *state, double mean) {
    mean = family_of(state->loss) == FAMILY_QUADRATIC ? mean : greater(mean, 0);
    switch (state->loss) {
    case GFPOP_POISSON: return log_knot(mean);
    case GFPOP_EXPONENTIAL:
    case GFPOP_VARIANCE: return log_knot(mean > 0 ? 1 / mean : INFINITY);
    case GFPOP_NEGBIN: return logit_knot(log(mean / state->parameter));
    case GFPOP_BINOMIAL: return logit_knot(mean < 1 ? log(mean / (1 - mean)) : INFINITY);
    default: return (knot){clamp(mean, -LINE_END, LINE_END), 0};
    }
}

double mean_of_knot(const gfpop_state *state, knot place) {
    switch (state->loss) {
    case GFPOP_POISSON: return place.psi;
    case GFPOP_EXPONENTIAL:
    case GFPOP_VARIANCE: return 1 / place.psi;
    case GFPOP_NEGBIN: return state->parameter * exp(place.at);
    case GFPOP_BINOMIAL: return 1 / (1 + exp(-place.at));
    default: return place.at;
    }
}
