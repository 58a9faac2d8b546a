#include "pieces/presolves/capped_row.h"

void pass_over_arcs_plain(const arcs *held, pass *p, double level, double tie, int32_t offered) {
    take_row(held, p, level, tie, offered);
}
