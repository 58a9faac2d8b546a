#include "scanner/bam.h"

#define FIXED_BYTES 32
#define LARGEST_RECORD (1 << 29)
#define ON_REFERENCE 0x18d /* a bit for each of the operations M, D, N, = and X */

/* Each record says where the next is, so the CPU cannot look ahead. But most are of one length. */
#define AHEAD 12
#if defined(__GNUC__)
#define PREFETCH __builtin_prefetch
#else
#define PREFETCH (void)
#endif

static uint32_t short_at(const uint8_t *at) { return at[0] | (uint32_t)at[1] << 8; }
static uint32_t word_at(const uint8_t *at) { return short_at(at) | short_at(at + 2) << 16; }
static int64_t signed_at(const uint8_t *at) {
    return (int64_t)(word_at(at) ^ 1u << 31) - (1u << 31);
}

/* A CIGAR that is too long for its field leaves one there that spans as much. */
static int64_t bases_spanned(const uint8_t *cigar, int64_t operations) {
    int64_t bases = 0;
    for (; operations--; cigar += 4)
        bases += (ON_REFERENCE >> (cigar[0] & 15) & 1) * (word_at(cigar) >> 4);
    return bases;
}

int64_t bam_scan(const uint8_t *bytes, int64_t size, int64_t *offset, int32_t contigs,
                 int64_t *table, int64_t stride, int64_t room) {
    int64_t count = 0, at = *offset;
    for (; count < room && at >= 0 && size - at >= 4; count++, table++) {
        int64_t length = signed_at(bytes + at);
        if (length < FIXED_BYTES || length > LARGEST_RECORD) return -1;
        if (length > size - at - 4) break;
        if (size - at > AHEAD * length) PREFETCH(bytes + at + AHEAD * length);
        const uint8_t *record = bytes + at + 4;
        int64_t contig = signed_at(record), start = signed_at(record + 4), name = record[8];
        int64_t operations = short_at(record + 12), letters = signed_at(record + 16);
        if (contig < -1 || contig >= contigs || letters < 0 || name == 0 ||
            FIXED_BYTES + name + 4 * operations + (letters + 1) / 2 + letters > length)
            return -1;
        int64_t bases = bases_spanned(record + FIXED_BYTES + name, operations);
        table[BAM_FLAG * stride] = short_at(record + 14), table[BAM_CONTIG * stride] = contig;
        table[BAM_START * stride] = start, table[BAM_END * stride] = start + bases;
        table[BAM_QUALITY * stride] = record[9], table[BAM_SPAN * stride] = signed_at(record + 28);
        table[BAM_MATE * stride] = signed_at(record + 24);
        at += 4 + length;
    }
    *offset = at;
    return count;
}
