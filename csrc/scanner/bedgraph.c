#include "scanner/bedgraph.h"

#include <string.h>

#include "scanner/number.h"

#define MOST_DIGITS 15           /* so that a double holds the number exactly */
#define STRIDE 256               /* bytes that are passed over at once */
#define LONGEST_STRIDDEN 24      /* name; each of its bytes costs a pass */
#define LINES_BETWEEN_STRIDES 32 /* so that one that fails costs little */

static bool is_blank(char c) { return c == ' ' || c == '\t'; }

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

static bool read_position(const char **at, int64_t *position) {
    const char *first = skip_blanks(*at);
    uint64_t digits = 0;
    *at = append_digits(first, &digits);
    *position = (int64_t)(digits & INT64_MAX);
    return *at > first && *at - first <= MOST_DIGITS && is_blank(**at);
}

static bool read_value(const char **at, double *value) {
    return (*at = read_number(skip_blanks(*at), value)) != NULL;
}

/* How many lines end in the stride, or -1 unless the name and a tab follow each. These loops are
 * made for the compiler's vectors. */
static int count_named(const char *at, const char *name, int64_t size) {
    char differs[STRIDE];
    for (int i = 0; i < STRIDE; i++) differs[i] = at[i + 1 + size] ^ '\t';
    for (int64_t k = 0; k < size; k++)
        for (int i = 0; i < STRIDE; i++) differs[i] |= at[i + 1 + k] ^ name[k];
    uint8_t lines = 0, others = 0;
    for (int i = 0; i < STRIDE; i++) {
        uint8_t is_end = at[i] == '\n';
        lines += is_end, others |= -is_end & differs[i];
    }
    return others ? -1 : lines;
}

/* From a line of this name to a later one. */
static void stride_on(bedgraph_cursor *cursor, const char *name, int64_t size) {
    int64_t at = cursor->offset;
    for (int lines; size <= LONGEST_STRIDDEN && at + STRIDE + size < cursor->size &&
                    (lines = count_named(cursor->text + at, name, size)) >= 0;
         at += STRIDE)
        cursor->line += lines;
    while (at > cursor->offset && cursor->text[at - 1] != '\n') at--;
    cursor->offset = at;
}

void bedgraph_skip(bedgraph_cursor *cursor, const char *name, int64_t name_size) {
    int64_t lines = 0;
    for (const char *end; (end = line_end(cursor)) && after_name(cursor, end, name, name_size);)
        if (++lines % LINES_BETWEEN_STRIDES == 0)
            stride_on(cursor, name, name_size);
        else
            next_line(cursor, end);
}

/* The commonest row has tabs and whole numbers alone. Returns its end, or NULL for any other. */
static const char *read_plain(const char *at, const char *name, int64_t size, bedgraph_row *row) {
    for (int64_t i = 0; i < size; i++, at++)
        if (*at != name[i] || *at == '\n') return NULL;
    uint64_t numbers[3] = {0, 0, 0};
    for (int i = 0; i < 3; i++) {
        const char *first = at + 1;
        if (*at != '\t') return NULL;
        at = append_digits(first, &numbers[i]);
        if (at == first || at - first > MOST_DIGITS) return NULL;
    }
    row->start = (int64_t)numbers[0], row->end = (int64_t)numbers[1];
    row->value = (double)(int64_t)numbers[2];
    return *at == '\n' && row->start <= row->end ? at : NULL;
}

static int64_t scan_plain(bedgraph_cursor *cursor, const char *name, int64_t name_size,
                          bedgraph_row *rows, int64_t room) {
    if (!line_end(cursor) || cursor->text[cursor->size - 1] != '\n') return 0;
    const char *at = cursor->text + cursor->offset, *stop = cursor->text + cursor->size, *end;
    int64_t count = 0, line = cursor->line;
    for (; count < room && at < stop && (end = read_plain(at, name, name_size, &rows[count]));
         at = end + 1)
        rows[count++].line = line++;
    cursor->offset = at - cursor->text, cursor->line = line;
    return count;
}

int64_t bedgraph_scan(bedgraph_cursor *cursor, const char *name, int64_t name_size,
                      bedgraph_row *rows, int64_t room) {
    int64_t count = scan_plain(cursor, name, name_size, rows, room);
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

void bedgraph_look(const bedgraph_row *rows, int64_t count, bedgraph_survey *survey) {
    bedgraph_survey counts = {0, 0, 0, 0};
    for (int64_t i = 0; i < count; i++) {
        int64_t last = i ? rows[i - 1].end : rows->start;
        counts.empty += rows[i].end <= rows[i].start, counts.zeros += rows[i].value == 0;
        counts.gaps += rows[i].start > last, counts.overlaps += rows[i].start < last;
    }
    *survey = counts;
}

void bedgraph_fill(const bedgraph_row *rows, int64_t count, double filler, int64_t *bounds,
                   double *values, int64_t *lines) {
    *bounds = count ? rows->start : 0;
    for (const bedgraph_row *row = rows; row < rows + count; row++) {
        if (row->start > *bounds) *++bounds = row->start, *values++ = filler, *lines++ = 0;
        *++bounds = row->end, *values++ = row->value, *lines++ = row->line;
    }
}
