/* Numbers from a fuzzer's bytes. */
#ifndef TESTS_FUZZ_INPUT_H
#define TESTS_FUZZ_INPUT_H

#include <stdbool.h>
#include <string.h>

#include "common.h"

#define MOST_ROWS 2200
#define PICK(...)                                                                                  \
    ((const double[]){                                                                             \
        __VA_ARGS__})[byte(in) % (sizeof (const double[]){__VA_ARGS__} / sizeof(double))]

typedef struct {
    const uint8_t *bytes;
    size_t size, at;
} input;

static unsigned byte(input *in) { return in->size ? in->bytes[in->at++ % in->size] : 0; }

/* Mostly `usual`, so that most tables pass validation and reach the recursion. */
static double number(input *in, double usual) {
    unsigned choice = byte(in);
    if (choice < 248) return usual;
    if (choice < 255)
        return PICK(0, -1, 1e-320, 1e-200, 1e-75, 1e-40, 1e-12, 1e12, 1e40, 1e75, -1e75, 1e308,
                    INFINITY, -INFINITY, NAN);
    uint8_t raw[sizeof(double)];
    for (size_t i = 0; i < sizeof raw; i++) raw[i] = (uint8_t)byte(in);
    memcpy(&usual, raw, sizeof raw);
    return usual;
}

static int32_t whole(input *in, unsigned below) {
    unsigned choice = byte(in);
    return choice == 255 ? (int32_t)byte(in) - 128 : (int32_t)(choice % below);
}

#endif
