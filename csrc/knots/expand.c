#include "knots/expand.h"

#include "knots/entries.h"
#include "knots/tree.h"

/* In variances of the noise: about what a guess gains by letting a line jump. */
static const double FIRST_MARGIN = 6;
static const double MOST_GROWTH = 8;

static gfpop_status add_rivals(walk *own, int64_t start, const gfpop_moments *rows, double loss) {
    gfpop_knots *solver = own->solver;
    if (!gather_entries(solver, own->to.track, start, own->ceiling - loss)) return GFPOP_NO_MEMORY;
    double last_place = row_at(solver, own->to.row - 1)->centre;
    for (size_t i = 0; i < solver->entries.count; i++) {
        const entry *way = &solver->entries.items[i];
        segment ahead = segment_of(solver, &solver->tracks[own->to.track], way, rows);
        fan fans[MOST_FANS];
        for (int f = spread(&ahead, last_place - anchor_of(solver, &way->from), fans); f--;) {
            const bowl *last = &fans[f].last;
            size_t number = solver->rivals.count;
            bool wins;
            solver->work += 2;
            if (number == INT32_MAX || !RESERVE(&solver->rivals, number + 1) ||
                !lower_envelope(&solver->lowest, last, (int32_t)number, &wins))
                return GFPOP_NO_MEMORY;
            if (!wins) continue;
            solver->work += (int64_t)solver->lowest.lowest.count;
            solver->rivals.items[solver->rivals.count++] =
                (piece){fans[f], height(last, lowest_place(last)), way->from};
        }
    }
    return GFPOP_OK;
}

static bool keep_winners(gfpop_knots *solver, expansion *made) {
    const reigns *lowest = &solver->lowest.lowest;
    size_t first = solver->pieces.count;
    if (first + lowest->count > INT32_MAX || !RESERVE(&solver->pieces, first + lowest->count))
        return false;
    piece *pieces = solver->pieces.items;
    for (size_t i = 0; i < lowest->count; i++) {
        if (lowest->items[i].owner < 0) continue;
        piece *winner = &solver->rivals.items[lowest->items[i].owner];
        if (!(winner->lowest < INFINITY)) continue;
        size_t at = solver->pieces.count++;
        for (; at > first && pieces[at - 1].lowest > winner->lowest; at--)
            pieces[at] = pieces[at - 1];
        pieces[at] = *winner;
        winner->lowest = INFINITY; /* it may reign in several places */
    }
    made->first = (int32_t)first, made->count = (int32_t)(solver->pieces.count - first);
    return true;
}

bool expand(gfpop_knots *solver, stop_name name, double margin) {
    stop *own = stop_at(solver, name);
    walk starts = {solver, name, .ceiling = own->least + margin, .visit = add_rivals};
    solver->rivals.count = 0;
    bound_starts(&starts);
    if (!clear_envelope(&solver->lowest, starts.ceiling)) return false;
    /* The leader goes first, since it beats most of the others. */
    int64_t start = solver->leaders.items[own->leader].from.start;
    gfpop_moments rows = moments_between(solver, start, name.row);
    double loss = least_loss(&rows, &solver->tracks[name.track].within);
    if (add_rivals(&starts, start, &rows, loss) != GFPOP_OK || walk_starts(&starts) != GFPOP_OK)
        return false;
    if (!own->expansion) {
        size_t number = solver->expansions.count;
        if (number == INT32_MAX || !RESERVE(&solver->expansions, number + 1)) return false;
        own->expansion = (int32_t)solver->expansions.count++;
    }
    expansion *made = &solver->expansions.items[own->expansion];
    made->margin = margin;
    return keep_winners(solver, made);
}

static const expansion *expansion_of(const gfpop_knots *solver, stop_name name) {
    return &solver->expansions.items[stop_at(solver, name)->expansion];
}

static double wider_margin(const gfpop_knots *solver, stop_name name, double lead) {
    double margin = expansion_of(solver, name)->margin, wanted = 2 * (margin + lead);
    double usual = FIRST_MARGIN * 2 * solver->roughness / (double)solver->row;
    usual = greater(usual, DRIFT * stop_at(solver, name)->least);
    if (!(usual > 0) || (margin > 0 && lead == INFINITY)) return wanted;
    return clamp(wanted, usual, greater(usual, MOST_GROWTH * margin));
}

bool doubt(gfpop_knots *solver, origin path, double lead) {
    solver->chain.count = 0;
    for (int32_t child = INT32_MAX;; child = path.parent, path = solver->pieces.items[child].from) {
        stop_name name = stop_before(solver, &path);
        if (child < expansion_of(solver, name)->first) break; /* that has been done since */
        if (path.parent == GUESS) {
            if (!expand(solver, name, wider_margin(solver, name, lead))) return false;
            break;
        }
        if (!RESERVE(&solver->chain, solver->chain.count + 1)) return false;
        solver->chain.items[solver->chain.count++] = name;
    }
    while (solver->chain.count) {
        stop_name name = solver->chain.items[--solver->chain.count];
        if (!expand(solver, name, expansion_of(solver, name)->margin)) return false;
    }
    return true;
}
