/* Exact costs, where a bracket will not do: a start's entry, and the best path. */
#include "costs/solver.h"

static double cost_until(gfpop_costs *solver, const node *segment, int64_t end) {
    solver->spare = clear_stretch(&solver->data, solver->spare, segment->state);
    return segment->entry + exact_loss(&solver->data, solver->spare, segment->row, end);
}

/* Finds the best predecessor. One stretch brackets them all first, and so rules most out. */
static void choose_predecessor(gfpop_costs *solver, const predecessor *way, node *made) {
    rows *data = &solver->data;
    stretch *sweep = NULL;
    int64_t best_row = -1, last_row = -1;
    int32_t last_state = -1;
    made->entry = INFINITY;
    do {
        const node *before = &solver->nodes.items[way->node];
        double penalty = solver->edges[way->edge].penalty;
        if (made->entry < INFINITY) {
            if (before->state != last_state || before->row > last_row)
                sweep = clear_stretch(data, sweep, before->state);
            last_state = before->state, last_row = before->row;
            double paid = before->entry + penalty, enough = made->entry + data->rounding - paid;
            double least = paid + bracket_loss(data, sweep, last_row, made->row, enough).lo;
            if (made->entry < clearly_below(solver, least)) continue;
        }
        double cost = cost_until(solver, before, made->row) + penalty;
        if (best_row < 0 || beats(solver, cost, before->row, made->entry, best_row))
            made->entry = cost, made->parent = way->node, made->edge = way->edge,
            best_row = before->row;
    } while (!way++->is_last);
    release_stretch(data, sweep);
}

void resolve_entry(gfpop_costs *solver, start *candidate) {
    if (candidate->node >= 0) return;
    node made = {candidate->row, -1, candidate->entry.hi, candidate->state, -1};
    if (candidate->predecessors >= 0) {
        const predecessor *way = &solver->predecessors.items[candidate->predecessors];
        made.parent = way->node, made.edge = way->edge;
        if (!is_external(&solver->data)) choose_predecessor(solver, way, &made);
    }
    if (!APPEND(solver, &solver->nodes, made)) return;
    candidate->node = (int64_t)solver->nodes.count - 1,
    candidate->entry = (bracket){made.entry, made.entry};
}

typedef struct {
    double cost;
    int64_t row, node;
} ending;

static void try_ending(gfpop_costs *solver, start *candidate, double least, ending *best) {
    if (candidate->expiry < solver->row) return;
    if (!is_external(&solver->data) && best->cost < clearly_below(solver, least)) return;
    resolve_entry(solver, candidate);
    if (candidate->node < 0) return;
    double cost = cost_until(solver, &solver->nodes.items[candidate->node], solver->row);
    if (beats(solver, cost, candidate->row, best->cost, best->row))
        *best = (ending){cost, candidate->row, candidate->node};
}

static void try_endings(gfpop_costs *solver, int32_t state, ending *best) {
    pool *starts = &solver->pools[state];
    for (size_t i = 0; i < starts->awake.count; i++) {
        start *candidate = &starts->awake.items[i];
        if (candidate->earliest_end <= solver->row &&
            (i == starts->leader || least_cost(candidate) <= starts->best.hi))
            try_ending(solver, candidate, least_cost(candidate), best);
    }
    for (size_t i = starts->eligible; solver->states[state].is_open && i < starts->sleepers.count;
         i++)
        try_ending(solver, &starts->sleepers.items[i], starts->sleepers.items[i].entry.lo, best);
}

static void trace_back(gfpop_costs *solver, int64_t last) {
    size_t count = 0;
    for (int64_t at = last; at >= 0; at = solver->nodes.items[at].parent) count++;
    if (!has_room(solver, RESERVE(&solver->path, count))) return;
    solver->path.count = count;
    for (int64_t at = last, end = solver->row; at >= 0; at = solver->nodes.items[at].parent) {
        const node *segment = &solver->nodes.items[at];
        solver->path.items[--count] =
            (gfpop_span){segment->row, end, segment->state, segment->edge};
        end = segment->row;
    }
}

gfpop_status gfpop_costs_decode(gfpop_costs *solver, int32_t end, gfpop_spans *path) {
    ending best = {INFINITY, -1, -1};
    if (solver->row == 0 || end < 0) return GFPOP_INFEASIBLE;
    for (int32_t state = 0; state < solver->state_count; state++)
        if (solver->states[state].end == end) evaluate_pool(solver, state);
    for (int32_t state = 0; state < solver->state_count && status_of(solver) == GFPOP_OK; state++)
        if (solver->states[state].end == end) try_endings(solver, state, &best);
    if (status_of(solver) != GFPOP_OK) return status_of(solver);
    if (best.node < 0) return GFPOP_INFEASIBLE;
    trace_back(solver, best.node);
    *path = (gfpop_spans){solver->path.items, (int64_t)solver->path.count, best.cost};
    return status_of(solver);
}

gfpop_status gfpop_costs_measure(gfpop_costs *solver, const gfpop_span *spans, int64_t count,
                                 double *numbers) {
    for (const gfpop_span *span = spans; span < spans + count; span++) {
        if (is_external(&solver->data) || span->start < 0 || span->end <= span->start ||
            span->end > solver->data.count || span->state < 0 || span->state >= solver->state_count)
            return GFPOP_BAD_DATA;
        cost_until(solver, &(node){.row = span->start, .state = span->state}, span->end);
        if (solver->data.workspace.has_failed) return GFPOP_NO_MEMORY;
        numbers = write_numbers(&solver->data, solver->spare, numbers);
    }
    return GFPOP_OK;
}
