#include "starts/sweep.h"

const kernel plain_kernel = {begin_item, sweep_row, sweep_moments, sweep_costs};
