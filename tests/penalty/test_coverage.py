"""The default penalty on piles of fragments."""

import numpy as np
import pandas as pd
import pytest
from real_scores import peaks_of_coverage, write_coverage

import gfpop
from gfpop.penalty.coverage import fragment_of

SITES = [50_000, 120_000, 200_000]


def fragments(rng, name, bases, depth, sites=()):
    starts = [rng.integers(0, bases, int(depth * bases / 200))]
    starts += [rng.integers(site - 200, site, int(25 + 10 * depth)) for site in sites]
    starts = np.concatenate(starts)
    return pd.DataFrame({0: name, 1: starts, 2: starts + 200})


@pytest.mark.parametrize("depth", [0.005, 0.3, 3])
def test_piles_are_found_at_any_depth(rng, tmp_path, depth):
    reads = pd.concat([fragments(rng, "c", 300_000, depth, SITES), pd.DataFrame([["c", 0, 200]])])
    reads = pd.concat([reads, pd.DataFrame([["c", 300_000, 300_200]])])
    peaks = peaks_of_coverage(reads, tmp_path)
    assert len(peaks) == 3
    assert all(start < site < end for (_, start, end), site in zip(peaks, SITES, strict=True))


def test_scaffolds_share_one_penalty(rng, tmp_path, gfpop_command):
    scaffolds = [fragments(rng, f"s{i}", 3000, 2) for i in range(100)]
    reads = pd.concat([fragments(rng, "chr", 300_000, 2, SITES), *scaffolds])
    path = write_coverage(reads, tmp_path / "all.bedGraph")
    results = [track.fit("peak") for track in gfpop.read(path)]
    assert len({result.fit.penalty for result in results}) == 1
    assert [result.fit.changes for result in results] == [3] + [0] * 100

    assert gfpop_command("fit peak all.bedGraph --output all.json").status == 0
    assert [result.fit for result in gfpop.load_results("all.json")] == [r.fit for r in results]


def test_it_follows_a_normalised_track(rng, tmp_path):
    [track] = gfpop.read(write_coverage(fragments(rng, "c", 300_000, 1, SITES), tmp_path / "c.bg"))
    raw, scaled = (gfpop.fit(track.values * k, "peak", weights=track.weights) for k in (1, 0.037))
    assert scaled.penalty == pytest.approx(0.037 * raw.penalty)
    assert scaled.ends.tolist() == raw.ends.tolist()


def fragment_in(reads, path):
    [track] = gfpop.read(write_coverage(reads, path / "c.bg"))
    return fragment_of(track.values * 1.0, track.weights * 1.0)


def test_a_fragment_is_measured_among_duplicates(rng, tmp_path):
    reads = fragments(rng, "c", 300_000, 1)
    found = fragment_in(pd.concat([reads, *[reads[:60]] * 6]), tmp_path)
    assert found == pytest.approx((200, 1), rel=0.1)


def test_a_dozen_fragments_are_coverage(rng, tmp_path):
    assert fragment_in(fragments(rng, "c", 2400, 1), tmp_path) == pytest.approx((200, 1), rel=0.15)


@pytest.mark.parametrize("rate", [0.3, 1, 4, 30])
def test_independent_counts_are_not(rng, rate):
    for counts in rng.poisson(rate, (10, 3000)) * 1.0:
        firsts = np.flatnonzero(np.diff(counts, prepend=-1))
        assert fragment_of(counts[firsts], np.diff(firsts, append=3000) * 1.0) is None
