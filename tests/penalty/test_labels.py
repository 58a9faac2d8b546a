import numpy as np
import pytest

import gfpop
from gfpop import Label
from gfpop.rows.labels import judge_intervals


def test_each_rule_against_its_definition(rng):
    for _ in range(300):
        points = np.sort(rng.choice(12, 2 * rng.integers(0, 4), replace=False))
        peaks, (s, e) = points.reshape(-1, 2).tolist(), np.sort(rng.choice(12, 2, replace=False))
        overlaps, changes = any(a < e and s < b for a, b in peaks), sum(s <= p < e for p in points)
        expected = {
            "noPeaks": overlaps,
            "peaks": -(not overlaps),
            "peakStart": np.sign(sum(s <= a < e for a, _ in peaks) - 1),
            "peakEnd": np.sign(sum(s < b <= e for _, b in peaks) - 1),
            "0breakpoints": changes > 0,
            "1breakpoint": np.sign(changes - 1),
        }
        labels = [Label(s, e, annotation) for annotation in expected]
        assert judge_intervals(points[::2], points[1::2], points, labels).tolist() == [
            *expected.values()
        ]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("track name=x\nchr1\t5\t9\tpeaks\nchr1\t9\t20\tnoPeaks\n", "chr1"),
        ("1 5 9 peaks\n1 9 20 nopeaks\n", "1"),
        ("labelStart,labelEnd,annotation\r\n5,9,peaks\r\n9,2e1,noPeaks\r\n", None),
        ("Label;End;Start;Chrom\npeaks;9;5;chr1\nnoPeaks;20;9;chr1\n", "chr1"),
    ],
)
def test_reading(tmp_path, content, name):
    (tmp_path / "labels").write_text(content)
    labels = [label[:4] for label in gfpop.read_labels(tmp_path / "labels")]
    assert labels == [(5, 9, "peaks", name), (9, 20, "noPeaks", name)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("chr1 20 30 peak", "line 2: unknown annotation 'peak' .did you mean 'peaks'"),
        ("chr1 8 30 peaks", "line 2: it overlaps .* line 1"),
        ("chr1 30 20 peaks", "line 2: start and end"),
        ("chr1 500 600 peaks", "line 2: .* meets no data"),
        ("1 20 30 peaks", "line 2: .* it is on '1', and the data have chr1"),
    ],
)
def test_a_bad_label_names_its_line(tmp_path, second, message):
    (tmp_path / "t.bg").write_text("chr1 0 50 1\nchr1 50 99 9\n")
    (tmp_path / "labels.bed").write_text(f"chr1 5 9 noPeaks\n{second}\n")
    with pytest.raises(gfpop.DataError, match=message):
        gfpop.learn(
            [(gfpop.read(tmp_path / "t.bg"), gfpop.read_labels(tmp_path / "labels.bed"))], "peak"
        )
