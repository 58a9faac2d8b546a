import csv
import gzip
import json
import shutil
import subprocess

import numpy as np
import pytest

import gfpop

TRACK = "c 0 100 1\nc 100 110 9\nc 110 120 12\nc 120 130 9\nc 130 430 3\n"


@pytest.fixture
def result(tmp_path):
    (tmp_path / "t.bg").write_text(TRACK)
    return next(gfpop.read(tmp_path / "t.bg")).fit("peak", 100)


@pytest.mark.parametrize(
    ("suffix", "lines"),
    [
        ("tsv", ["chrom start end state mean", "c 100 130 peak 10"]),
        ("csv", ["chrom,start,end,state,mean", "c,100,130,peak,10"]),
        ("bed", ["c 100 130 peak"]),
        ("bedGraph", ["c 100 130 10"]),
        ("broadPeak", ["c 100 130 peak_1 500 . 4 -1 -1"]),
        ("narrowPeak", ["c 100 130 peak_1 500 . 4 -1 -1 15"]),
    ],
)
def test_each_format(result, tmp_path, suffix, lines):
    expected = "".join(line.replace(" ", "\t") + "\n" for line in lines)
    gfpop.write(result, tmp_path / f"out.{suffix}", state="peak")
    gfpop.write(result, tmp_path / f"out.{suffix}.gz", state="peak")
    assert (tmp_path / f"out.{suffix}").read_text() == expected
    assert gzip.decompress((tmp_path / f"out.{suffix}.gz").read_bytes()).decode() == expected


@pytest.mark.skipif(not shutil.which("bedtools"), reason="bedtools is not installed")
@pytest.mark.parametrize(
    ("suffix", "merged"),
    [
        ("bed", "0\t430"),
        ("bedGraph", "0\t430"),
        ("narrowPeak", "100\t130"),
        ("broadPeak", "100\t130"),
    ],
)
def test_bedtools_reads_the_genome_formats(result, tmp_path, suffix, merged):
    gfpop.write(result, tmp_path / f"out.{suffix}")
    assert (
        subprocess.check_output(["bedtools", "merge", "-i", tmp_path / f"out.{suffix}"], text=True)
        == f"c\t{merged}\n"
    )


def test_json_loads_back(result, tmp_path):
    off = gfpop.Model(states=["a"], edges=[{"from": "a", "to": "a", "penalty": float("inf")}])
    for fit in (gfpop.fit([0.1, 5, 0.3], off, float("inf")), result.fit):
        gfpop.write(fit, tmp_path / "fit.json")
        assert gfpop.load_fit(tmp_path / "fit.json") == fit
    gfpop.write(result, tmp_path / "fit.json")
    assert gfpop.load_results(tmp_path / "fit.json")[0].summits.tolist() == result.summits.tolist()

    saved = json.loads((tmp_path / "fit.json").read_text())
    for damaged, message in (
        (saved | {"version": 99}, "newer"),
        (saved | {"fits": [saved["fits"][0] | {"ends": [1]}]}, "differ in length"),
        ([], "not a saved fit"),
    ):
        (tmp_path / "fit.json").write_text(json.dumps(damaged))
        with pytest.raises(gfpop.DataError, match=message):
            gfpop.load_fit(tmp_path / "fit.json")


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", " =x", "\tx", "a\rb", 'a,"b\n'])
def test_text_stays_text_in_csv(tmp_path, name):
    gfpop.write(gfpop.fit([-2], gfpop.Model(states=[name], edges=[]), 0), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        [_, row] = csv.reader(file)
    assert row == ["0", "1", name if name[0] == "a" else f"'{name}", "-2"]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.bed").write_text("old")
    with pytest.raises(gfpop.DataError, match="needs the genome coordinates"):
        gfpop.write(gfpop.fit([1], "free", 0), tmp_path / "out.bed")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.bed", "old")]


def test_scores_rank_the_peaks_however_high_they_are(tmp_path):
    values = np.array([1, 900, 1, 90_000, 1, 9000, 1])
    track = gfpop.Signal(values, np.full(7, 10), "c", np.arange(8) * 10)
    gfpop.write(track.fit("peak", 1), tmp_path / "p.narrowPeak")
    rows = (tmp_path / "p.narrowPeak").read_text().splitlines()
    assert [row.split()[4] for row in rows] == ["250", "750", "500"]
