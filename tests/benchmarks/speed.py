"""Our time as a ratio to a peer's, on the same data in the same run."""

import math
from functools import partial

import numpy as np
from shared_data import REFERENCE, signal

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table

PAPER_ROWS = 263_169
MCGILL = "chipseq/McGill0002.bedGraph.gz"


def steps(rows, rng):
    return rng.normal(0, 2, rows // 1000).repeat(1000) + rng.normal(size=rows)


def _simulated_jobs():
    rng = np.random.default_rng(1)
    y, penalty = steps(10**6, rng), 2 * math.log(10**6)
    free, updown = (partial(gfpop.fit, y, name, penalty) for name in ("free", "updown"))
    yield "`free`, 1e6 rows", free, "fpop", partial(peers.fpop, y, penalty), True
    yield "`free`, 1e6 rows", free, "ruptures", partial(peers.ruptures_kernel, y, penalty), True
    yield (
        "`updown`, 1e6 rows",
        updown,
        "R gfpop",
        partial(peers.r_gfpop, y, gfpop.load("updown"), penalty),
        True,
    )

    y, penalty = rng.poisson(rng.uniform(2, 20, 1000).repeat(1000)).astype(float), math.log(10**6)
    counts = partial(gfpop.fit, y, "free", penalty, loss="poisson")
    yield "`free`, Poisson, 1e6 rows", counts, "dust", partial(peers.dust, y, penalty), True

    y, penalty = np.linspace(0, 10, 10**7) + rng.normal(size=10**7), 2 * math.log(10**7)
    yield (
        "`isotonic`, 1e7 rows",
        partial(gfpop.fit, y, "isotonic", penalty),
        "SciPy",
        partial(peers.scipy_isotonic, y, penalty),
        True,
    )

    y, penalty = (
        10 - np.abs(np.linspace(-10, 10, 10**5)) + rng.normal(size=10**5),
        2 * math.log(10**5),
    )
    peer = partial(peers.r_gfpop, y, gfpop.load("unimodal"), penalty)
    yield "`unimodal`, 1e5 rows", partial(gfpop.fit, y, "unimodal", penalty), "R gfpop", peer, True


def _real_jobs():
    track = signal(MCGILL)
    ours = partial(gfpop.fit, track.values, "peak", 1e4, weights=track.weights)
    yield (
        "`peak`, McGill0002",
        ours,
        "PeakSegDisk",
        partial(peers.peak_seg_disk, track, 10000),
        True,
    )

    y, weights = track.values[:PAPER_ROWS], track.weights[:PAPER_ROWS]

    def by_segments(threads):
        return gfpop.fit_segments(y, "peak", 19, weights=weights, threads=threads)[19]

    yield (
        "`peak`, K = 1..19",
        by_segments,
        "PeakSegOptimal",
        partial(peers.peak_seg_optimal, y, weights, 19),
        True,
    )

    # fpop fits the plain Gaussian model here, so it is a yardstick and its cost is no rival.
    y = signal("signals/copy-number.csv.gz", column="logratio").values
    long = gfpop.Model(states=[{"name": "a", "min_length": 1000}], edges=[{"from": "a", "to": "a"}])
    robust = gfpop.load("free").with_loss({"name": "biweight", "threshold": 1})
    convex = [(f"`{loss}`", gfpop.load("free").with_loss(loss)) for loss in ("l1", "huber")]
    for name, model in (("`min_length: 1000`", long), ("`biweight`", robust), *convex):
        yield (
            f"{name}, copy number",
            partial(gfpop.fit, y, model, 5),
            "fpop",
            partial(peers.fpop, y, 5),
            False,
        )


def _time_ours(ours):
    (alone, _), (default, fit) = (best_time(partial(ours, threads=n)) for n in (1, None))
    return alone, default, fit


def run():
    against_peers("Against the peers", _simulated_jobs(), *([_real_jobs()] if REFERENCE else []))


def against_peers(title, *lists):
    rows = []
    for jobs in lists:
        for name, ours, peer_name, run_peer, is_same_problem in jobs:
            # A shared machine's speed wanders, so we are timed on both sides of the peer.
            before, peer, after = _time_ours(ours), run_peer(), _time_ours(ours)
            alone, default, fit = min(before[0], after[0]), min(before[1], after[1]), after[2]
            if peer is None:
                rows.append((name, f"{peer_name}: not installed", "", default, "", alone, ""))
                continue
            seconds, cost = peer
            assert not is_same_problem or fit.cost <= cost + 1e-9 * abs(cost), (
                name,
                fit.cost,
                cost,
            )
            rows.append(
                (name, peer_name, seconds, default, seconds / default, alone, seconds / alone)
            )
    table(
        title,
        ["job", "peer", "peer's s", "our s", "ratio", "our s, one thread", "ratio"],
        rows,
    )
