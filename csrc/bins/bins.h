/* Passes over the bins of a genome, for calling peaks. It is no part of an engine. */
#ifndef GFPOP_BINS_H
#define GFPOP_BINS_H

#include <stdint.h>

/* Adds fragments, each spread evenly over its bases, to the differences between neighbouring bins.
 * `sides` has a start and an end for each. Only what lies from `low` to `high` counts, and that is
 * moved by `shift`. A fragment weighs BINS_FRAGMENT. `middles` counts them in blocks of `block`
 * bases, of which it has `blocks`. */
enum { BINS_FRAGMENT = 16777216 };
typedef struct {
    int64_t low, high, shift, width, block, blocks;
} bins_place;
void bins_spread(const uint32_t *sides, int64_t count, const bins_place *place, double *steps,
                 double *middles);

/* In place, each times `factor`. */
void bins_accumulate(double *values, int64_t size, double factor);

/* The background as a multiple of `usual`, the baseline count per bin, and at least 1: the highest
 * of the mean over `wide` bins; over `near` bins; and over `spot` bins, where that exceeds the
 * expected count by `deviations` Poisson standard deviations. Each window is odd, or 0 for none,
 * and is shrunk towards the wider one by a pseudocount of `doubt` fragments. A bin that is not
 * `known` holds the usual. `totals` is room for one more than `size`. */
typedef struct {
    int64_t wide, near, spot;
    double usual, doubt, deviations;
} bins_windows;
void bins_background(const double *counts, const uint8_t *known, int64_t size,
                     const bins_windows *windows, double *totals, double *folds);

/* Marks every bin that may lie in a stretch whose Poisson log-likelihood ratio (its gain) is
 * `least` or more, at `fold` or more times what is expected, and of which no end could be left out
 * for a higher gain. */
void bins_screen(const double *counts, const double *expected, int64_t size, double fold,
                 double least, uint8_t *marks);

/* Over each range of bins. */
void bins_sums(const double *values, const int64_t *starts, const int64_t *ends, int64_t count,
               double *sums);

#endif
