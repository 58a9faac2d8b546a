/* Pooling moments. They stay centred, so neither a far origin nor a steep line costs digits. */
#ifndef GFPOP_STARTS_MERGE_H
#define GFPOP_STARTS_MERGE_H

#include "base/lanes.h"
#include "starts/table.h"

/* How a band's old rows and its new ones share their weight. */
typedef struct {
    lanes kept;       /* the old rows' share */
    lanes pull;       /* of the gap between two means, how much is added to the heavier one */
    lanes harmonic;   /* what the square of that gap adds to a sum of squares */
    lane_mask is_new; /* whether the new rows are the heavier */
} shares;

/* Stores `from + step`, and in the next field what rounding took off it. */
WIDE INLINE void step_from(double *field, lanes from, lanes step) {
    lanes sum = from + step;
    store(field, sum);
    store(field + BLOCK, step - (sum - from));
}

/* Returns how far the new mean lay from the old. */
WIDE INLINE lanes pool_mean(double *field, double added, const shares *by) {
    lanes old = load(field), gap = added - old;
    lanes step = gap * by->pull + load(field + BLOCK) * by->kept;
    step_from(field, choose(by->is_new, all_lanes(added), old), step);
    return gap;
}

WIDE INLINE shares pool_weight(double *band, double added) {
    lanes old = load(&FIELD(band, WEIGHT)), weight = old + added;
    store(&FIELD(band, WEIGHT), weight);
    lanes inverse = 1 / at_least(weight, DBL_MIN), kept = old * inverse;
    lane_mask is_new = old < added;
    return (shares){kept, choose(is_new, -kept, added * inverse), added * kept, is_new};
}

WIDE INLINE void pool_flats(double *band, const double *added, int columns, bool is_row) {
    shares by = pool_weight(band, added[WEIGHT]);
    double *column = &FIELD(band, FLAT_BAND);
    for (added += FLAT_BAND; columns--; added += FLAT_COLUMN, column += FLAT_COLUMN * BLOCK) {
        lanes gap = pool_mean(&FIELD(column, MEAN), added[MEAN], &by);
        lanes misfit = load(&FIELD(column, MISFIT)) + by.harmonic * gap * gap;
        store(&FIELD(column, MISFIT), is_row ? misfit : at_least(misfit + added[MISFIT], 0));
    }
}

/* The pooled slope is a mean of three: the old, the new, and that from centre to centre. */
WIDE INLINE void pool_lines(double *band, const double *added, int columns, bool is_row) {
    shares by = pool_weight(band, added[WEIGHT]);
    lanes run = pool_mean(&FIELD(band, CENTRE), added[CENTRE], &by), lever = by.harmonic * run;
    double added_span = added[SPAN];
    lanes old_span = load(&FIELD(band, SPAN)), span = old_span + lever * run;
    if (!is_row) span = at_least(span + added_span, 0);
    store(&FIELD(band, SPAN), span);
    lanes inverse = choose(span > DBL_MIN, 1 / at_least(span, DBL_MIN), all_lanes(0));
    double *column = &FIELD(band, LINE_BAND);
    for (added += LINE_BAND; columns--; added += LINE_COLUMN, column += LINE_COLUMN * BLOCK) {
        lanes slope = load(&FIELD(column, SLOPE)), apart = added[SLOPE] - slope;
        lanes residual = pool_mean(&FIELD(column, MEAN), added[MEAN], &by) - slope * run;
        lanes slope_step =
            (is_row ? lever * residual : lever * residual + added_span * apart) * inverse;
        step_from(&FIELD(column, SLOPE), slope, slope_step + load(&FIELD(column, SLOPE + 1)));
        residual -= slope_step * run, apart -= slope_step;
        lanes misfit = load(&FIELD(column, MISFIT)) +
                       (old_span * slope_step * slope_step + by.harmonic * residual * residual);
        if (!is_row) misfit = at_least(misfit + added[MISFIT] + added_span * apart * apart, 0);
        store(&FIELD(column, MISFIT), misfit);
    }
}

/* A row has no span and no misfit of its own, which saves some terms. */
WIDE INLINE void pool(double *item, const layout *shape, const double *added, bool has_lines,
                      bool is_row) {
    int fields = band_fields(has_lines) + shape->columns * column_fields(has_lines);
    double *band = &FIELD(item, MOMENTS);
    for (int left = shape->bands; left--; added += fields, band += fields * BLOCK) {
        if (added[WEIGHT] == 0) continue;
        if (has_lines)
            pool_lines(band, added, shape->columns, is_row);
        else
            pool_flats(band, added, shape->columns, is_row);
    }
}

#endif
