/* Joint least squares of a cubic regression spline (uniform B-splines) and segments, in time that
 * is linear in the rows. It is no part of an engine: the segments are given.
 *
 * The knots and the changes cut the rows into patches. A patch has six unknowns: four coefficients
 * of the spline, and the level and slope of its segment. */
#ifndef GFPOP_SPLINE_H
#define GFPOP_SPLINE_H

#include "gfpop.h"

/* What a patch's segment shares with that of the patch before. */
typedef enum { GFPOP_SHARES_ALL, GFPOP_SHARES_LEVEL, GFPOP_SHARES_NOTHING } gfpop_link;

typedef struct {
    int64_t end;
    int64_t knot;  /* the number of its first coefficient: 0, and then the same or the next */
    double origin; /* the place at which its level is taken */
    int32_t link;  /* a gfpop_link */
    int16_t has_level, has_slope;
} gfpop_patch;

typedef struct {
    const gfpop_patch *patches;
    int64_t count;
    const double *along;  /* each row's place, or NULL for its number */
    const double *shapes; /* what the level is multiplied by at each row, or NULL for 1 */
    double spacing;       /* of the knots, in rows. With 0 there is no spline */
} gfpop_design;

/* The normal equations: weighted cross-products of a patch's six columns and its values. */
typedef struct {
    double of[7][7];
} gfpop_products;

typedef struct {
    double unknowns[6];
    double gain; /* of sharing nothing, over sharing all */
} gfpop_solved;

/* Each array has an entry for each row or for each patch. No value may be NaN. */
void gfpop_spline_sum(const gfpop_design *design, const double *values, const double *weights,
                      gfpop_products *sums);

/* Returns the least sum of squares. `room` is scratch. */
double gfpop_spline_solve(const gfpop_design *design, const gfpop_products *sums,
                          gfpop_products *room, gfpop_solved *found);

void gfpop_spline_draw(const gfpop_design *design, const gfpop_solved *found, double *spline,
                       double *segments);

#endif
