/* The recursion for the Gaussian and robust losses on any graph. */
#define PLAIN 0
#define ROBUST
#include "curves_quadratic.h"

#include "recursion.h"

const kernel quadratic_kernel = {advance, minimise, minimise_sum, cap_function};
