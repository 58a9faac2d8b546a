#include "scanner/bedgraph.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define MOST_DIGITS 15 /* so that a double holds the number exactly */

static bool is_blank(char c) { return c == ' ' || c == '\t'; }
static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static const char *skip_blanks(const char *at) {
    while (is_blank(*at)) at++;
    return at;
}

/* The end of the line at the cursor, or NULL if there is no whole line. */
static const char *line_end(const bedgraph_cursor *cursor) {
    if (cursor->offset < 0 || cursor->offset >= cursor->size) return NULL;
    return memchr(cursor->text + cursor->offset, '\n', (size_t)(cursor->size - cursor->offset));
}

static void next_line(bedgraph_cursor *cursor, const char *end) {
    cursor->offset = end + 1 - cursor->text;
    cursor->line++;
}

/* What follows the name, or NULL if the line's first field is another. */
static const char *after_name(const bedgraph_cursor *cursor, const char *end, const char *name,
                              int64_t size) {
    const char *at = skip_blanks(cursor->text + cursor->offset);
    if (end - at < size) return NULL;
    for (int64_t i = 0; i < size; i++)
        if (at[i] != name[i]) return NULL;
    at += size;
    return is_blank(*at) || *at == '\r' || *at == '\n' ? at : NULL;
}

/* Appends the digits at `at` to a number. Returns how many there were, as far as it read. */
static int read_digits(const char **at, int64_t *number, int most) {
    int count = 0;
    for (; count < most && is_digit(**at); count++) *number = *number * 10 + (*(*at)++ - '0');
    return count;
}

static bool read_position(const char **at, int64_t *position) {
    *at = skip_blanks(*at);
    *position = 0;
    return read_digits(at, position, MOST_DIGITS) && is_blank(**at);
}

static bool read_value(const char **at, double *value) {
    const char *first = *at = skip_blanks(*at);
    *at += *first == '-';
    int64_t digits = 0, scale = 1;
    int whole = read_digits(at, &digits, MOST_DIGITS);
    if (!whole) return false;
    if (**at == '.') {
        ++*at;
        for (int places = read_digits(at, &digits, MOST_DIGITS - whole); places; places--)
            scale *= 10;
    }
    /* The quotient of two exact doubles is correctly rounded. */
    *value = scale == 1 ? (double)digits : (double)digits / (double)scale;
    if (*first == '-') *value = -*value;
    if (is_digit(**at) || **at == 'e' || **at == 'E') {
        char *end;
        *value = strtod(first, &end);
        *at = end;
    }
    return true;
}

void bedgraph_skip(bedgraph_cursor *cursor, const char *name, int64_t name_size) {
    for (const char *end; (end = line_end(cursor)) && after_name(cursor, end, name, name_size);)
        next_line(cursor, end);
}

int64_t bedgraph_scan(bedgraph_cursor *cursor, const char *name, int64_t name_size,
                      bedgraph_row *rows, int64_t room) {
    int64_t count = 0;
    for (const char *end; count < room && (end = line_end(cursor)); next_line(cursor, end)) {
        const char *at = after_name(cursor, end, name, name_size);
        if (!at) continue;
        bedgraph_row *row = &rows[count];
        if (!read_position(&at, &row->start) || !read_position(&at, &row->end) ||
            !read_value(&at, &row->value) || row->end < row->start)
            break;
        at = skip_blanks(at);
        if (at + (*at == '\r') != end) break;
        row->line = cursor->line;
        count++;
    }
    return count;
}
