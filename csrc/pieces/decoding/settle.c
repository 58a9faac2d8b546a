/* Streaming: finding the leading segments that every live path shares for good. */
#include "pieces/decoding/decode.h"

/* How many changes to try, back from the last shared one. The rest wait for a later call. */
#define CUTS_TRIED 32

static int32_t shared_ancestor(const gfpop_solver *solver) {
    const trace_node *nodes = solver->nodes.items;
    int32_t shared = NO_NODE;
    for (size_t i = 0; i < solver->live_count; i++) {
        const function *f = &solver->functions.items[i];
        for (size_t j = 0; j < f->count; j++) {
            int32_t node = f->items[j].trace;
            if (shared == NO_NODE) shared = node;
            while (node != shared && node != NO_NODE && shared != NO_NODE) {
                if (node > shared)
                    node = nodes[node].parent;
                else
                    shared = nodes[shared].parent;
            }
            if (node != shared || nodes[shared].parent == NO_NODE) return NO_NODE;
        }
    }
    return shared;
}

/* Follows a live path back into the segment that `cut` began. */
static trace_cursor walk_to(const gfpop_solver *solver, trace_cursor cursor, int32_t cut) {
    while (change_node(&solver->nodes, cursor.node) != cut) step_back(solver, &cursor);
    return cursor;
}

/* Whether tidy_path will treat the change alike however the segment after it turns out: its mean
 * cannot equal the one before, and its leading missing rows can all be handed back. If so, `open`
 * is a position inside that segment. */
static bool is_firm(const gfpop_solver *solver, int32_t cut, trace_cursor *open) {
    const trace_node *nodes = solver->nodes.items, *change = &nodes[cut];
    const trace_node *previous = &nodes[change_node(&solver->nodes, change->parent)];
    const gfpop_state *state = &solver->graph.states[change->state].given;
    const gfpop_state *earlier = &solver->graph.states[previous->state].given;
    bool starts_missing = change->observed > change->row;
    if (change->link != LINK_FIXED || previous->observed >= change->row ||
        (starts_missing && (state->decay != 1 || earlier->decay != 1)))
        return false;

    double before = mean_of_knot(earlier, change->before);
    double margin = 2 * mean_tolerance(&solver->graph) * fabs(before);
    for (size_t i = 0; i < solver->live_count; i++) {
        const function *f = &solver->functions.items[i];
        for (size_t j = 0; j < f->count; j++) {
            const piece *p = &f->items[j];
            bool is_delayed = i >= (size_t)solver->graph.state_count;
            int64_t row = is_delayed ? nodes[p->trace].row : solver->row - 1;
            trace_cursor lo =
                walk_to(solver, (trace_cursor){p->trace, p->lo, row, solver->row}, cut);
            trace_cursor hi =
                walk_to(solver, (trace_cursor){p->trace, p->hi, row, solver->row}, cut);
            double x = mean_of_knot(state, lo.place), y = mean_of_knot(state, hi.place);
            if ((starts_missing && lo.end < change->observed + state->min_length) ||
                (are_interchangeable(earlier, state) && lesser(x, y) - margin <= before &&
                 before <= greater(x, y) + margin))
                return false;
            *open = fabs(x) < fabs(y) ? lo : hi;
        }
    }
    return true;
}

gfpop_status gfpop_settle(gfpop_solver *solver, gfpop_path *path) {
    *path = (gfpop_path){NULL, 0, 0};
    if (solver->is_broken) return GFPOP_NO_MEMORY;
    int32_t cut = skims(solver) ? NO_NODE : shared_ancestor(solver);
    for (int tried = 0; cut != NO_NODE && tried < CUTS_TRIED;) {
        cut = change_node(&solver->nodes, cut);
        trace_node *change = &solver->nodes.items[cut];
        trace_cursor open;
        if (change->parent != NO_NODE && is_firm(solver, cut, &open)) {
            gfpop_status status = read_path(solver, open);
            if (status != GFPOP_OK) return status == GFPOP_OVERFLOW ? GFPOP_OK : status;
            *path = (gfpop_path){solver->path.items, (int64_t)solver->path.count - 1, 0};
            change->row = path->segments[path->count].start;
            change->parent = NO_NODE;
            break;
        }
        tried += change->link == LINK_FIXED;
        cut = change->parent;
    }
    return GFPOP_OK;
}
