"""The paper's comparison: four-fold cross-validated label errors and AUC on two labelled sets."""

import gzip
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from shared_data import DATA, labels_of, signal

import gfpop
from benchmarks import peers
from benchmarks.report import table
from gfpop.base.effort import Effort
from gfpop.learning.curves import ErrorCurve, curve_of_choices, oracle_curve
from gfpop.learning.evaluation import cross_validate
from gfpop.learning.methods import Example
from gfpop.penalty.learned import MAX_SEGMENTS, oracle_complexity
from gfpop.rows.labels import judge_intervals

SETS = ["H3K36me3-chunk1", "H3K4me3-chr11"]
CUTOFFS = np.geomspace(2, 64, 11)


def _constrained(name):
    track = signal(name)
    return oracle_curve(track.problem(gfpop.load("peak"), Effort()), track, labels_of(name))


def _unconstrained(name):
    """Even-numbered segments are the peaks, and a fit that does not alternate is dropped."""
    track, labels, choices = signal(name), labels_of(name), []
    fits = gfpop.fit_segments(
        track.values, "free", MAX_SEGMENTS, weights=track.weights, loss="poisson"
    )
    for segments, fit in fits.items():
        rises = np.diff(fit.means) > 0
        if segments % 2 and rises[::2].all() and not rises[1::2].any():
            starts, ends = track.bounds[fit.starts], track.bounds[fit.ends]
            outcomes = judge_intervals(starts[1::2], ends[1::2], starts[1:], labels)
            choices.append((oracle_complexity(segments, track.weights.sum()), fit.loss, outcomes))
    return curve_of_choices(choices, labels)


def _thresholded(name, command):
    labels = labels_of(name)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        (track := Path(folder) / "t.bedGraph").write_bytes(
            gzip.decompress((DATA / name).read_bytes())
        )

        def judge(cutoff):
            out = Path(folder) / f"{cutoff}.bed"
            link = ["-C", cutoff / 2] if command == "bdgbroadcall" else []  # MACS's own proportion
            peers.macs(command, "-i", track, "-c", cutoff, *link, "-o", out)
            rows = [
                line.split()[1:3]
                for line in out.read_text().splitlines()
                if not line.startswith("track")
            ]
            starts, ends = np.array(rows, dtype=int).reshape(-1, 2).T
            return judge_intervals(starts, ends, starts, labels)

        outcomes = np.array(list(pool.map(judge, CUTOFFS)))
    return ErrorCurve(np.log(CUTOFFS[1:] * CUTOFFS[:-1]) / 2, outcomes, labels)


def run():
    methods = {"`peak`": _constrained, "unconstrained Poisson": _unconstrained}
    for command in ("bdgpeakcall", "bdgbroadcall") if peers.MACS else ():
        methods[f"MACS `{command}`"] = lambda name, command=command: _thresholded(name, command)
    rows = []
    for folder in (DATA / "labelled" / name for name in SETS):
        names = [str(path.relative_to(DATA)) for path in sorted(folder.glob("*.gz"))]
        for method, curve_of in methods.items():
            found = cross_validate(
                [Example(name, None, curve_of(name)) for name in names], "oracle", 4
            )
            rows.append(
                (
                    folder.name,
                    method,
                    f"{found.overall.errors} of {found.overall.labels}",
                    found.overall.auc,
                )
            )
    table("Held-out label errors", ["set", "method", "errors", "AUC"], rows)
    if not peers.MACS:
        print("\nMACS: not installed")
