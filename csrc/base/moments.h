/* Pooling the least-squares lines of two sets of rows. Their moments stay centred, so neither a far
 * origin nor a steep line costs digits. */
#ifndef GFPOP_MOMENTS_H
#define GFPOP_MOMENTS_H

#include "base/base.h"

/* The pooled slope is a weighted mean of the two slopes and of the slope between the centres. */
INLINE gfpop_moments pooled(const gfpop_moments *one, const gfpop_moments *other) {
    const gfpop_moments *heavy = one->weight >= other->weight ? one : other;
    const gfpop_moments *light = heavy == one ? other : one;
    if (light->weight == 0) return *heavy;
    double weight = heavy->weight + light->weight, share = light->weight / weight;
    double harmonic = heavy->weight * share;
    double run = light->centre - heavy->centre, rise = light->mean - heavy->mean;
    double span = heavy->span + light->span + harmonic * run * run;
    double apart = light->slope - heavy->slope, residual = rise - heavy->slope * run;
    double turn = span > DBL_MIN ? (light->span * apart + harmonic * run * residual) / span : 0;
    apart -= turn, residual -= turn * run;
    double misfit = heavy->misfit + light->misfit + heavy->span * turn * turn +
                    light->span * apart * apart + harmonic * residual * residual;
    return (gfpop_moments){
        weight, heavy->centre + run * share, span, heavy->mean + rise * share, heavy->slope + turn,
        misfit};
}

#endif
