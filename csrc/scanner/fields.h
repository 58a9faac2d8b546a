/* Some columns of lines with one delimiter, at the speed of the solver. It is no part of the
 * solver.
 *
 * It knows ordinary lines alone. At any other it stops, and leaves that to the caller. */
#ifndef GFPOP_FIELDS_H
#define GFPOP_FIELDS_H

#include <stdint.h>

typedef enum {
    FIELD_SKIPPED,
    FIELD_NUMBER, /* a double; NaN for an empty cell, NA, NaN or nan */
    FIELD_WHOLE,  /* the same, but it stops at one with a point */
    FIELD_TEXT,   /* where it begins and ends, as two int32_t */
    FIELD_TIME,   /* spelled as the layout's `stamp`: an int64_t, of microseconds since 1970 */
    FIELD_HASH,   /* of its text, but for a last /1 or /2, which is in the lowest two bits */
    FIELD_CIGAR   /* a double: the bases that it spans on the reference */
} field_kind;

typedef struct {
    const uint8_t *kinds; /* of each column */
    int32_t columns;
    char delimiter;
    int32_t may_have_more; /* columns, which are then skipped */
    int32_t has_quotes;    /* about a cell, which holds no quote or line feed itself */
    /* An ISO time with 0 for each digit, such as "0000-00-00 00:00Z". It has at most 6 decimals. */
    const char *stamp;
} field_layout;

/* `text` is whole lines, each ending in a line feed. Reads lines from `*offset` on, and advances
 * it. `table` has `room` entries of 8 bytes for each column that is not skipped. Returns the lines.
 */
int64_t fields_scan(const char *text, int32_t size, int32_t *offset, const field_layout *layout,
                    uint64_t *table, int64_t room);

#endif
