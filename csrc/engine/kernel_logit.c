/* The recursion for the binomial and negative binomial losses on any graph. */
#define PLAIN 0
#define CURVES "losses/curves_logit.h"
#include "engine/recursion.h"

const kernel logit_kernel = KERNEL;
