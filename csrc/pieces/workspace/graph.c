#include "pieces/workspace/graph.h"

static bool is_within(double x, double largest) { return x >= 1 / largest && x <= largest; }

static bool can_share_graph(const gfpop_state *first, const gfpop_state *second) {
    if (kind_of(first)->family == FAMILY_QUADRATIC)
        return kind_of(second)->family == FAMILY_QUADRATIC;
    return first->loss == second->loss && first->parameter == second->parameter;
}

/* Whether the loss's curves stay in their family under the edge's map. */
static bool keeps_family(const gfpop_edge *edge, const loss_kind *kind) {
    if (!is_within(fabs(edge->slope), LARGEST_SLOPE)) return false;
    if (edge->reach != INFINITY &&
        !(kind->family == FAMILY_QUADRATIC && edge->reach >= 0 && edge->reach <= LARGEST_VALUE))
        return false;
    switch (kind->family) {
    case FAMILY_QUADRATIC: return fabs(edge->offset) <= LARGEST_VALUE;
    case FAMILY_LOG: return edge->slope > 0 && edge->offset == 0;
    default:
        return (edge->slope == 1 && edge->offset == 0) ||
               (kind->mirrors && edge->slope == -1 && edge->offset == 1);
    }
}

static int64_t span_of(const gfpop_state *state) {
    return state->stays == GFPOP_EXPIRES ? state->max_length - state->delay : 0;
}

static int64_t slots_of(const gfpop_state *state) {
    return state->delay + (span_of(state) ? span_of(state) + 1 : 0);
}

static bool is_valid_edge(const gfpop_edge *edge, const gfpop_graph *graph) {
    if (edge->source < 0 || edge->source >= graph->state_count || edge->target < 0 ||
        edge->target >= graph->state_count || !(edge->paid || edge->penalty >= 0))
        return false;
    switch (edge->relation) {
    case GFPOP_FREE:
        return edge->before_min <= edge->before_max && edge->after_min <= edge->after_max;
    case GFPOP_ABOVE:
    case GFPOP_BELOW: return keeps_family(edge, kind_of(graph->states));
    case GFPOP_EQUAL: return true;
    case GFPOP_CONTINUE:
        return slots_of(&graph->states[edge->target]) == 0 &&
               graph->states[edge->source].toward == graph->states[edge->target].toward;
    default: return false;
    }
}

static bool is_valid_graph(const gfpop_graph *graph) {
    if (graph->state_count < 1 || graph->edge_count < 0) return false;
    int64_t delays = 0;
    for (const gfpop_state *s = graph->states; s < graph->states + graph->state_count; s++) {
        if (!is_valid_state(s) || !can_share_graph(graph->states, s)) return false;
        delays += fewer(slots_of(s), LONGEST_DELAY + 1);
    }
    for (int32_t i = 0; i < graph->edge_count; i++)
        if (!is_valid_edge(&graph->edges[i], graph)) return false;
    return delays <= LONGEST_DELAY;
}

static bool is_mapped(const gfpop_edge *edge) {
    return edge->relation == GFPOP_ABOVE || edge->relation == GFPOP_BELOW;
}

/* A state that does not decay shares the level of one that does, so that few edges shift. */
static gfpop_state centre_state(gfpop_state state, double shared) {
    if (state.decay == 1) state.toward = shared;
    state.min -= state.toward;
    state.max -= state.toward;
    return state;
}

static gfpop_edge centre_edge(gfpop_edge edge, double before, double after) {
    if (!is_mapped(&edge)) edge.slope = 1, edge.offset = 0, edge.reach = INFINITY;
    edge.offset += edge.slope * before - after;
    edge.before_min -= before, edge.before_max -= before;
    edge.after_min -= after, edge.after_max -= after;
    return edge;
}

static double first_toward(const gfpop_graph *graph) {
    for (int32_t i = 0; i < graph->state_count; i++)
        if (graph->states[i].decay != 1) return graph->states[i].toward;
    return 0;
}

static double widest_offset(const gfpop_edge *edge) {
    return fabs(edge->offset) + (edge->reach < INFINITY ? edge->reach : 0);
}

/* The size of the numbers that a mean is added to on its way to a bound. */
static double largest_offset(const gfpop_graph *graph) {
    double largest = kind_of(graph->states)->family == FAMILY_QUADRATIC ? 0 : 4;
    for (int32_t i = 0; i < graph->edge_count; i++)
        if (is_mapped(&graph->edges[i]))
            largest = greater(largest, widest_offset(&graph->edges[i]));
    for (const gfpop_state *s = graph->states; s < graph->states + graph->state_count; s++)
        if (s->decay != 1) largest = greater(largest, 2 * fabs(s->toward));
    return largest;
}

static axis_range range_of(const gfpop_state *state, double min, double max, double offset) {
    bool reversed = kind_of(state)->uses_rate;
    axis_range range = {knot_of_mean(state, reversed ? max : min),
                        knot_of_mean(state, reversed ? min : max), offset};
    if (fabs(range.lo.at) < LINE_END) range.slack += fabs(range.lo.at);
    if (fabs(range.hi.at) < LINE_END) range.slack += fabs(range.hi.at);
    range.slack *= ROUNDING / 2;
    return range;
}

static axis_map map_of(const loss_kind *kind, double slope, double offset) {
    if (kind->family == FAMILY_QUADRATIC) return (axis_map){slope, offset, 1};
    if (kind->family == FAMILY_LOGIT) return (axis_map){slope, 0, 1};
    return kind->uses_rate ? (axis_map){1, -log(slope), 1 / slope}
                           : (axis_map){1, log(slope), slope};
}

