/* Limits, tolerances and growable arrays: what every other file relies on. */
#ifndef GFPOP_BASE_H
#define GFPOP_BASE_H

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "gfpop.h"

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define NOT_INLINE static __attribute__((noinline))
#define UNUSED __attribute__((unused))
#define UNROLLED _Pragma("GCC unroll 6")
#else
#define INLINE static inline
#define NOT_INLINE static
#define UNUSED
#define UNROLLED
#endif

/* GCC for Windows does not align the stack for wide vectors. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32) && !defined(GFPOP_NO_VECTORS)
#define HAS_WIDE_LANES 1
#else
#define HAS_WIDE_LANES 0
#endif

/* Within these limits no sum of squares, and no discriminant of two of them, overflows. */
#define LARGEST_VALUE 1e75
#define LARGEST_WEIGHT 1e40
#define LARGEST_SLOPE 1e12
#define LONGEST_DELAY 10000000
#define LAST_ROW (INT64_MAX / 4)

/* A count this small is read as 0, so that a mean of counts never underflows. */
#define SMALLEST_COUNT 1e-200

/* Two numbers that a few operations separate are equal within this share of their size. */
#define ROUNDING (4 * DBL_EPSILON)

/* The same for numbers that were accumulated, or went through a logarithm and back. */
#define DRIFT 1e-12

/* A term this many times the size of a result costs it too many digits. */
#define CANCELS 1e4

INLINE double lesser(double x, double y) { return x < y ? x : y; }
INLINE double greater(double x, double y) { return x > y ? x : y; }
INLINE double clamp(double x, double lo, double hi) { return lesser(greater(x, lo), hi); }
INLINE int64_t fewer(int64_t x, int64_t y) { return x < y ? x : y; }
INLINE int64_t more(int64_t x, int64_t y) { return x > y ? x : y; }

INLINE bool is_close(double x, double y, double tolerance) {
    return fabs(x - y) <= tolerance * greater(fabs(x), fabs(y));
}

/* The weight of row i, which is 0 if the row is missing. */
INLINE double weight_of(const gfpop_rows *rows, int64_t i) {
    return isnan(rows->values[i]) ? 0 : rows->weights ? rows->weights[i] : 1;
}

INLINE gfpop_rows part_of_rows(const gfpop_rows *rows, int64_t from, int64_t count) {
    return (gfpop_rows){rows->values + from, rows->weights ? rows->weights + from : NULL, count};
}

/* Returns `items` with room for `needed` of them, and zeros in the new part. On failure it returns
 * them as they were, and `capacity` stays too small. */
void *grow_array(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Whether `array`, a struct of `items` and `capacity`, could be given room for `needed` items. */
#define RESERVE(array, needed)                                                                     \
    ((needed) <= (array)->capacity ||                                                              \
     ((array)->items =                                                                             \
          grow_array((array)->items, &(array)->capacity, (needed), sizeof *(array)->items),        \
      (needed) <= (array)->capacity))

/* A growable array, of which `count` items are in use. */
#define LIST(type)                                                                                 \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count, capacity;                                                                    \
    }

/* How often each count was seen. */
typedef struct {
    int64_t *items;
    size_t capacity;
} histogram;

INLINE bool tally(histogram *seen, size_t count) {
    if (!RESERVE(seen, count + 1)) return false;
    seen->items[count]++;
    return true;
}

/* Summarises the counts above 0. */
gfpop_stats summarise(const histogram *seen);

#endif
