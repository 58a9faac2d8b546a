/* The recursion for the Poisson, exponential and variance losses on any graph. */
#define PLAIN 0
#define CURVES "losses/curves_log.h"
#include "engine/recursion.h"

const kernel log_kernel = KERNEL;
