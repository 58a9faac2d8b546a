#include "pieces/decoding/tidy.h"

static const gfpop_state *state_of(const axis_graph *graph, const gfpop_segment *segment) {
    return &graph->states[segment->state].given;
}

static int64_t length_of(const gfpop_segment *segment) { return segment->end - segment->start; }

static interval intersect(interval x, double lo, double hi) {
    return (interval){greater(lo, x.lo), lesser(hi, x.hi)};
}

/* The means that the edge allows after the mean u. */
static interval allowed_after(const gfpop_edge *edge, double u) {
    double nearest = edge->slope * u + edge->offset;
    switch (edge->relation) {
    case GFPOP_ABOVE: return (interval){nearest, nearest + edge->reach};
    case GFPOP_BELOW: return (interval){nearest - edge->reach, nearest};
    case GFPOP_EQUAL: return (interval){u + edge->offset, u + edge->offset};
    default: return (interval){edge->after_min, edge->after_max};
    }
}

/* The means from which the edge can reach one in `after`. */
static interval allowed_before(const gfpop_edge *edge, interval after) {
    if (edge->relation == GFPOP_FREE) return (interval){edge->before_min, edge->before_max};
    if (edge->relation == GFPOP_EQUAL)
        return (interval){after.lo - edge->offset, after.hi - edge->offset};
    bool is_above = edge->relation == GFPOP_ABOVE;
    double one = (after.lo - (is_above ? edge->reach : 0) - edge->offset) / edge->slope;
    double other = (after.hi + (is_above ? 0 : edge->reach) - edge->offset) / edge->slope;
    return (interval){lesser(one, other), greater(one, other)};
}

static bool contains(interval range, double x) { return range.lo <= x && x <= range.hi; }

/* Moves the missing rows that begin segment i into the one before, as far as the graph allows. */
static bool hand_back_missing(const axis_graph *graph, segment_list *path, size_t i) {
    gfpop_segment earlier = path->items[i - 1], later = path->items[i];
    const gfpop_state *before = state_of(graph, &earlier), *after = state_of(graph, &later);
    int64_t rows = fewer(
        path->observed.items[i] - later.start,
        fewer(length_of(&later) - after->min_length, before->max_length - length_of(&earlier)));
    if (rows <= 0) return false;
    earlier.end = later.start += rows;
    if (before->decay != 1 || after->decay != 1) {
        const gfpop_edge *edge = &graph->edges[later.edge].given;
        double u = last_mean(graph, &earlier), v = later.mean *= pow(after->decay, (double)rows);
        if (!contains((interval){before->min, before->max}, u) ||
            !contains(allowed_after(edge, u), v) ||
            !contains(allowed_before(edge, (interval){v, v}), u))
            return false;
    }
    path->items[i - 1] = earlier;
    path->items[i] = later;
    return true;
}

/* A move can free its neighbour on either side, so sweep both ways until nothing moves. */
static void place_missing_rows(const axis_graph *graph, segment_list *path) {
    for (bool moved = true; moved;) {
        moved = false;
        for (size_t i = path->count - 1; i > 0; i--) moved |= hand_back_missing(graph, path, i);
        for (size_t i = 1; moved && i < path->count; i++) hand_back_missing(graph, path, i);
    }
}

/* The segments [from, to) have no observed row. Each takes the feasible mean nearest the one
 * before it; the first of a path looks to segment `to` instead. */
static void choose_free_means(const axis_graph *graph, segment_list *path, size_t from, size_t to) {
    gfpop_segment *segments = path->items;
    interval *feasible = path->feasible.items;
    if (to < path->count) feasible[to] = (interval){segments[to].mean, segments[to].mean};
    for (size_t i = to; i-- > from;) {
        const gfpop_state *state = state_of(graph, &segments[i]);
        interval last = {state->min, state->max};
        if (i + 1 < path->count)
            last = intersect(
                allowed_before(&graph->edges[segments[i + 1].edge].given, feasible[i + 1]), last.lo,
                last.hi);
        double shrink = greater(pow(state->decay, (double)(length_of(&segments[i]) - 1)), DBL_MIN);
        feasible[i] =
            intersect((interval){last.lo / shrink, last.hi / shrink}, state->min, state->max);
        if (i == 0) continue;
        const gfpop_edge *entry = &graph->edges[segments[i].edge].given;
        if (entry->relation == GFPOP_FREE)
            feasible[i] = intersect(feasible[i], entry->after_min, entry->after_max);
    }
    for (size_t i = from; i < to; i++) {
        double wanted =
            i > 0 ? last_mean(graph, &segments[i - 1]) : segments[to % path->count].mean;
        if (i > 0) {
            interval reach = allowed_after(&graph->edges[segments[i].edge].given, wanted);
            wanted = clamp(wanted, reach.lo, reach.hi);
        }
        const gfpop_state *state = state_of(graph, &segments[i]);
        segments[i].mean =
            clamp(clamp(wanted, feasible[i].lo, feasible[i].hi), state->min, state->max);
    }
}

