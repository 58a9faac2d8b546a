/* The few fields of a BAM file's records that peaks need. It is no part of the solver. */
#ifndef GFPOP_BAM_H
#define GFPOP_BAM_H

#include <stdint.h>

/* The columns of its table. The end is where the read's alignment ends on the reference. */
enum { BAM_FLAG, BAM_CONTIG, BAM_START, BAM_END, BAM_QUALITY, BAM_SPAN, BAM_MATE, BAM_FIELDS };

/* Reads whole records from `*offset` on, and advances it. `table` has BAM_FIELDS columns, `stride`
 * numbers apart, with `room` in each. Returns how many it read, or -1 at a record that cannot be
 * one. */
int64_t bam_scan(const uint8_t *bytes, int64_t size, int64_t *offset, int32_t contigs,
                 int64_t *table, int64_t stride, int64_t room);

#endif
