#include "pieces/presolves/rule_out.h"

int list_starts_plain(const free_tile *tile, int *starts) { return list_open(tile, starts); }
