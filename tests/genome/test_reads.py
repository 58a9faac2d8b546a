import gzip
from pathlib import Path

import pytest
from real_scores import write_coverage

import gfpop
from genome.simulated import SITES, as_bam, as_bed, as_fragments, as_mates, simulate


@pytest.fixture
def table(rng, gfpop_command):
    return simulate(rng)


def called(path, **options):
    return list(gfpop.call_peaks(path, **options))


def are_the_sites(peaks):
    return len(peaks) == 6 and all(
        peak.start < site < peak.end and abs(peak.summit - site) < 40
        for peak, site in zip(peaks, 2 * SITES, strict=True)
    )


def test_single_reads_in_any_format_and_order(table):
    peaks, shuffled = gfpop.call_peaks(as_bed(table)), table.sample(frac=1, random_state=0)
    assert are_the_sites(list(peaks)) and peaks.fragment_length == pytest.approx(160, abs=15)
    assert "estimated from the two strands" in repr(peaks)
    assert called(as_bam(shuffled)) == called(as_bed(shuffled, "no-extension")) == list(peaks)
    text = "track name=x\n# note\n" + Path("reads.bed").read_text().replace("\t", " ")
    Path("r.bed.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    assert called("r.bed.gz") == list(peaks)


def test_pairs_in_any_format(table):
    peaks = called(as_fragments(table))
    assert are_the_sites(peaks)
    assert called(as_mates(table)) == called(as_bam(table, paired=True)) == peaks


def test_coverage(table, tmp_path):
    assert are_the_sites(called(write_coverage(table, tmp_path / "c.bedGraph")))


def test_equal_fragments_of_single_cells_are_no_duplicates(table):
    doubled = table.drop_duplicates([0, 1, 2]).loc[lambda t: t.index.repeat(2)]
    cells = gfpop.call_peaks(as_fragments(doubled, "f.tsv", ["AAACGAAAGACTCGGA-1", 3]))
    assert "duplicates" not in repr(cells) and "single-cell" in repr(cells)
    assert f"{len(doubled) // 2:,} duplicates" in repr(gfpop.call_peaks(as_fragments(doubled)))
    assert called("reads.bedpe", max_duplicates=2) == list(cells)


@pytest.mark.parametrize(
    ("flag", "quality", "reason", "option"),
    [
        (4, 60, "unmapped", None),
        (256, 60, "secondary", {"keep_secondary": True}),
        (2048, 60, "secondary", None),
        (512, 60, "of low quality", None),
        (0, 3, "of low quality", {"min_quality": 0}),
        (65, 60, "not properly paired", None),
    ],
)
def test_reads_that_are_left_out(table, flag, quality, reason, option):
    path = as_bam(table, extra=[(flag, 60_000 + at, quality) for at in range(70)])
    peaks = gfpop.call_peaks(path)
    assert list(peaks) == called(as_bed(table)) and f"70 {reason}" in repr(peaks)
    assert option is None or len(called(path, **option)) == 7


def test_a_tower_of_duplicates(table):
    path = as_bam(table, extra=[(0, 60_000, 60)] * 200)
    assert len(called(path)) == 6 and len(called(path, max_duplicates="all")) == 7


def test_a_length_is_assumed_or_given(rng, gfpop_command):
    path = as_bed(simulate(rng, sites=[]))
    assert "200 bases, assumed" in repr(gfpop.call_peaks(path))
    assert gfpop.call_peaks(path, fragment_length=90).fragment_length == 90


def test_a_damaged_bam(table, gfpop_command):
    whole = Path(as_bam(table)).read_bytes()
    middle = len(whole) // 2
    for content in (whole[:-28], whole[:middle], whole[:middle] + whole[-28:], b"", b"CRAM"):
        Path("bad.bam").write_bytes(content)
        assert gfpop_command("peaks bad.bam").refused("bad.bam")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no usable read"),
        ("c\t5\t5\n", "no usable read: 1 unmapped"),
        ("c\t1\t9\tr\t0\t+\nc\t1\t9\tr\t0\tup\n", "line 2: the strand"),
        ("c\t1\t9\tr\t0\t+\nc\t1\t9\n", "line 2: expected 6 columns"),
        ("c\t1\t9\nc\t9\t1\n", "line 2: the end 1 is before"),
        ("c\t1\t9\nc\t1O\t20\n", "line 2: the position '1O'"),
        ("c\t1\t9e12\n", "line 1: a read may lie up to"),
    ],
)
def test_bad_text(gfpop_command, text, cause):
    Path("r.bed").write_text(text)
    assert gfpop_command("peaks r.bed").refused("r.bed", cause)


def test_fit_says_to_use_peaks(table, gfpop_command):
    for path in (as_bed(table), as_bam(table), as_fragments(table), as_mates(table)):
        assert gfpop_command("fit peak", path).refused("use gfpop peaks")
