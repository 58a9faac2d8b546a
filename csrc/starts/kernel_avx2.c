#include "starts/kernel.h"

#if HAS_WIDE_LANES
#define LANES 4
#include "starts/sweep.h"

const kernel avx2_kernel = {begin_item, sweep_row, sweep_moments, sweep_costs};
#endif
