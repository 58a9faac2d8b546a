/* Scanning the rows of a bedGraph at the speed of the solver. It is no part of the solver.
 *
 * It knows ordinary rows alone: a name, two whole numbers and a number, between tabs or spaces. At
 * anything else it stops, and leaves that line to the caller. cffi reads this file too. */
#ifndef GFPOP_BEDGRAPH_H
#define GFPOP_BEDGRAPH_H

#include <stdint.h>

typedef struct {
    const char *text; /* whole lines, each ending in a line feed */
    int64_t size;
    int64_t offset, line; /* of the next line to read; both calls advance them */
} bedgraph_cursor;

typedef struct {
    int64_t start, end;
    double value;
    int64_t line;
} bedgraph_row;

/* Passes over the lines whose first field is `name`. */
void bedgraph_skip(bedgraph_cursor *cursor, const char *name, int64_t name_size);

/* Reads up to `room` rows of the chromosome `name`, passing over the lines of others. Returns how
 * many it read. */
int64_t bedgraph_scan(bedgraph_cursor *cursor, const char *name, int64_t name_size,
                      bedgraph_row *rows, int64_t room);

/* What some rows are like, in the order in which they come. */
typedef struct {
    int64_t empty, gaps, overlaps; /* how many have no length, or begin after or before the last */
    int64_t zeros;                 /* how many have the value 0 */
} bedgraph_survey;
void bedgraph_look(const bedgraph_row *rows, int64_t count, bedgraph_survey *survey);

/* Writes rows that are in order as columns, with a row of `filler` and the line 0 in each gap.
 * `bounds` gets where each begins, and where the last ends. */
void bedgraph_fill(const bedgraph_row *rows, int64_t count, double filler, int64_t *bounds,
                   double *values, int64_t *lines);

#endif
