/* The recursion for the Gaussian loss on a plain graph. */
#define PLAIN 1
#define CURVES "losses/curves_quadratic.h"
#include "engine/recursion.h"

const kernel gaussian_plain_kernel = KERNEL;
