/* Reading a decimal number, correctly rounded. Its text must end in something that is no part of
 * it. */
#ifndef GFPOP_NUMBER_H
#define GFPOP_NUMBER_H

#include <float.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#define MOST_DIGITS_READ 19
#define EXACT_POWERS 22 /* of ten, in a double */

static inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

static inline const char *append_digits(const char *at, uint64_t *number) {
    uint64_t value = *number;
    for (; is_digit(*at); at++) value = value * 10 + (uint64_t)(*at - '0');
    *number = value;
    return at;
}

/* False unless that is sure to be the nearest double. */
static inline bool scale_digits(uint64_t digits, int64_t power, double *value) {
    static const double tens[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                  1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    if (power < -EXACT_POWERS || power > EXACT_POWERS) return false;
    double ten = tens[power < 0 ? -power : power];
    if (digits <= (uint64_t)1 << 53) { /* one operation on exact doubles is correctly rounded */
        *value = power < 0 ? (double)(int64_t)digits / ten : (double)(int64_t)digits * ten;
        return true;
    }
    if (LDBL_MANT_DIG < 64) return false;
    /* Rounding twice can only go wrong from just beside the middle of two doubles. */
    long double wide = power < 0 ? (long double)digits / ten : (long double)digits * ten;
    long double error_bound = wide * 0x1p-62L;
    *value = (double)(wide + error_bound);
    return *value == (double)(wide - error_bound);
}

/* Returns what follows the number, or NULL if there is none. */
static inline const char *read_number(const char *first, double *value) {
    const char *whole = first + (*first == '-' || *first == '+'), *at;
    uint64_t digits = 0;
    int64_t count = (at = append_digits(whole, &digits)) - whole, power = 0;
    if (*at == '.') {
        const char *fraction = at + 1;
        power = fraction - (at = append_digits(fraction, &digits));
        count -= power;
    }
    if (count == 0) return NULL;
    for (const char *zero = whole; count > MOST_DIGITS_READ && (*zero == '0' || *zero == '.');
         zero++)
        count -= *zero == '0';
    if (*at == 'e' || *at == 'E') {
        const char *sign = at + 1, *exponent = sign + (*sign == '-' || *sign == '+');
        uint64_t size = 0;
        if ((at = append_digits(exponent, &size)) == exponent || at - exponent > 4) return NULL;
        power += *sign == '-' ? -(int64_t)size : (int64_t)size;
    }
    if (count <= MOST_DIGITS_READ && scale_digits(digits, power, value)) {
        *value = *first == '-' ? -*value : *value;
        return at;
    }
    char *end;
    *value = strtod(first, &end);
    return end == at ? at : NULL; /* not so under a locale with a decimal comma */
}

#endif
