/* SIMD vectors of doubles. Define LANES as 4 before this file for AVX2, and call such code
 * only if gfpop_widest_lanes allows it. Each lane rounds as a lone double would. */
#ifndef GFPOP_LANES_H
#define GFPOP_LANES_H

#include "base/base.h"

#if !defined(__GNUC__) || defined(GFPOP_NO_VECTORS)
#define LANES 1
#elif !defined(LANES)
#define LANES 2
#endif

#if LANES == 4
#define WIDE __attribute__((target("avx2")))
#define INTRINSIC(name) _mm256_##name##_pd
#elif LANES == 2 && defined(__SSE2__)
#define WIDE
#define INTRINSIC(name) _mm_##name##_pd
#else
#define WIDE
#endif

#ifdef INTRINSIC
#include <immintrin.h>
#endif

#if LANES > 1
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef uint64_t lane_bits __attribute__((vector_size(8 * LANES)));
typedef __typeof__((lanes){0} < (lanes){0}) lane_mask;

WIDE INLINE lanes choose(lane_mask is_first, lanes first, lanes second) {
    return (lanes)((is_first & (lane_mask)first) | (~is_first & (lane_mask)second));
}
#else
typedef double lanes;
typedef uint64_t lane_bits;
typedef int lane_mask;

INLINE lanes choose(lane_mask is_first, lanes first, lanes second) {
    return is_first ? first : second;
}
#endif

WIDE INLINE lanes all_lanes(double x) { return x - (lanes){0}; }

WIDE INLINE lanes load(const double *at) {
    lanes x;
    memcpy(&x, at, sizeof x);
    return x;
}

WIDE INLINE void store(double *at, lanes x) { memcpy(at, &x, sizeof x); }

/* As `lesser` and `greater`: a NaN on either side gives y. */
#ifdef INTRINSIC
WIDE INLINE lanes lesser_lanes(lanes x, lanes y) { return INTRINSIC(min)(x, y); }
WIDE INLINE lanes greater_lanes(lanes x, lanes y) { return INTRINSIC(max)(x, y); }
#else
INLINE lanes lesser_lanes(lanes x, lanes y) { return choose(x < y, x, y); }
INLINE lanes greater_lanes(lanes x, lanes y) { return choose(x > y, x, y); }
#endif

#ifdef INTRINSIC
WIDE INLINE lanes root_lanes(lanes x) { return INTRINSIC(sqrt)(x); }

/* One for each lane, from the lowest. */
WIDE INLINE int bits_of(lane_mask mask) { return INTRINSIC(movemask)((lanes)mask); }
#elif LANES > 1
INLINE lanes root_lanes(lanes x) { return (lanes){sqrt(x[0]), sqrt(x[1])}; }
INLINE int bits_of(lane_mask mask) { return (int)((mask[0] & 1) | (mask[1] & 2)); }
#else
INLINE lanes root_lanes(lanes x) { return sqrt(x); }
INLINE int bits_of(lane_mask mask) { return mask; }
#endif

WIDE INLINE lanes at_least(lanes x, double lo) { return greater_lanes(x, all_lanes(lo)); }

WIDE INLINE lanes clamp_lanes(lanes x, double lo, double hi) {
    return lesser_lanes(at_least(x, lo), all_lanes(hi));
}

WIDE INLINE double least_lane(lanes x) {
    double each[LANES];
    store(each, x);
    for (int half = LANES / 2; half; half /= 2)
        for (int i = 0; i < half; i++) each[i] = lesser(each[i], each[i + half]);
    return each[0];
}

/* A positive number as mantissa * 2^exponent, so that a long product needs one logarithm. */
typedef struct {
    lanes mantissa, exponent;
} split_lanes;

/* The mantissa lies between the root of 1/2 and that of 2. x must not be subnormal. */
WIDE INLINE split_lanes split(lanes x) {
    const uint64_t one = 0x3ff0000000000000, root_of_half = 0x3fe6a09e667f3bcd;
    const uint64_t fraction = 0x000fffffffffffff, two_to_the_52 = 0x4330000000000000;
    lane_bits bits;
    memcpy(&bits, &x, sizeof x);
    bits += one - root_of_half;
    lane_bits mantissa = (bits & fraction) + root_of_half, exponent = bits >> 52 | two_to_the_52;
    split_lanes parts;
    memcpy(&parts.mantissa, &mantissa, sizeof x);
    memcpy(&parts.exponent, &exponent, sizeof x);
    parts.exponent -= 0x1p52 + 1023;
    return parts;
}

/* By the series of 2 atanh(s), to about one rounding. */
WIDE INLINE lanes log_of_split(split_lanes x) {
    lanes s = (x.mantissa - 1) / (x.mantissa + 1), s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
    lanes first = (2.0 / 3 + 2.0 / 5 * s2) + (2.0 / 7 + 2.0 / 9 * s2) * s4;
    lanes second = (2.0 / 11 + 2.0 / 13 * s2) + (2.0 / 15 + 2.0 / 17 * s2) * s4;
    lanes series = first + (second + 2.0 / 19 * s8) * s8;
    return x.exponent * 0.6931471805599453 + (2 * s + s * s2 * series);
}

/* Finite even at 0. */
WIDE INLINE lanes log_lanes(lanes x) { return log_of_split(split(at_least(x, DBL_MIN))); }

#endif
