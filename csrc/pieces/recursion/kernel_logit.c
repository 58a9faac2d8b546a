/* The recursion for the binomial and negative binomial losses on any graph. */
#define PLAIN 0
#define CURVES "pieces/losses/curves_logit.h"
#include "pieces/recursion/recursion.h"

const kernel logit_kernel = KERNEL;
