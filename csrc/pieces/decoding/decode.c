#include "pieces/decoding/decode.h"

/* Undoes `rows` rows of decay. */
static knot rewind_decay(const axis_graph *graph, const graph_state *state, knot place,
                         int64_t rows) {
    if (!state->decays || rows == 0) return place;
    axis_map undo = repeat_decay(&state->decay, -rows);
    if (graph->family == FAMILY_LOG) return exp_knot(place.at + undo.offset);
    return place.at == 0 ? place : map_knot(graph->family, &undo, place);
}

/* The mean before a tied change. */
static knot cross_backwards(const axis_graph *graph, const trace_node *change, knot after) {
    const graph_edge *edge = &graph->edges[change->edge];
    if (edge->is_identity) return after;
    if (graph->family == FAMILY_QUADRATIC) {
        const axis_map *map = change->link == LINK_FAR ? &edge->far_map : &edge->map;
        /* Undoing a long chain of ratios would multiply the rounding at every link. Where rounding
         * is all that tells the means apart, the cheapest is the one that was meant. */
        double error = map_knot(graph->family, map, change->before).at - after.at;
        if (fabs(error) <= ROUNDING / 2 * greater(fabs(after.at), fabs(map->offset)))
            return change->before;
        return (knot){(after.at - map->offset) / map->slope, 0};
    }
    axis_map inverse = {edge->map.slope, -edge->map.offset, 1 / edge->map.ratio};
    return map_knot(graph->family, &inverse, after);
}

gfpop_segment step_back(const gfpop_solver *solver, trace_cursor *cursor) {
    const trace_node *node = &solver->nodes.items[cursor->node];
    for (; node->link == LINK_FROZEN; node = &solver->nodes.items[node->parent]) {
        cursor->place = node->before;
        cursor->row = node->row;
    }
    const axis_graph *graph = &solver->graph;
    const graph_state *state = &graph->states[node->state];
    knot first = rewind_decay(graph, state, cursor->place, cursor->row - node->row);
    double mean = clamp(mean_of_knot(&state->given, first), state->given.min, state->given.max);
    gfpop_segment segment = {node->row, cursor->end, mean, node->state, node->edge, false};

    knot before = node->link == LINK_FIXED ? node->before : cross_backwards(graph, node, first);
    *cursor = (trace_cursor){node->parent, before, node->row - 1, node->row};
    return segment;
}

/* Whether the edge's constraint holds with equality between the means u and v. */
static bool is_tied(const axis_graph *graph, int32_t index, double u, double v) {
    const graph_edge *edge = &graph->edges[index];
    const gfpop_edge *given = &edge->given;
    bool is_direct = edge->is_identity && !graph->decays;
    double tolerance = is_direct ? mean_tolerance(graph) : DRIFT;
    if (given->relation == GFPOP_EQUAL) return true;
    if (given->relation == GFPOP_FREE) {
        double limits[] = {given->before_min, given->before_max, given->after_min,
                           given->after_max};
        for (int i = 0; i < 4; i++)
            if (isfinite(limits[i]) && is_close(i < 2 ? u : v, limits[i], DRIFT)) return true;
        return false;
    }
    if (graph->family == FAMILY_QUADRATIC && !graph->decays) tolerance = ROUNDING;
    double size = greater(fabs(v), greater(fabs(given->slope * u), fabs(given->offset)));
    size = greater(size, fabs(graph->states[given->target].given.toward));
    double jump = fabs(v - (given->slope * u + given->offset));
    return jump <= tolerance * size ||
           (given->reach < INFINITY &&
            fabs(jump - given->reach) <= tolerance * (size + given->reach));
}

/* Undoes the centring on `toward`. A mean on a bound stays exactly on it. */
static double as_stated(const graph_state *state, double mean) {
    if (state->given.toward == 0) return mean;
    if (mean == state->given.min) return state->stated.lo;
    if (mean == state->given.max) return state->stated.hi;
    return clamp(mean + state->given.toward, state->stated.lo, state->stated.hi);
}

gfpop_status read_path(gfpop_solver *solver, trace_cursor cursor) {
    const axis_graph *graph = &solver->graph;
    const trace_arena *nodes = &solver->nodes;
    segment_list *path = &solver->path;
    size_t count = 0;
    for (int32_t node = cursor.node; node != NO_NODE; node = nodes->items[node].parent)
        count += nodes->items[node].link != LINK_FROZEN;
    if (!RESERVE(path, count) || !RESERVE(&path->observed, count) ||
        !RESERVE(&path->feasible, count))
        return GFPOP_NO_MEMORY;

    path->count = count;
    while (count-- > 0) {
        path->observed.items[count] = nodes->items[change_node(nodes, cursor.node)].observed;
        path->items[count] = step_back(solver, &cursor);
    }
    tidy_path(graph, path);

    /* The cursor now holds the last mean of what has been settled, if anything has. */
    double before = mean_of_knot(&graph->states[0].given, cursor.place);
    for (gfpop_segment *segment = path->items; segment < path->items + path->count; segment++) {
        if (!isfinite(segment->mean)) return GFPOP_OVERFLOW;
        segment->tied =
            segment->edge != NO_EDGE && is_tied(graph, segment->edge, before, segment->mean);
        before = last_mean(graph, segment);
        segment->mean = as_stated(&graph->states[segment->state], segment->mean);
    }
    return GFPOP_OK;
}

gfpop_status gfpop_decode(gfpop_solver *solver, int32_t end, gfpop_path *path) {
    *path = (gfpop_path){NULL, 0, INFINITY};
    if (solver->is_broken) return GFPOP_NO_MEMORY;
    minimum best = cheapest_end(solver, end);
    if (!best.piece) return GFPOP_INFEASIBLE;
    if (solver->nodes.items[best.piece->trace].is_unproven) return GFPOP_UNPROVEN;
    double cost = best.cost + solver->baseline;
    if (!isfinite(cost)) return GFPOP_OVERFLOW;

    gfpop_status status = read_path(
        solver, (trace_cursor){best.piece->trace, best.place, solver->row - 1, solver->row});
    if (status == GFPOP_OK)
        *path = (gfpop_path){solver->path.items, (int64_t)solver->path.count, cost};
    return status;
}

gfpop_status gfpop_decode_as_found(gfpop_solver *solver, int32_t end, gfpop_path *path) {
    solver->path.is_as_found = true;
    gfpop_status status = gfpop_decode(solver, end, path);
    solver->path.is_as_found = false;
    return status;
}
