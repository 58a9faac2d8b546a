#include "bins/bins.h"

#include <math.h>
#include <string.h>

static int64_t within(int64_t at, int64_t low, int64_t high) {
    return at < low ? low : at > high ? high : at;
}

/* Division by a number that is not known at compile time is slow, and these are exact. */
static int64_t quotient(int64_t number, double inverse) {
    return (int64_t)(((double)number + 0.5) * inverse);
}

static void add_step(double *steps, int64_t at, int64_t width, double inverse, int64_t height) {
    int64_t bin = quotient(at, inverse), into = at - bin * width;
    steps[bin] += (double)(height * (width - into));
    steps[bin + 1] += (double)(height * into);
}

void bins_spread(const uint32_t *sides, int64_t count, const bins_place *place, double *steps,
                 double *middles) {
    bins_place region = *place;
    double by_width = 1 / (double)region.width, by_block = 1 / (double)region.block;
    for (const uint32_t *side = sides; side < sides + 2 * count; side += 2) {
        int64_t start = side[0], end = side[1];
        if (start >= region.high || end <= region.low || end <= start) continue;
        /* Whole numbers leave an empty bin exactly 0. */
        int64_t height = (uint32_t)BINS_FRAGMENT / (uint32_t)(end - start);
        add_step(steps, within(start, region.low, region.high) + region.shift, region.width,
                 by_width, height);
        add_step(steps, within(end, region.low, region.high) + region.shift, region.width, by_width,
                 -height);
        int64_t block = quotient(
            within((start + end) / 2, region.low, region.high - 1) + region.shift, by_block);
        if (block < region.blocks) middles[block]++;
    }
}

void bins_accumulate(double *values, int64_t size, double factor) {
    double total = 0;
    for (int64_t i = 0; i < size; i++) values[i] = (total += values[i]) * factor;
}

static double larger(double a, double b) { return a > b ? a : b; }

void bins_background(const double *counts, const uint8_t *known, int64_t size,
                     const bins_windows *windows, double *restrict totals, double *restrict folds) {
    bins_windows window = *windows;
    double total = totals[0] = 0, by_usual = 1 / window.usual;
    for (int64_t i = 0; i < size; i++) totals[i + 1] = total += known[i] ? counts[i] : window.usual;
    int64_t wide = window.wide / 2, near = window.near / 2, spot = window.spot / 2;
    for (int64_t i = 0; i < size; i++) folds[i] = window.usual;
    double by_wide = 1 / ((double)window.wide + window.doubt * by_usual),
           near_bins = (double)window.near;
    for (int64_t i = wide; i < size - wide; i++)
        folds[i] = (totals[i + wide + 1] - totals[i - wide] + window.doubt) * by_wide;
    for (int64_t i = near; window.near && i < size - near; i++) {
        double held = totals[i + near + 1] - totals[i - near] + window.doubt;
        folds[i] = larger(folds[i], held * folds[i] / (near_bins * folds[i] + window.doubt));
    }
    for (int64_t i = spot; window.spot && i < size - spot; i++) {
        double held = totals[i + spot + 1] - totals[i - spot];
        if (held <= window.doubt) continue;
        double expected = (double)window.spot * larger(folds[i], window.usual);
        if (held > expected + window.deviations * sqrt(expected))
            folds[i] = held / (double)window.spot;
    }
    for (int64_t i = 0; i < size; i++) folds[i] = larger(folds[i] * by_usual, 1);
}

#define BAND 1.2 /* the ratio of the logarithms of the means at its ends */

typedef struct {
    const double *counts, *expected;
    double least;
    uint8_t *marks;
} screen;

static double highest_mean(const screen *scan, int64_t first, int64_t end) {
    double highest = 0;
    for (int64_t i = first; i < end; i++)
        highest = larger(highest, scan->counts[i] / scan->expected[i]);
    return highest;
}

static int64_t end_of_climb(const screen *scan, int64_t first, int64_t end, double factor) {
    double sum = 0, top = 0;
    int64_t stop = first + 1;
    for (int64_t i = first; i < end; i++) {
        sum += scan->counts[i] - factor * scan->expected[i];
        stop = sum >= top ? i + 1 : stop, top = larger(top, sum);
    }
    return stop;
}

/* At a mean m, a stretch gains log m times (its counts - its expected * (m - 1) / log m), and that
 * factor rises with m. So at the factor of `level`, no start or end of a stretch with log m >=
 * `level` falls below 0: it lies in one climb of that running sum, from 0 to its top, whose height
 * times log m bounds its gain. `ceiling` is the highest log m here, or infinity if not known. */
static void screen_from(const screen *scan, int64_t first, int64_t end, double level,
                        double ceiling) {
    double factor = expm1(level) / level * (1 - 1e-9), sum = 0, top = 0;
    double lowest_top = scan->least / (ceiling < INFINITY ? ceiling : log(1e12));
    for (int64_t i = first; i <= end; i++) {
        double next = i < end ? sum + (scan->counts[i] - factor * scan->expected[i]) : 0;
        if ((next <= 0) & (top >= lowest_top) & (i > first)) {
            int64_t stop = end_of_climb(scan, first, i, factor);
            double most = ceiling < INFINITY ? ceiling : log(highest_mean(scan, first, stop));
            if (top * level * BAND >= scan->least)
                memset(scan->marks + first, 1, (size_t)(stop - first));
            else if (top * most >= scan->least)
                screen_from(scan, first, stop, level * BAND, most);
            i = stop - 1; /* the way down may hold lesser climbs */
        }
        first = next > 0 ? first : i + 1;
        sum = larger(next, 0), top = next > 0 ? larger(top, next) : 0;
    }
}

void bins_screen(const double *counts, const double *expected, int64_t size, double fold,
                 double least, uint8_t *marks) {
    screen scan = {counts, expected, least * (1 - 1e-9), marks};
    screen_from(&scan, 0, size, log(fold), INFINITY);
}

void bins_sums(const double *values, const int64_t *starts, const int64_t *ends, int64_t count,
               double *sums) {
    for (int64_t i = 0; i < count; i++) {
        double sum = 0;
        for (int64_t j = starts[i]; j < ends[i]; j++) sum += values[j];
        sums[i] = sum;
    }
}
