/* The recursion for the Poisson, exponential and variance losses on any graph. */
#define PLAIN 0
#define CURVES "pieces/losses/curves_log.h"
#include "pieces/recursion/recursion.h"

const kernel log_kernel = KERNEL;
