"""Reads whose peaks are known, in each format."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

READ, FRAGMENT = 40, 160
SITES = [30_000, 100_000, 170_000]


def simulate(rng, names=("chr1", "chr2"), sites=SITES, depth=0.004, bases=200_000, bound=80):
    """Each fragment, and the strand of the single read that is taken from it."""
    tables = []
    for name in names:
        piles = [site + rng.integers(-70, 70, bound) for site in sites]
        middles = np.concatenate([rng.integers(500, bases, int(depth * bases)), *piles])
        halves = rng.integers(FRAGMENT // 2 - 10, FRAGMENT // 2 + 11, len(middles))
        strands = rng.choice(["+", "-"], len(middles))
        tables.append(pd.DataFrame({0: name, 1: middles - halves, 2: middles + halves, 5: strands}))
    return pd.concat(tables, ignore_index=True)


def _write(path, rows):
    Path(path).write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return path


def _read_of(start, end, strand):
    return (start, start + READ) if strand == "+" else (end - READ, end)


def as_bed(table, path="reads.bed"):
    return _write(path, ((c, *_read_of(a, b, s), "r", 60, s) for c, a, b, s in table.to_numpy()))


def as_fragments(table, path="reads.bedpe", more=()):
    return _write(path, ((*row[:3], *more) for row in table.to_numpy()))


def as_mates(table, path="mates.bedpe"):
    rows = table.to_numpy()
    return _write(
        path, ((c, a, a + READ, c, b - READ, b, "r", 60, "+", "-") for c, a, b, _ in rows)
    )


def as_bam(table, path="reads.bam", paired=False, extra=()):
    """In the table's order. `extra` has (flag, start, quality) for more reads on its first name."""
    pysam = pytest.importorskip("pysam")
    names, records = list(dict.fromkeys(table[0])), []
    for name, start, end, strand in table.to_numpy():
        if paired:
            records += [
                (name, 99, start, 60, end - start),
                (name, 147, end - READ, 60, start - end),
            ]
        else:
            records.append((name, 16 * (strand == "-"), _read_of(start, end, strand)[0], 60, 0))
    records += [(names[0], *record, 0) for record in extra]
    header = {"SQ": [{"SN": name, "LN": 10**6} for name in names]}
    with pysam.AlignmentFile(path, "wb", header=header) as file:
        for number, (name, flag, start, quality, span) in enumerate(records):
            line = f"r{number}\t{flag}\t{name}\t{start + 1}\t{quality}\t{READ}M\t=\t1\t{span}\t*\t*"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))
    return path
