"""From a file of 24 chromosomes to its peaks, in one command."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pybigtools
from pyarrow import csv
from shared_data import signal

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table, time_and_memory

CHROMOSOME_ROWS = 1_260_000


def _write_bedgraph(path, rows):
    with path.open("w") as file:
        file.writelines(f"{name}\t{start}\t{end}\t{value:g}\n" for name, start, end, value in rows)


def _rows(name, bounds, values):
    return (
        (name, *row)
        for row in zip(bounds[:-1].tolist(), bounds[1:].tolist(), values.tolist(), strict=True)
    )


def _tile(folder):
    tracks = [signal(f"chipseq/McGill{n}.bedGraph.gz") for n in ("0002", "0005", "0014", "0079")]
    values, widths = (
        np.concatenate([getattr(t, key) for t in tracks]) for key in ("values", "weights")
    )
    names = sorted(f"chr{number}" for number in [*range(1, 23), "X", "Y"])

    def rows():
        for index, name in enumerate(names):
            part = (np.arange(CHROMOSOME_ROWS) + index * CHROMOSOME_ROWS) % len(values)
            yield from _rows(name, np.cumsum([0, *widths[part].astype(int)]), values[part])

    _write_bedgraph(folder / "genome.bedGraph", rows())
    pybigtools.open(str(folder / "genome.bw"), "w").write(dict.fromkeys(names, 2**31 - 1), rows())
    _write_bedgraph(folder / "one.bedGraph", _rows("chr3", tracks[3].bounds, tracks[3].values))


def _contigs(folder):
    """The same rows on 50,000 contigs, and on one."""
    rng = np.random.default_rng(1)
    bounds = np.cumsum(rng.integers(20, 200, 10**6 + 1))
    values = rng.poisson(3, 10**6) + 30 * (rng.random(10**6) < 0.03)
    for name, rows in (("one chromosome", 10**6), ("50,000 contigs", 20)):
        named = ((f"c{i // rows}", *row[1:]) for i, row in enumerate(_rows("", bounds, values)))
        _write_bedgraph(path := folder / "contigs.bedGraph", named)
        line = [sys.executable, "-m", "gfpop", "fit", "peak", path]
        yield name, *time_and_memory([*line, "--output", folder / "contigs.narrowPeak"])


def _tables(folder):
    rng, rows = np.random.default_rng(1), np.arange(10**7)
    y = rng.normal(size=len(rows))
    jobs = {
        "one column of 17 digits": ({"y": y}, None),
        "three columns, of which two are read": (
            {"x": rows, "y": y.round(4), "z": y.round(2)},
            "x",
        ),
        "with ISO times": (
            {"x": np.datetime64("2020-01-01T00:00:00") + rows, "y": y.round(4)},
            "x",
        ),
    }
    for name, (columns, x) in jobs.items():
        csv.write_csv(pa.table(columns), path := folder / "table.csv")
        ours = best_time(lambda path=path, x=x: next(gfpop.read(path, column="y", x=x)), 2)[0]
        yield name, ours, best_time(partial(csv.read_csv, path), 2)[0]


def run():
    with tempfile.TemporaryDirectory() as name:
        table("A million rows of bedGraph", ["on", "s", "MB"], _contigs(Path(name)))
        table("Reading a CSV of 1e7 rows", ["table", "our s", "pyarrow's"], _tables(Path(name)))
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        _tile(folder)
        for kind in ("bedGraph", "bw"):
            files = [str(folder / f"genome.{kind}"), "--output", str(folder / f"{kind}.narrowPeak")]
            line = [sys.executable, "-m", "gfpop", "fit", "peak", *files]
            rows.append((f"gfpop, .{kind}", *time_and_memory(line)))
        penalty = next(gfpop.read(folder / "genome.bedGraph")).fit("peak").fit.penalty
        files = [str(folder / "genome.bedGraph"), "--output", str(folder / "given.narrowPeak")]
        line = [sys.executable, "-m", "gfpop", "fit", "peak", *files, "--penalty", str(penalty)]
        rows.append(("with that penalty given", *time_and_memory(line)))
        assert (folder / "bw.narrowPeak").read_bytes() == (
            folder / "bedGraph.narrowPeak"
        ).read_bytes()
        seconds = peers.macs("bdgpeakcall", "-i", folder / "genome.bedGraph", "-o", folder / "macs")
        rows.append(("MACS `bdgpeakcall`", seconds or "not installed", ""))
        table(f"A genome of {24 * CHROMOSOME_ROWS:,} rows", ["command", "s", "MB"], rows)

        reading, track = best_time(lambda: next(gfpop.read(folder / "one.bedGraph")), 3)
        fitting, _ = best_time(lambda: track.fit("peak", 2658110.64161186), 1)
        table("McGill0079, uncompressed", ["s to read", "s to fit"], [(reading, fitting)])
