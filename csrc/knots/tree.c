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

void bound_starts(walk *starts) {
    const track *in = &starts->solver->tracks[starts->to.track];
    int64_t end = starts->to.row;
    starts->earliest = more(end - in->max_length,
                            assignments_at(starts->solver, end)[starts->to.track].alive_from);
    starts->latest = end - (starts->waives_length ? 1 : in->min_length);
}

/* `rows` are those after the node, and then take in its own. */
static void walk_node(walk *starts, const track *in, int level, int64_t first,
                      gfpop_moments *rows) {
    size_t node = node_at(level, first);
    starts->solver->work++;
    if (level > 0 && in->floors.items[node] + least_loss(rows, &in->within) < starts->ceiling &&
        first + ((int64_t)1 << level) > starts->earliest &&
        (first <= starts->latest || first == 0)) {
        walk_node(starts, in, level - 1, first + ((int64_t)1 << (level - 1)), rows);
        if (starts->status == GFPOP_OK) walk_node(starts, in, level - 1, first, rows);
        return;
    }
    *rows = pooled(&starts->solver->tree.items[node], rows);
    if (level > 0) return;
    double loss = least_loss(rows, &in->within);
    if (in->bases.items[first] + loss < starts->ceiling && may_start(starts, first))
        starts->status = starts->visit(starts, first, rows);
}

gfpop_status walk_starts(walk *starts) {
    const track *in = &starts->solver->tracks[starts->to.track];
    gfpop_moments rows = {0};
    int64_t end = starts->to.row;
    starts->status = GFPOP_OK;
    if (in->last_start < starts->earliest) return GFPOP_OK;
    for (int level = 0; end > starts->earliest && starts->status == GFPOP_OK; level++)
        if (end >> level & 1) walk_node(starts, in, level, end -= (int64_t)1 << level, &rows);
    return starts->status;
}
