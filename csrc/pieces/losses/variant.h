/* The operators are compiled once for each kernel, which defines these before it includes any.
 * Alone, a header is read as the general quadratic variant. */
#ifndef GFPOP_VARIANT_H
#define GFPOP_VARIANT_H

#include "pieces/losses/axis.h"

/* The header of the family's curves. */
#ifndef CURVES
#define CURVES "pieces/losses/curves_quadratic.h"
#endif

/* 1 if the kernel serves only graphs that are `is_plain`. */
#ifndef PLAIN
#define PLAIN 0
#endif

#endif
