#include "knots/tree.h"

static void set_floors(gfpop_knots *solver, int level, int64_t first) {
    size_t node = node_at(level, first);
    track *tracks = solver->tracks, *end = tracks + solver->state_count;
    for (track *in = tracks; in < end; in++) in->floors.items[node] = INFINITY;
    gfpop_moments rows = {0};
    for (int64_t start = first + ((int64_t)1 << level); start-- > first;) {
        rows = pooled(row_at(solver, start), &rows);
        for (track *in = tracks; in < end; in++) {
            double cost = in->bases.items[start] + least_loss(&rows, &in->within);
            in->floors.items[node] = lesser(cost, in->floors.items[node]);
        }
    }
}

bool add_to_tree(gfpop_knots *solver, gfpop_moments row) {
    int64_t end = solver->row + 1;
    if (!RESERVE(&solver->tree, (size_t)(2 * end))) return false;
    for (int32_t i = 0; i < solver->state_count; i++)
        if (!RESERVE(&solver->tracks[i].floors, (size_t)(2 * end))) return false;
    gfpop_moments *tree = solver->tree.items;
    tree[node_at(0, solver->row)] = row;
    for (int level = 1; end % ((int64_t)1 << level) == 0; level++) {
        int64_t half = (int64_t)1 << (level - 1), first = end - 2 * half;
        gfpop_moments *node = &tree[node_at(level, first)];
        *node = pooled(node - half, node + half);
        if (level == 2) solver->roughness += node->misfit;
        set_floors(solver, level, first);
    }
    solver->row = end;
    return true;
}

gfpop_moments moments_between(const gfpop_knots *solver, int64_t first, int64_t end) {
    gfpop_moments rows = {0};
    while (end > first) {
        int level = 0;
        while (end % ((int64_t)2 << level) == 0 && end - ((int64_t)2 << level) >= first) level++;
        end -= (int64_t)1 << level;
        rows = pooled(&solver->tree.items[node_at(level, end)], &rows);
    }
    return rows;
}

void bound_starts(walk *own) {
    const track *in = &own->solver->tracks[own->to.track];
    int64_t end = own->to.row;
    own->earliest =
        more(end - in->max_length, postings_at(own->solver, end)[own->to.track].alive_from);
    own->latest = end - (own->waives_length ? 1 : in->min_length);
}

/* `rows` are those after the node, and then take in its own. */
static void walk_node(walk *own, const track *in, int level, int64_t first, gfpop_moments *rows) {
    size_t node = node_at(level, first);
    own->solver->work++;
    if (level > 0 && in->floors.items[node] + least_loss(rows, &in->within) < own->ceiling &&
        first + ((int64_t)1 << level) > own->earliest && (first <= own->latest || first == 0)) {
        walk_node(own, in, level - 1, first + ((int64_t)1 << (level - 1)), rows);
        if (own->status == GFPOP_OK) walk_node(own, in, level - 1, first, rows);
        return;
    }
    *rows = pooled(&own->solver->tree.items[node], rows);
    if (level > 0) return;
    double loss = least_loss(rows, &in->within);
    if (in->bases.items[first] + loss < own->ceiling && may_start(own, first))
        own->status = own->visit(own, first, rows);
}

gfpop_status walk_starts(walk *own) {
    const track *in = &own->solver->tracks[own->to.track];
    gfpop_moments rows = {0};
    int64_t end = own->to.row;
    own->status = GFPOP_OK;
    if (in->last_start < own->earliest) return GFPOP_OK;
    for (int level = 0; end > own->earliest && own->status == GFPOP_OK; level++)
        if (end >> level & 1) walk_node(own, in, level, end -= (int64_t)1 << level, &rows);
    return own->status;
}
