/* A tracker's seasons: tables that are taken out of each row, and learn from its residual. */
#ifndef GFPOP_SEASONS_H
#define GFPOP_SEASONS_H

#include "noise/segment.h"

/* The two cells of a season's table between which a row lies. */
typedef struct {
    double *below, *above, *moved, share;
} place;

INLINE place place_in(const gfpop_season *season, int64_t row, int64_t column) {
    double *table = season->table + column * (season->size + 1);
    const int64_t below = fewer((int64_t)season->phases[row], season->size - 1);
    return (place){table + below, table + (below + 1 == season->size ? 0 : below + 1),
                   table + season->size, season->phases[row] - (double)below};
}

INLINE cell without_seasons(const gfpop_trackers *all, const gfpop_tracker_rule *rule, int64_t row,
                            int64_t column, cell given) {
    double sum = 0;
    for (const gfpop_season *s = all->seasons; s < all->seasons + all->season_count; s++) {
        const place at = place_in(s, row, column);
        sum += *at.below + at.share * (*at.above - *at.below) - *at.moved;
    }
    if (!rule->multiplies)
        return (cell){clamp(given.value - sum, -LARGEST_VALUE, LARGEST_VALUE), given.weight};
    const double factor = clamp(exp(sum), 1 / HEAVIEST, HEAVIEST);
    return (cell){given.value / factor, rule->counts ? given.weight * factor : given.weight};
}

INLINE void update_seasons(const gfpop_trackers *all, int64_t row, int64_t column,
                           double residual) {
    for (const gfpop_season *s = all->seasons; s < all->seasons + all->season_count; s++) {
        const place at = place_in(s, row, column);
        const double step = s->rate * residual;
        *at.below += (1 - at.share) * step, *at.above += at.share * step;
        *at.moved += step / (double)s->size;
    }
}

#endif
