#include "pieces/recursion/checkpoints.h"

#include "pieces/recursion/gates.h"

/* Puts a copy of `saved`, and of the functions of `owner` from the number `first` on, at `index`.
 */
static bool insert_checkpoint(gfpop_solver *solver, size_t index, checkpoint saved,
                              const gfpop_solver *owner, size_t first) {
    size_t each = solver->live_count, later = solver->checkpoints.count - index;
    histogram pieces = saved.pieces;
    saved.pieces = (histogram){NULL, 0};
    if (!RESERVE(&solver->checkpoints, solver->checkpoints.count + 1) ||
        !RESERVE(&solver->functions, solver->functions.count + each) ||
        !RESERVE(&saved.pieces, pieces.capacity))
        return false;
    for (size_t i = 0; i < pieces.capacity; i++) saved.pieces.items[i] = pieces.items[i];
    checkpoint *place = &solver->checkpoints.items[index];
    memmove(place + 1, place, later * sizeof *place);
    *place = saved;
    solver->checkpoints.count++;

    function *copies = functions_at(solver, index);
    memmove(copies + each, copies, later * each * sizeof *copies);
    memset(copies, 0, each * sizeof *copies);
    solver->functions.count += each;
    for (size_t i = 0; i < each; i++)
        if (!copy_function(&copies[i], &owner->functions.items[first + i])) return false;
    return true;
}

gfpop_status gfpop_mark(gfpop_solver *solver) {
    size_t count = solver->checkpoints.count;
    checkpoint now = {solver->row, solver->observed, solver->baseline, solver->pieces,
                      solver->furthest > solver->row};
    if (!solver->is_broken && !(count && solver->checkpoints.items[count - 1].row == solver->row))
        solver->is_broken = !insert_checkpoint(solver, count, now, solver, 0);
    return solver->is_broken ? GFPOP_NO_MEMORY : GFPOP_OK;
}

bool copy_checkpoints(gfpop_solver *later, const gfpop_solver *earlier) {
    const checkpoint *saved = earlier->checkpoints.items;
    for (size_t i = 0; i < earlier->checkpoints.count && saved[i].row < earlier->row; i++)
        if (!insert_checkpoint(later, i, saved[i], earlier, (i + 1) * earlier->live_count))
            return false;
    return true;
}

void drop_checkpoint(gfpop_solver *solver, size_t index) {
    checkpoint *saved = &solver->checkpoints.items[index];
    function *copies = functions_at(solver, index);
    size_t later = --solver->checkpoints.count - index, each = solver->live_count;
    free(saved->pieces.items);
    memmove(saved, saved + 1, later * sizeof *saved);
    for (size_t i = 0; i < each; i++) free(copies[i].items);
    memmove(copies, copies + each, later * each * sizeof *copies);
    memset(copies + later * each, 0, each * sizeof *copies);
    solver->functions.count -= each;
}

INLINE bool is_round_enough(int64_t tile, int64_t distance) {
    return distance < GFPOP_MARK_DENSITY * (tile & -tile);
}

/* They thin out away from the row under way, and away from the first, where threads join. */
static bool is_worth_keeping(const gfpop_solver *solver, int64_t row) {
    int64_t since_first = (row - solver->first_row) / TILE_ROWS;
    return since_first == 0 || is_round_enough(since_first, since_first) ||
           is_round_enough(row / TILE_ROWS, (solver->row - row) / TILE_ROWS);
}

bool keep_checkpoint(gfpop_solver *solver) {
    for (size_t i = solver->checkpoints.count; i-- > 0;)
        if (!is_worth_keeping(solver, solver->checkpoints.items[i].row)) drop_checkpoint(solver, i);
    return gfpop_mark(solver) == GFPOP_OK;
}

void go_back(gfpop_solver *solver, int64_t row) {
    while (solver->checkpoints.items[solver->checkpoints.count - 1].row > row)
        drop_checkpoint(solver, solver->checkpoints.count - 1);
    const checkpoint *saved = &solver->checkpoints.items[solver->checkpoints.count - 1];
    const function *copies = functions_at(solver, solver->checkpoints.count - 1);
    for (size_t i = 0; i < solver->live_count; i++)
        solver->is_broken |= !copy_function(&solver->functions.items[i], &copies[i]);
    for (size_t i = 0; i < solver->pieces.capacity; i++)
        solver->pieces.items[i] = i < saved->pieces.capacity ? saved->pieces.items[i] : 0;
    solver->furthest = more(solver->row, solver->furthest);
    solver->row = saved->row;
    solver->observed = saved->observed;
    solver->baseline = saved->baseline;
    solver->rebased = saved->row - saved->row % solver->rebase_rows;
    if (solver->gates.of_rows) forget_openings(solver);
}
