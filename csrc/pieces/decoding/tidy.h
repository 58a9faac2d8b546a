/* One canonical path among those of equal cost, so that threads, chunks and shortcuts agree. */
#ifndef GFPOP_TIDY_H
#define GFPOP_TIDY_H

#include "pieces/workspace/workspace.h"

/* Where several paths cost the same, picks the one that the documentation promises. */
void tidy_path(const axis_graph *graph, segment_list *path);

/* The mean at the segment's last row. */
INLINE double last_mean(const axis_graph *graph, const gfpop_segment *segment) {
    double decay = graph->states[segment->state].given.decay;
    if (decay == 1) return segment->mean;
    return segment->mean * pow(decay, (double)(segment->end - segment->start - 1));
}

/* Means from two routes are the same mean within this share of their size. */
INLINE double mean_tolerance(const axis_graph *graph) {
    return graph->family == FAMILY_LOGIT ? DRIFT : ROUNDING;
}

#endif
