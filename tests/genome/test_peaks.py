import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import real_scores as real
from scipy.stats import false_discovery_control, spearmanr
from shared_data import DATA, needs_data

import gfpop
from genome.simulated import SITES, as_bed, as_fragments, simulate
from gfpop.peaks import call
from gfpop.peaks.fitting import Fitter
from gfpop.peaks.significance import q_values


@pytest.fixture
def run(rng, gfpop_command):
    as_bed(simulate(rng), "a.bed")
    as_bed(simulate(rng, sites=SITES[:1]), "control.bed")
    return gfpop_command


def test_a_pile_in_the_control_is_no_peak(run):
    assert len(run("peaks a.bed").rows) == 6
    rows = run("peaks a.bed --control control.bed").rows
    assert [round(int(row[1]), -4) for row in rows] == 2 * SITES[1:]


def test_a_chromosome_that_the_control_lacks(run, rng):
    as_bed(simulate(rng, ["chr1"], SITES[:1]), "one.bed")
    done = run("peaks a.bed -c one.bed")
    assert [row[0] for row in done.rows] == 2 * ["chr1"] + 3 * ["chr2"]
    assert "the control lacks chr2" in done.err


def test_a_control_with_other_names(run, rng):
    as_bed(simulate(rng, ["1", "2"]), "other.bed")
    assert run("peaks a.bed -c other.bed").refused("chr1, chr2", "1, 2", "name them alike")
    assert run("peaks a.bed control.bed -c none.bed --output-dir o").refused("none.bed")


@pytest.mark.parametrize("depth", [0.0003, 0.003, 0.03])
def test_genomes_without_a_peak_seldom_get_one(rng, gfpop_command, depth):
    def has_peak(with_control):
        paths = [as_fragments(simulate(rng, ["c"], [], depth), f"{n}.bedpe") for n in "ab"]
        return len(gfpop.call_peaks(paths[0], paths[1] if with_control else None)) > 0

    assert np.mean([has_peak(trial % 2) for trial in range(40)]) <= 0.1


def test_the_columns_follow_from_the_fragments(rng, gfpop_command):
    table = simulate(rng, ["c"], SITES[:1]).drop_duplicates([1, 2])
    control = pd.DataFrame({0: "c", 1: (at := np.arange(0, 200_000, 20)), 2: at + 160})
    options = {"genome_size": 200_160}
    [peak] = gfpop.call_peaks(as_fragments(table), as_fragments(control, "c.bedpe"), **options)
    inside = (np.minimum(table[2], peak.end) - np.maximum(table[1], peak.start)).clip(0)
    seen, due = (
        (inside / (table[2] - table[1])).sum(),
        len(table) * (peak.end - peak.start) / 200_000,
    )
    assert peak.enrichment == pytest.approx(seen / due, rel=0.01)
    assert peak.gain == pytest.approx(seen * np.log(seen / due) - seen + due, rel=0.01)
    [alone] = gfpop.call_peaks("reads.bedpe", **options)
    assert 10**-alone.minus_log10_p == pytest.approx(0.4 * np.exp(-alone.gain), rel=1e-6, abs=0)


def test_q_values_are_those_of_benjamini_and_hochberg(rng):
    p, q = q_values(-4 - rng.exponential(4, 50), 2000)
    assert 10**-q == pytest.approx(false_discovery_control(np.append(10**-p, np.ones(1950)))[:50])


def test_domains(rng, gfpop_command):
    background, domain = (
        simulate(rng, ["c"], [], 0.01, 10**6),
        simulate(rng, ["c"], [], 0.03, 40_000),
    )
    domain[[1, 2]] += 500_000
    [row] = gfpop_command("peaks --broad", as_bed(pd.concat([background, domain]))).rows
    assert len(row) == 9 and np.allclose([int(row[1]), int(row[2])], [500_500, 540_000], atol=1000)


def test_a_preset_can_be_edited_and_passed_back(run):
    Path("mine.yaml").write_text(run("presets narrow").out)
    assert run("peaks a.bed --model mine.yaml").out == run("peaks a.bed").out
    assert run("peaks a.bed --set fold=500").rows == []
    Path("mine.yaml").write_text(run("presets narrow").out.replace("$fold}", "2, min_length: 20}"))
    assert {int(row[2]) - int(row[1]) for row in run("peaks a.bed --model mine.yaml").rows} == {
        1000
    }
    assert run("peaks a.bed --model free").refused("poisson")


