#include "scanner/fields.h"

#include <math.h>
#include <string.h>

#include "scanner/number.h"

typedef struct {
    const char *start, *end;
} cell;

static bool ends_cell(char c, char delimiter) { return c == delimiter || c == '\n' || c == '\r'; }

/* Returns what follows the cell, or NULL. */
static const char *find_cell(const char *at, const field_layout *layout, cell *found) {
    char delimiter = layout->delimiter;
    if (layout->has_quotes && *at == '"') {
        for (found->start = ++at; *at != '"'; at++)
            if (*at == '\n' || *at == '\r' || *at == '\0') return NULL;
        found->end = at;
        return at + 1;
    }
    if (layout->has_quotes && *at == ' ') return NULL; /* a quote may follow */
    for (found->start = at; !ends_cell(*at, delimiter); at++)
        if (*at == '\0') return NULL;
    return found->end = at;
}

static bool is_missing(cell field) {
    size_t size = (size_t)(field.end - field.start);
    return size == 0 || (size == 2 && !memcmp(field.start, "NA", 2)) ||
           (size == 3 && (!memcmp(field.start, "NaN", 3) || !memcmp(field.start, "nan", 3)));
}

/* FNV-1a, with the mate number of a read in the lowest two bits. */
static uint64_t hash_of(cell field) {
    bool is_mate = field.end - field.start > 2 && field.end[-2] == '/' &&
                   (field.end[-1] == '1' || field.end[-1] == '2');
    uint64_t hash = 0xcbf29ce484222325u;
    for (const char *at = field.start; at < field.end - 2 * is_mate; at++)
        hash = (hash ^ (uint8_t)*at) * 0x100000001b3u;
    return (hash ^ hash >> 62) << 2 | (uint64_t)(is_mate ? field.end[-1] - '0' : 0);
}

static bool read_cigar(cell field, double *bases) {
    *bases = 0;
    if (field.end - field.start == 1 && *field.start == '*') return true;
    for (const char *at = field.start; at < field.end; at++) {
        uint64_t length = 0;
        const char *first = at;
        at = append_digits(at, &length);
        if (at == first || at >= field.end || !strchr("MIDNSHP=X", *at)) return false;
        if (strchr("MDN=X", *at)) *bases += (double)length;
    }
    return true;
}

/* By whole eras of 400 years, in which a year begins in March. */
static int64_t days_since_1970(int year, int month, int day) {
    year += 400 - (month <= 2);
    int into_year = (153 * (month > 2 ? month - 3 : month + 9) + 2) / 5 + day - 1;
    return 365 * year + year / 4 - year / 100 + year / 400 + into_year - 719468 - 146097;
}

static int two_digits(const char *at) { return 10 * (at[0] - '0') + at[1] - '0'; }

static bool read_time(cell field, const char *stamp, int64_t *time) {
    static const int longest[] = {31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const char *at = field.start;
    size_t size = (size_t)(field.end - at);
    if (!stamp || size < 10 || size != strlen(stamp)) return false;
    bool is_alike = true;
    for (size_t i = 0; i < size; i++)
        is_alike &= stamp[i] == '0' ? is_digit(at[i]) : at[i] == stamp[i];
    if (!is_alike) return false;
    int year = 100 * two_digits(at) + two_digits(at + 2), month = two_digits(at + 5);
    int day = two_digits(at + 8), hour = size >= 16 ? two_digits(at + 11) : 0;
    int minute = size >= 16 ? two_digits(at + 14) : 0,
        second = size >= 19 ? two_digits(at + 17) : 0;
    if (month < 1 || month > 12 || day < 1 || day > longest[month - 1]) return false;
    if (month == 2 && day == 29 && (year % 4 || (year % 100 == 0 && year % 400))) return false;
    if (hour > 23 || minute > 59 || second > 59) return false;
    *time = ((days_since_1970(year, month, day) * 24 + hour) * 60 + minute) * 60 + second;
    for (size_t i = 20; i < 26; i++)
        *time = 10 * *time + (i < size && is_digit(at[i]) ? at[i] - '0' : 0);
    return true;
}

static const char *read_cell(const char *text, const char *at, const field_layout *layout,
                             field_kind kind, uint64_t *entry) {
    double value = NAN;
    cell field;
    bool is_number = kind == FIELD_NUMBER || kind == FIELD_WHOLE;
    const char *after = is_number ? read_number(at, &value) : NULL;
    if (!after) {
        if (!(after = find_cell(at, layout, &field))) return NULL;
        if (is_number && !is_missing(field) && read_number(field.start, &value) != field.end)
            return NULL;
        if (kind == FIELD_CIGAR && !read_cigar(field, &value)) return NULL;
        if (kind == FIELD_TIME && !read_time(field, layout->stamp, (int64_t *)entry)) return NULL;
        if (kind == FIELD_HASH) *entry = hash_of(field);
        if (kind == FIELD_TEXT)
            memcpy(entry, (int32_t[]){(int32_t)(field.start - text), (int32_t)(field.end - text)},
                   8);
    }
    for (; kind == FIELD_WHOLE && at < after; at++)
        if (*at == '.') return NULL;
    if (is_number || kind == FIELD_CIGAR) memcpy(entry, &value, 8);
    return after;
}

/* Returns the next line, or NULL. */
static const char *read_line(const char *text, const char *at, const char *end,
                             const field_layout *layout, uint64_t *entry, int64_t room) {
    if (*at == '#' || *at == '\n' || *at == '\r') return NULL;
    for (int32_t column = 0; column < layout->columns; column++) {
        field_kind kind = layout->kinds[column];
        if (column && *at++ != layout->delimiter) return NULL;
        if (!(at = read_cell(text, at, layout, kind, entry))) return NULL;
        if (kind != FIELD_SKIPPED) entry += room;
    }
    if (layout->may_have_more && *at == layout->delimiter)
        at = memchr(at, '\n', (size_t)(end - at));
    at += *at == '\r';
    return *at == '\n' ? at + 1 : NULL;
}

int64_t fields_scan(const char *text, int32_t size, int32_t *offset, const field_layout *layout,
                    uint64_t *table, int64_t room) {
    if (size <= 0 || text[size - 1] != '\n' || *offset < 0 || layout->delimiter == '\n') return 0;
    const char *at = text + *offset, *end = text + size, *next;
    int64_t count = 0;
    for (;
         count < room && at < end && (next = read_line(text, at, end, layout, table + count, room));
         count++)
        at = next;
    *offset = (int32_t)(at - text);
    return count;
}