static graph_edge prepare_edge(const gfpop_edge *stated, const graph_state *states, double penalty,
                               double offset) {
    const gfpop_state *source = &states[stated->source].given,
                      *target = &states[stated->target].given;
    graph_edge edge = {.given = centre_edge(*stated, source->toward, target->toward),
                       .relation = stated->relation,
                       .waited = 1};
    const gfpop_edge *given = &edge.given;
    edge.map = (axis_map){1, given->offset, 1};
    edge.penalty = given->relation == GFPOP_CONTINUE ? 0 : given->paid ? penalty : given->penalty;
    edge.is_identity = given->relation == GFPOP_FREE ||
                       (given->slope == 1 && given->offset == 0 && given->reach == INFINITY);
    edge.ties_once =
        edge.is_identity && target->stays == GFPOP_STAYS && are_interchangeable(source, target);
    if (is_mapped(given)) {
        edge.map = edge.far_map = map_of(kind_of(source), given->slope, given->offset);
        edge.far_map.offset += given->relation == GFPOP_ABOVE ? given->reach : -given->reach;
        if (kind_of(source)->uses_rate)
            edge.relation = given->relation == GFPOP_ABOVE ? GFPOP_BELOW : GFPOP_ABOVE;
    } else if (given->relation == GFPOP_FREE) {
        edge.before = range_of(source, given->before_min, given->before_max, offset);
        edge.after = range_of(target, given->after_min, given->after_max, offset);
    }
    return edge;
}

static bool is_whole(const axis_graph *graph, const axis_range *range) {
    return range->lo.at == graph->axis.lo.at && range->hi.at == graph->axis.hi.at;
}

static bool is_plain_state(const axis_graph *graph, const graph_state *state) {
    return is_whole(graph, &state->bounds) && !state->decays && state->given.stays == GFPOP_STAYS &&
           !state->given.delay && !is_robust(&state->given);
}

static bool is_plain_edge(const axis_graph *graph, const graph_edge *edge) {
    if (edge->relation != GFPOP_FREE) return edge->is_identity && edge->relation != GFPOP_CONTINUE;
    return is_whole(graph, &edge->before) && is_whole(graph, &edge->after);
}

static void index_incoming(axis_graph *graph) {
    int32_t listed = 0;
    for (graph_state *s = graph->states; s < graph->states + graph->state_count; s++) {
        s->first_incoming = listed;
        listed += s->incoming_count;
        s->incoming_count = 0;
    }
    for (int32_t i = 0; i < graph->edge_count; i++) {
        graph_state *target = &graph->states[graph->edges[i].given.target];
        if (isfinite(graph->edges[i].penalty))
            graph->incoming[target->first_incoming + target->incoming_count++] = i;
    }
}

static bool is_wholly_free(const gfpop_edge *edge) {
    return edge->relation == GFPOP_FREE && edge->before_min == -INFINITY &&
           edge->before_max == INFINITY && edge->after_min == -INFINITY &&
           edge->after_max == INFINITY;
}

gfpop_status prepare_graph(axis_graph *graph, const gfpop_graph *given, double penalty,
                           bool shortcuts) {
    if (!(penalty >= 0) || !is_valid_graph(given)) return GFPOP_BAD_GRAPH;
    graph->state_count = given->state_count;
    graph->edge_count = given->edge_count;
    graph->states = calloc((size_t)given->state_count, sizeof *graph->states);
    graph->edges = calloc((size_t)given->edge_count + 1, sizeof *graph->edges);
    graph->incoming = calloc((size_t)given->edge_count + 1, sizeof *graph->incoming);
    if (!graph->states || !graph->edges || !graph->incoming) return GFPOP_NO_MEMORY;

    double offset = largest_offset(given), shared = first_toward(given);
    graph->family = kind_of(given->states)->family;
    graph->axis = range_of(given->states, -INFINITY, INFINITY, 0);
    graph->is_plain = shortcuts;
    for (int32_t i = 0; i < given->state_count; i++) {
        const gfpop_state centred = centre_state(given->states[i], shared), *state = &centred;
        graph->states[i] = (graph_state){.given = centred,
                                         .stated = {given->states[i].min, given->states[i].max},
                                         .bounds = range_of(state, state->min, state->max, offset),
                                         .decay = map_of(kind_of(state), state->decay, 0),
                                         .decays = state->decay != 1,
                                         .span = (int32_t)span_of(state),
                                         .slot_count = (int32_t)slots_of(state),
                                         .first_slot = graph->slot_count};
        graph->slot_count += (size_t)slots_of(state);
        graph->longest_delay = (int32_t)more(graph->longest_delay, slots_of(state));
        graph->decays |= graph->states[i].decays;
        graph->is_plain &= is_plain_state(graph, &graph->states[i]);
    }
    for (int32_t i = 0; i < given->edge_count; i++) {
        graph_edge *edge = &graph->edges[i];
        *edge = prepare_edge(&given->edges[i], graph->states, penalty, offset);
        edge->ties_once &= shortcuts;
        edge->is_wholly_free = shortcuts && is_wholly_free(&edge->given);
        if (!isfinite(edge->penalty)) continue;
        graph->states[edge->given.target].incoming_count++;
        graph->largest_penalty = greater(graph->largest_penalty, edge->penalty);
        graph->is_plain &= is_plain_edge(graph, edge);
    }
    index_incoming(graph);
    return GFPOP_OK;
}

void free_graph(axis_graph *graph) {
    free(graph->states);
    free(graph->edges);
    free(graph->incoming);
}
