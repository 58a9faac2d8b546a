"""`gfpop peaks` beside MACS's callpeak: the peaks of real reads, and the time for a genome."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import real_scores as real
from shared_data import DATA

import gfpop
from benchmarks import peers
from benchmarks.report import table, time_and_memory

ABSENT = "not installed"
CTCF, CONTROL, YEAST = (f"reads/{n}.gz" for n in ("ctcf.bed", "control.bed", "yeast-atac.bedpe"))
CHR22 = ("-g", 50_000_000)
CHROMOSOMES, BASES, READS = 24, 125_000_000, 5_500_000


def _both(sample, control, *options):
    ours = [peak[:3] for peak in gfpop.call_peaks(sample, control)]
    return ours, peers.macs_peaks("-t", sample, *(["-c", control] if control else []), *options)


def _tenths(folder):
    for seed in range(5):
        paths = [folder / f"{seed}.{Path(name).stem}" for name in (CTCF, CONTROL)]
        for name, path in zip((CTCF, CONTROL), paths, strict=True):
            reads = real.a_tenth(real.read_intervals(name), seed)
            reads.to_csv(path, sep="\t", header=False, index=False)
        # MACS cannot estimate a length from so few reads, so it is given one.
        yield _both(*paths, *CHR22, "--nomodel", "--extsize", 250)


def _mean(score, pairs):
    sides = zip(*pairs, strict=True)
    return [ABSENT if None in side else float(np.mean(list(map(score, side)))) for side in sides]


def _macs_broad(path):
    with tempfile.TemporaryDirectory() as folder:
        reads = real.reads_behind(path, Path(folder) / "reads.bed")
        options = ("-f", "BED", "-g", 6_000_000, "--nomodel", "--extsize", 200, "--broad")
        return peers.macs_peaks("-t", reads, *options)


def _accuracy(folder):
    yield (
        "CTCF with the control: F1",
        *_mean(real.ctcf_f1, [_both(DATA / CTCF, DATA / CONTROL, *CHR22)]),
    )
    yield "without it", *_mean(real.ctcf_f1, [_both(DATA / CTCF, None, *CHR22)])
    yield "five tenths of both", *_mean(real.ctcf_f1, _tenths(folder))
    fixed = ("--nomodel", "--extsize", 250)
    yield "peaks in the control alone", *_mean(len, [_both(DATA / CONTROL, None, *CHR22, *fixed)])
    ours, theirs = _both(DATA / YEAST, None, "-f", "BEDPE", "-g", 6_000_000)
    yield "yeast ATAC: peaks", *_mean(len, [(ours, theirs)])
    if theirs:
        yield "MACS's peaks that ours overlap", f"{real.overlaps(theirs, ours).mean():.1%}", ""
    ours = real.broad_errors(lambda path: gfpop.call_peaks(path, broad=True))
    theirs = real.broad_errors(_macs_broad) if peers.MACS else ABSENT
    yield "`--broad` on H3K36me3: wrong labels of 140", ours, theirs


def _write_bam(path, seed, share_in_peaks):
    rng, count = np.random.default_rng(seed), READS // CHROMOSOMES
    letters = [
        "\t".join("".join(rng.choice(list(own), 100)) for own in ("ACGT", "FFFFFF:,"))
        for _ in range(5000)
    ]
    line = ["samtools", "view", "-b", "-o", path, "-"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, text=True) as samtools:
        samtools.stdin.writelines(f"@SQ\tSN:chr{c}\tLN:{BASES}\n" for c in range(CHROMOSOMES))
        for c in range(CHROMOSOMES):
            middles, bound = rng.integers(1000, BASES - 1000, count), int(share_in_peaks * count)
            middles[:bound] = rng.choice(middles[-1200:], bound) + rng.integers(-100, 100, bound)
            is_reverse = rng.random(count) < 0.5
            reads = sorted(
                zip((middles + 100 * is_reverse - 100).tolist(), is_reverse.tolist(), strict=True)
            )
            samtools.stdin.writelines(
                f"r{c}.{i}\t{16 * flag}\tchr{c}\t{at}\t60\t100M\t*\t0\t0\t{letters[i % 5000]}\n"
                for i, (at, flag) in enumerate(reads)
            )


def _speed(folder):
    ours = [sys.executable, "-m", "gfpop", "peaks", "--output", folder / "out.narrowPeak"]
    if shutil.which("samtools"):
        _write_bam(sample := folder / "sample.bam", 1, 0.1)
        _write_bam(control := folder / "control.bam", 2, 0)
        yield "gfpop, 5.5e6 reads and a control", *time_and_memory([*ours, sample, "-c", control])
        macs = [
            peers.MACS,
            "callpeak",
            "-t",
            sample,
            "-c",
            control,
            "-g",
            "3e9",
            "--outdir",
            folder,
        ]
        yield "MACS, the same", *(time_and_memory(macs) if peers.MACS else (ABSENT, ""))
    else:
        yield "samtools, which writes the BAM", ABSENT, ""
    starts = np.sort(np.random.default_rng(1).integers(0, 3000, (50_000, 12))).tolist()
    (contigs := folder / "contigs.bedpe").write_text(
        "".join(f"c{c}\t{at}\t{at + 200}\n" for c, own in enumerate(starts) for at in own)
    )
    yield "gfpop, 50,000 contigs", *time_and_memory([*ours, contigs])


def run():
    with tempfile.TemporaryDirectory() as folder:
        table("Peaks with no settings", ["job", "gfpop", "MACS"], _accuracy(Path(folder)))
        table("From reads to narrowPeak", ["job", "s", "MB"], _speed(Path(folder)))
