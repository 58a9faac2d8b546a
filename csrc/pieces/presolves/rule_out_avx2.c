#include "pieces/presolves/free_tile.h"

#if HAS_WIDE_LANES
#define LANES 4
#include "pieces/presolves/rule_out.h"

WIDE int list_starts_avx2(const free_tile *tile, int *starts) { return list_open(tile, starts); }
#endif
