/* The recursion for the binomial and negative binomial losses on any graph. */
#define PLAIN 0
#include "curves_logit.h"

#include "recursion.h"

const kernel logit_kernel = {advance, minimise, minimise_sum, cap_function};
