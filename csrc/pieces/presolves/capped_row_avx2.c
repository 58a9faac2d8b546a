#include "pieces/presolves/arcs.h"

#if HAS_WIDE_LANES
#define LANES 4
#include "pieces/presolves/capped_row.h"

WIDE void pass_over_arcs_avx2(const arcs *held, pass *p, double level, double tie,
                              int32_t offered) {
    take_row(held, p, level, tie, offered);
}
#endif