def test_small_contigs_get_what_each_would_alone(rng, gfpop_command, monkeypatch):
    names = [f"s{i}" for i in range(60)]
    piled = simulate(rng, names[:20], [160, 2950], bases=3000, bound=30)
    path = as_fragments(pd.concat([piled, simulate(rng, names[20:], [], bases=3000)]))
    together = list(gfpop.call_peaks(path))
    monkeypatch.setattr(call, "least_fold", lambda *_: None)
    assert list(gfpop.call_peaks(path)) == together
    monkeypatch.setattr(Fitter, "_wall", lambda self: None)
    assert len(together) == 40 and list(gfpop.call_peaks(path)) == together


def test_regions_and_exclusions(run):
    whole = run("peaks a.bed").rows
    [row] = run("peaks a.bed --region chr2:90000-110000").rows
    assert row[:3] == whole[4][:3] and row[6:8] == whole[4][6:8]
    Path("x.bed").write_text("chr1\t29000\t31000\nchr2\t0\t100000\n")
    rows = run("peaks a.bed --exclude x.bed").rows
    assert [row[:2] for row in rows] == [
        whole[1][:2],
        whole[2][:2],
        ["chr2", "100000"],
        whole[5][:2],
    ]


def test_outputs(run):
    peaks = gfpop.call_peaks("a.bed")
    for suffix in ("narrowPeak", "broadPeak", "bed", "bedGraph", "csv", "json"):
        assert run(f"peaks a.bed -o cli.{suffix}").status == 0
        gfpop.write(peaks, f"python.{suffix}")
        assert Path(f"cli.{suffix}").read_text() == Path(f"python.{suffix}").read_text()
    assert pd.read_csv("cli.csv").gain.tolist() == pytest.approx(peaks.to_frame().gain.tolist())
    assert json.loads(Path("cli.json").read_text())["peaks"][0] == next(iter(peaks))._asdict()
    table = pd.read_csv("cli.narrowPeak", sep="\t", header=None)
    assert (table[1] + table[9]).tolist() == peaks.summits.tolist()
    assert spearmanr(table[4], peaks.gains)[0] == pytest.approx(1) and table[4].max() < 1000
    [first, _] = peaks.plot().axes
    assert first.lines[0].get_xdata().tolist() == peaks.summits[:3].tolist()


def test_jobs_and_a_cluster_change_nothing(run, rng):
    distributed = pytest.importorskip("distributed")
    as_bed(simulate(rng, depth=2e-5, bases=60_000_000), "long.bed")
    line, options = "peaks long.bed -c control.bed", {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", **options) as cluster:
        there = run(line, "--scheduler", cluster.scheduler_address).rows
    assert there == run(line, "-j1").rows == run(line, "-j2").rows != []


@needs_data
def test_real_reads():
    ctcf, control = (DATA / f"reads/{name}.bed.gz" for name in ("ctcf", "control"))
    assert real.ctcf_f1(list(gfpop.call_peaks(ctcf, control))) > 0.855
    assert real.ctcf_f1(list(gfpop.call_peaks(ctcf))) > 0.845
    assert len(gfpop.call_peaks(control)) == 0


@needs_data
def test_real_domains():
    assert real.broad_errors(lambda path: gfpop.call_peaks(path, broad=True)) <= 15


@pytest.mark.parametrize("depth", [0.0005, 0.005, 0.1])
@pytest.mark.parametrize("penalty", [0.5, 4, 12])
def test_the_screen_loses_no_candidate(rng, gfpop_command, monkeypatch, depth, penalty):
    path = as_fragments(simulate(rng, ["c"], range(3000, 200_000, 3000), depth, bound=8))
    screened = list(gfpop.call_peaks(path, qvalue=1, penalty=penalty))
    monkeypatch.setattr(call, "least_fold", lambda *_: None)
    assert list(gfpop.call_peaks(path, qvalue=1, penalty=penalty)) == screened
