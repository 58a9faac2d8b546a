/* The recursion for the Poisson, exponential and variance losses on any graph. */
#define PLAIN 0
#include "curves_log.h"

#include "recursion.h"

const kernel log_kernel = {advance, minimise, minimise_sum, cap_function};
