/* The recursion for the Gaussian and robust losses on any graph. */
#define PLAIN 0
#define CURVES "losses/curves_quadratic.h"
#include "engine/recursion.h"

const kernel quadratic_kernel = KERNEL;
