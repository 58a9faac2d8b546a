/* Where no free change can lie, under the Gaussian and Poisson losses: a lane for each place.
 *
 * Take an optimal rise from the mean u to v, and let t = (u + v) / 2. Sliding the change must not
 * pay, so every prefix of the later segment has a mean of at least t. Removing it must not pay, so
 * that segment, of weight W, has a mean of at least t + sqrt(penalty / W) / 2. Both cap t. The
 * earlier segment puts a floor under t in the same way, and in noise the two soon cross.
 *
 * For counts t is the logarithmic mean of u and v. With L = log(v / u) and q = penalty / W, removal
 * asks L |mean - t| >= q, and v - t >= v L / (2 + L) and t - u >= u L / 2 then bound the distance.
 */
#ifndef GFPOP_RULE_OUT_H
#define GFPOP_RULE_OUT_H

#include "base/lanes.h"
#include "pieces/presolves/free_tile.h"

/* Where all blocks weigh the same: q and the Gaussian clearance, for each number of them. */
typedef struct {
    double shares[LOOK_AROUND], clearances[LOOK_AROUND];
} even_terms;

INLINE bool is_near_end(int at, int places, int size) {
    return at < LOOK_AROUND || at + places + LOOK_AROUND > size + 1;
}

/* How far from t a segment must lie, on the side of it that `way` says. */
WIDE INLINE lanes clearance(bool are_counts, lanes mean, lanes q, lanes way) {
    if (!are_counts) return root_lanes(q) * 0.5;
    lanes above = at_least(way * q, 0);
    return (root_lanes(above * above + 8 * q * mean) - above) * 0.25;
}

/* What the blocks on one side say about t, measured away from the change. */
typedef struct {
    lanes weight, total;
    lanes if_longer; /* the cap if the segment has at least the blocks seen so far */
    lanes if_ended;  /* the cap if it ended among them */
} side_view;

WIDE INLINE void look_further(const free_tile *tile, bool are_counts, const even_terms *even,
                              int seen, int at, lanes way, side_view *view) {
    lanes weight = even ? all_lanes(1) : load(tile->weights + MARGIN + at);
    view->weight += weight, view->total += weight * load(tile->means + MARGIN + at);
    lanes inverse = even ? all_lanes(1.0 / (seen + 1)) : 1 / view->weight;
    lanes mean = view->total * inverse;
    lanes q = even ? all_lanes(even->shares[seen]) : tile->penalty * inverse;
    lanes distance = even && !are_counts ? all_lanes(even->clearances[seen])
                                         : clearance(are_counts, mean, q, way);
    view->if_longer = lesser_lanes(view->if_longer, way * mean);
    view->if_ended =
        greater_lanes(view->if_ended, lesser_lanes(view->if_longer, way * mean - distance));
}

/* How far the cap on t lies above its floor, for a change just before the block `at`. */
WIDE INLINE lanes room_at(const free_tile *tile, bool are_counts, const even_terms *even, int at,
                          lanes way) {
    side_view later = {all_lanes(0), all_lanes(0), all_lanes(INFINITY), all_lanes(-INFINITY)};
    side_view earlier = later;
    for (int seen = 0; seen < LOOK_AROUND; seen++) {
        look_further(tile, are_counts, even, seen, at + seen, way, &later);
        look_further(tile, are_counts, even, seen, at - 1 - seen, -way, &earlier);
    }
    return greater_lanes(later.if_longer, later.if_ended) +
           greater_lanes(earlier.if_longer, earlier.if_ended);
}

WIDE INLINE int list_for(const free_tile *tile, bool are_counts, bool is_even, int *starts) {
    even_terms even;
    for (int seen = 0; seen < LOOK_AROUND; seen++) {
        even.shares[seen] = tile->penalty / (tile->weights[MARGIN] * (seen + 1));
        even.clearances[seen] = sqrt(even.shares[seen]) / 2;
    }
    int count = 1, size = tile->count;
    starts[0] = 0;
    for (int at = 1; at < size; at += LANES) {
        lanes rise = load(tile->means + MARGIN + at) - load(tile->means + MARGIN + at - 1);
        lanes way = choose(rise > 0, all_lanes(1), all_lanes(-1));
        lanes room = room_at(tile, are_counts, is_even ? &even : NULL, at, way);
        int closed = bits_of(room < -tile->slack);
        /* Even weights are taken on trust, which the margins do not deserve. */
        for (int lane = 0; is_even && lane < LANES && is_near_end(at, LANES, size); lane++)
            closed &= ~(is_near_end(at + lane, 1, size) << lane);
        /* Inside a run of one value, a change can slide to either end at no cost. */
        int open = bits_of(rise != 0) & ~closed;
        for (int lane = 0; lane < LANES; lane++) { /* a coin toss, so no branch depends on it */
            starts[count] = at + lane;
            count += open >> lane & 1;
        }
    }
    while (starts[count - 1] >= size) count--;
    return count;
}

/* Four calls, so that each is compiled for its case. */
WIDE INLINE int list_open(const free_tile *tile, int *starts) {
    if (tile->are_counts)
        return tile->is_even ? list_for(tile, true, true, starts)
                             : list_for(tile, true, false, starts);
    return tile->is_even ? list_for(tile, false, true, starts)
                         : list_for(tile, false, false, starts);
}

#endif
