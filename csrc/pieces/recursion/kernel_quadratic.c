/* The recursion for the Gaussian and robust losses on any graph. */
#define PLAIN 0
#define CURVES "pieces/losses/curves_quadratic.h"
#include "pieces/recursion/recursion.h"

const kernel quadratic_kernel = KERNEL;
