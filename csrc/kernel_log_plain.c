/* The recursion for the Poisson, exponential and variance losses on a plain graph. */
#define PLAIN 1
#include "curves_log.h"

#include "recursion.h"

const kernel log_plain_kernel = {advance, minimise, minimise_sum, cap_function};
