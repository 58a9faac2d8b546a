/* The recursion for the Gaussian loss on a plain graph. */
#define PLAIN 1
#include "curves_quadratic.h"

#include "recursion.h"

const kernel gaussian_plain_kernel = {advance, minimise, minimise_sum, cap_function};
