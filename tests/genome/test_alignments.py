"""BAM, SAM and CRAM, against what pysam reads of them."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pytest

import gfpop
from genome.simulated import as_bam, as_fragments, simulate
from gfpop.files.genome import flags, formats
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.source import Source

pysam = pytest.importorskip("pysam")

CIGARS = ["50M", "5S20M3I10M4D12M", "10M2000N40M", "3H25=1X24=2P", "1M1D" * 40_000 + "1M"]


def write_odd_reads(rng, path, mode, **options):
    header = {"SQ": [{"SN": f"s{i}", "LN": 400_000} for i in range(3000)]}
    with pysam.AlignmentFile(path, mode, header=header, **options) as file:
        for number in range(600):
            read, cigar = pysam.AlignedSegment(file.header), CIGARS[number % 4 if number else 4]
            read.query_name, read.flag = (
                "n" * rng.integers(1, 250),
                rng.choice([0, 16, 99, 147, 256, 1024]),
            )
            read.reference_id, read.reference_start = rng.integers(0, 3), rng.integers(0, 200_000)
            read.mapping_quality, read.template_length = (
                rng.integers(0, 256),
                rng.integers(-999, 999),
            )
            read.cigarstring = cigar
            read.query_sequence = "A" * read.infer_query_length() if number % 3 or options else None
            read.set_tag("XZ", "z" * rng.integers(0, 70_000 if number % 100 == 1 else 9))
            file.write(read)


@pytest.mark.parametrize("mode", ["wb", "wb0", "w", "wc"])
def test_the_fields_are_those_of_pysam(rng, gfpop_command, monkeypatch, mode):
    options = {"format_options": [b"no_ref=1"]} if mode == "wc" else {}
    write_odd_reads(rng, "odd", mode, **options)
    tables = []
    monkeypatch.setattr(flags.Sifter, "add", lambda self, table: tables.append(table.copy()))
    found = formats.reader_of_reads(Source(Path("odd"), "odd"))(ReadOptions())
    ours = [(f, found.names[c], *rest) for f, c, *rest in np.hstack(tables).T.tolist()]
    with pysam.AlignmentFile("odd") as file:
        keys = "flag reference_name reference_start reference_end mapping_quality template_length"
        keys += " next_reference_start"
        assert ours == [tuple(getattr(read, key) for key in keys.split()) for read in file]


def test_every_compression_and_no_header(rng, gfpop_command):
    peaks = list(gfpop.call_peaks(as_bam(simulate(rng))))
    texts = {
        "x.sam": pysam.view("-h", "reads.bam").encode(),
        "bare.sam": pysam.view("reads.bam").encode(),
    }
    for name, content in (texts | {"x.bam": Path("reads.bam").read_bytes()}).items():
        with zipfile.ZipFile(f"{name}.zip", "w") as archive:
            archive.writestr(name, content)
        for suffix, packer in ((".gz", gzip), (".bz2", bz2), (".xz", lzma)):
            Path(name + suffix).write_bytes(packer.compress(content))
        for suffix in (".zip", ".gz", ".bz2", ".xz"):
            assert list(gfpop.call_peaks(name + suffix)) == peaks


def test_cram_with_a_reference(rng, gfpop_command):
    peaks = list(gfpop.call_peaks(as_bam(simulate(rng), paired=True)))
    Path("g.fa").write_text("".join(f">chr{n}\n{'ACGT' * 250_000}\n" for n in (1, 2)))
    pysam.view("-C", "-T", "g.fa", "-o", "x.cram", "reads.bam", catch_stdout=False)
    assert list(gfpop.call_peaks("x.cram", reference="g.fa")) == peaks
    assert gfpop_command("peaks x.cram --reference none.fa").refused("none.fa")
    Path("other.fa").write_text(">chr1\nACGT\n")
    assert gfpop_command("peaks x.cram --reference other.fa").refused("another genome")
    Path("cut.cram").write_bytes(Path("x.cram").read_bytes()[:-60])
    assert gfpop_command("peaks cut.cram").refused("cut off")


@pytest.mark.parametrize("kept", [0x40, 0x80])
def test_one_mate_of_each_pair(rng, gfpop_command, kept):
    as_bam(table := simulate(rng), paired=True)
    pysam.view("-b", "-f", str(kept), "-o", "half.bam", "reads.bam", catch_stdout=False)
    assert list(gfpop.call_peaks("half.bam")) == list(gfpop.call_peaks(as_fragments(table)))


@pytest.mark.parametrize("is_sorted", [False, True])
def test_each_pair_counts_once_whichever_mates_are_left(rng, gfpop_command, is_sorted):
    """Some overlap fully with lengths of one sign, some are clipped, and some are duplicates."""
    starts = rng.integers(1, 300_000, 40_000) // 7 * 7 + 1
    lengths, lines, pairs = rng.choice([43, 120, 200], len(starts)), [], 0
    for number, (start, length) in enumerate(zip(starts.tolist(), lengths.tolist(), strict=True)):
        mate, clip = start + length - 43, 3 * (number % 11 == 0 and length > 43)
        spans = (length, -length) if length > 43 else [(-43, -43), (43, 43)][start % 2]
        both = [(start, 99, "43M", mate, spans[0]), (mate, 147, f"{43 - clip}M", start, spans[1])]
        # Of duplicates, a lone left mate and a lone right one could not be told from a pair.
        kept = both if number % 3 else [both[start % 5 < 3]]
        lines += [
            (at, f"r{number}\t{flag}\tc\t{at}\t40\t{cigar}\t=\t{other}\t{span}\t*\t*\n")
            for at, flag, cigar, other, span in kept
        ]
        pairs += 1
    lines = sorted(lines) if is_sorted else [lines[at] for at in rng.permutation(len(lines))]
    Path("r.sam").write_text("@SQ\tSN:c\tLN:400000\n" + "".join(line for _, line in lines))
    pysam.view("-b", "-o", "r.bam", "r.sam", catch_stdout=False)
    for name in "r.sam", "r.bam":
        assert (
            f"{pairs:,} of {pairs:,} fragments"
            in gfpop.call_peaks(name, max_duplicates="all").summary[1]
        )


def test_a_cram_of_many_contigs_needs_no_reference(rng, gfpop_command):
    names = [f"s{number}" for number in range(12)]
    peaks = list(gfpop.call_peaks(as_bam(simulate(rng, names, [3000], bases=6000))))
    Path("g.fa").write_text("".join(f">{name}\n{'ACGT' * 250_000}\n" for name in names))
    pysam.view(
        "-C",
        "-T",
        "g.fa",
        "-O",
        "cram,multi_seq_per_slice=1",
        "-o",
        "x.cram",
        "reads.bam",
        catch_stdout=False,
    )
    Path("g.fa").unlink()
    assert peaks and list(gfpop.call_peaks("x.cram")) == peaks


def test_damage_inside_sound_blocks_is_an_error_or_nothing(rng, gfpop_command):
    plain = gzip.decompress(Path(as_bam(simulate(rng, depth=0.0002))).read_bytes())
    refused = 0
    for _ in range(150):
        damaged = np.frombuffer(plain, np.uint8).copy()
        damaged[rng.integers(4, 400, 3)] = rng.integers(0, 256, 3)
        Path("bad.bam").write_bytes(gzip.compress(damaged[: rng.choice([None, -9])].tobytes(), 1))
        try:
            formats.reader_of_reads(Source(Path("bad.bam"), "bad.bam"))(ReadOptions())
        except gfpop.DataError:
            refused += 1
    assert refused > 75
