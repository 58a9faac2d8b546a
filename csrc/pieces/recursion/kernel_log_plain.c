/* The recursion for the Poisson, exponential and variance losses on a plain graph. */
#define PLAIN 1
#define CURVES "pieces/losses/curves_log.h"
#include "pieces/recursion/recursion.h"

const kernel log_plain_kernel = KERNEL;
