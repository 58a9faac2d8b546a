/* The recursion for the Gaussian loss on a plain graph. */
#define PLAIN 1
#define CURVES "pieces/losses/curves_quadratic.h"
#include "pieces/recursion/recursion.h"

const kernel gaussian_plain_kernel = KERNEL;