static void place_unobserved_means(const axis_graph *graph, segment_list *path) {
    for (size_t from = 0; from < path->count; from++) {
        size_t to = from;
        while (to < path->count && path->observed.items[to] >= path->items[to].end) to++;
        if (from < to) choose_free_means(graph, path, from, to);
        from = to;
    }
}

/* Whether rows can move between two neighbours at no cost. */
static bool share_mean(const axis_graph *graph, const gfpop_segment *x, const gfpop_segment *y) {
    return is_close(x->mean, y->mean, mean_tolerance(graph)) &&
           are_interchangeable(state_of(graph, x), state_of(graph, y));
}

/* Staying wins a tie, so a stretch of one mean sheds the changes that lead back to a state, and
 * those at either end of the path that it can do without. */
static void drop_idle_changes(const axis_graph *graph, segment_list *path) {
    gfpop_segment *kept = path->items;
    size_t count = 1, stretch = 0; /* kept[stretch..count) share a mean */
    for (size_t i = 1; i < path->count; i++) {
        gfpop_segment segment = path->items[i];
        const gfpop_state *state = state_of(graph, &segment);
        if (!share_mean(graph, &kept[count - 1], &segment)) stretch = count;
        for (size_t j = count; j-- > stretch && segment.end - kept[j].start <= state->max_length;) {
            const gfpop_state *earlier = state_of(graph, &kept[j]);
            bool can_end = i + 1 == path->count && state->end >= 0 && earlier->end == state->end &&
                           segment.end - kept[j].start <= earlier->max_length;
            if (kept[j].state == segment.state || can_end) {
                kept[j].end = segment.end;
                segment = kept[count = j];
                state = earlier;
            } else if (kept[j].edge == NO_EDGE && state->start) {
                segment.start = kept[j].start;
                segment.edge = NO_EDGE;
                count = j;
            }
        }
        kept[count++] = segment;
    }
    path->count = count;
}

/* A change between equal means goes to the earliest row that the lengths allow. */
static void advance_level_changes(const axis_graph *graph, segment_list *path) {
    for (bool moved = true; moved;) {
        moved = false;
        for (size_t step = 0; step + 2 < 2 * path->count; step++) { /* forwards, then backwards */
            size_t i = step + 1 < path->count ? step + 1 : 2 * path->count - 2 - step;
            gfpop_segment *earlier = &path->items[i - 1], *later = earlier + 1;
            int64_t earliest = more(earlier->start + state_of(graph, earlier)->min_length,
                                    later->end - state_of(graph, later)->max_length);
            if (earliest >= later->start || !share_mean(graph, earlier, later)) continue;
            earlier->end = later->start = earliest;
            moved = true;
        }
    }
}

void tidy_path(const axis_graph *graph, segment_list *path) {
    if (!path->is_as_found) place_missing_rows(graph, path);
    place_unobserved_means(graph, path);
    if (path->is_as_found) return;
    drop_idle_changes(graph, path);
    advance_level_changes(graph, path);
}

gfpop_status gfpop_place_level_changes(const gfpop_graph *given, gfpop_segment *segments,
                                       int64_t count) {
    for (int64_t i = 0; i < count; i++)
        if (segments[i].state < 0 || segments[i].state >= given->state_count ||
            segments[i].start < 0 || segments[i].start >= segments[i].end ||
            segments[i].end > LAST_ROW)
            return GFPOP_BAD_DATA;
    axis_graph graph = {0};
    gfpop_status status = prepare_graph(&graph, given, 0, false);
    if (status == GFPOP_OK && count > 0)
        advance_level_changes(&graph, &(segment_list){.items = segments, .count = (size_t)count});
    free_graph(&graph);
    return status;
}
