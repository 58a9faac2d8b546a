"""Other solvers, run as black boxes. Each returns (seconds, its cost), or None if not installed.

Only the solver's call is timed. Where a peer reports segments, their cost is recomputed here.
"""

import importlib.util
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

from benchmarks.report import best_time

LEAST_SD = 0.1


def _run_r(package, setup, call, answer, repeats=1, **arrays):
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        return None
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"library({package})"]
        for name, array in arrays.items():
            np.asarray(array, dtype=float).tofile(Path(folder) / name)
            lines.append(f"{name} <- readBin('{name}', 'double', {len(array)})")
        lines += [
            setup,
            "seconds <- Inf",
            f"for (i in 1:{repeats}) seconds <- min(seconds, system.time(fit <- {call})[[3]])",
            f"writeBin(as.double(c(seconds, {answer})), 'answer')",
        ]
        subprocess.run(
            ["Rscript", "-e", ";".join(filter(None, lines))],
            cwd=folder,
            check=True,
            capture_output=True,
        )
        seconds, *numbers = np.fromfile(Path(folder) / "answer")
    return float(seconds), np.array(numbers)


def _gaussian_cost(y, ends, penalty, means=None):
    parts = np.split(y, np.asarray(ends[:-1], dtype=int))
    means = [part.mean(axis=0) for part in parts] if means is None else means
    return sum(
        ((part - mean) ** 2).sum() for part, mean in zip(parts, means, strict=True)
    ) + penalty * (len(parts) - 1)


def peak_seg_disk(track, penalty):
    setup = (
        f"penalty <- '{penalty}'; b <- as.integer(b);"
        "rows <- list(rep('c', length(y)), head(b, -1), b[-1], as.integer(y));"
        "data.table::fwrite(rows, 'coverage.bedGraph', sep=intToUtf8(9), col.names=FALSE)"
    )
    answer = "with(PeakSegFPOP_dir('.', penalty)$loss, total.loss + peaks * as.numeric(penalty))"
    found = _run_r(
        "PeakSegDisk",
        setup,
        "PeakSegFPOP_file('coverage.bedGraph', penalty)",
        answer,
        y=track.values,
        b=track.bounds,
    )
    return found and (found[0], found[1][0])


def peak_seg_optimal(y, weights, segments):
    call = f"PeakSegPDPA(as.integer(y), as.integer(w), {segments}L)"
    found = _run_r(
        "PeakSegOptimal", "", call, f"fit$cost.mat[{segments}, length(y)]", y=y, w=weights
    )
    return found and (found[0], found[1][0])


def fpop(y, penalty):
    found = _run_r("fpop", "", f"Fpop(y, {penalty!r})", "fit$t.est", repeats=5, y=y)
    return found and (found[0], _gaussian_cost(y, found[1], penalty))


def dust(y, penalty):
    found = _run_r(
        "dust", "", f"dust.1D(y, {penalty!r}, model='poisson')", "fit$changepoints", 3, y=y
    )
    if found is None:
        return None
    parts = np.split(y, found[1][:-1].astype(int))
    loss = sum(part.sum() - xlogy(part.sum(), part.mean()) for part in parts)
    return found[0], loss + penalty * (len(parts) - 1)


def _normal_cost(y, ends, penalty):
    parts = np.split(y, np.asarray(ends[:-1], dtype=int))
    loss = sum(len(part) * (1 + np.log(max(part.var(), LEAST_SD**2))) for part in parts)
    return loss + penalty * (len(parts) - 1)


def dust_mean_and_variance(y, penalty):
    """Its cost is half of ours."""
    found = _run_r("dust", "", f"dust.meanVar(y, {penalty / 2!r})", "fit$changepoints", y=y)
    return found and (found[0], _normal_cost(y, found[1], penalty))


def cpt_mean_and_variance(y, penalty):
    call = f"cpt.meanvar(y, 'Manual', {penalty!r}, 'PELT', class=FALSE)"
    found = _run_r("changepoint", "", call, "fit", y=y)
    return found and (found[0], _normal_cost(y, found[1], penalty))


def cpop(y, penalty):
    call = f"cpop(y, seq_along(y) - 1, beta={penalty!r}, sd=1)"
    if (found := _run_r("cpop", "", call, "changepoints(fit)$location", y=y)) is None:
        return None
    x, knots = np.arange(len(y)), found[1]
    design = np.c_[np.ones(len(y)), x, (x[:, None] - knots).clip(0)]
    misses = y - design @ np.linalg.lstsq(design, y, None)[0]
    return found[0], misses @ misses + penalty * len(knots)


def r_gfpop(y, model, penalty):
    edges = [
        f"Edge('{e.from_}', '{e.to}', '{e.constraint}', penalty={penalty!r})" for e in model.edges
    ]
    setup = f"g <- graph({', '.join(edges)}, all.null.edges=TRUE)"
    found = _run_r(
        "gfpop", setup, "gfpop(y, g, type='mean')", "fit$changepoints, fit$parameters", y=y
    )
    if found is None:
        return None
    ends, means = np.split(found[1], 2)
    return found[0], _gaussian_cost(y, ends, penalty, means)


def ruptures_kernel(y, penalty):
    if not has_module("ruptures"):
        return None
    import ruptures

    seconds, ends = best_time(
        lambda: ruptures.KernelCPD("linear", min_size=1).fit(y).predict(pen=penalty), 1
    )
    return seconds, _gaussian_cost(y, ends, penalty)


def strucchange(y, terms, shortest):
    """It returns the ends of the segments, as many as its BIC chooses."""
    setup, call = f"x <- matrix(x, {len(y)}, byrow=TRUE)", f"breakpoints(y ~ x, h={shortest})"
    found = _run_r("strucchange", setup, call, "fit$breakpoints", y=y, x=terms.ravel())
    return found and (found[0], [*found[1][~np.isnan(found[1])].astype(int), len(y)])


def ruptures_cost(cost, y, penalty, shortest, **options):
    """It returns the ends of the segments too."""
    if not has_module("ruptures"):
        return None
    search = importlib.import_module("ruptures").Pelt(cost, None, shortest, 1, options)
    return best_time(lambda: search.fit(y).predict(pen=penalty), 1)


def scipy_isotonic(y, penalty):
    seconds, fit = best_time(lambda: isotonic_regression(y))
    return seconds, ((y - fit.x) ** 2).sum() + penalty * (len(fit.blocks) - 2)


MACS = shutil.which("macs3") or shutil.which("macs2")


def macs(*arguments):
    """Returns the seconds that it took."""
    if MACS is None:
        return None
    line = [MACS, *map(str, arguments)]
    return best_time(lambda: subprocess.run(line, check=True, capture_output=True), 1)[0]


def macs_peaks(*options):
    """The (chrom, start, end) of what `callpeak` finds."""
    with tempfile.TemporaryDirectory() as folder:
        if macs("callpeak", *options, "--outdir", folder) is None:
            return None
        [path] = Path(folder).glob("*_peaks.[nb]*Peak")
        rows = (line.split() for line in path.read_text().splitlines())
        return [(row[0], int(row[1]), int(row[2])) for row in rows]


def oasis(y):
    """The spikes at each row, at its defaults."""
    return importlib.import_module("oasis.functions").deconvolve(y).s


def ruptures_pelt(y):
    """Standardised, at the penalty 3 log n: ruptures has no default."""
    y = np.nan_to_num((y - np.nanmean(y)) / np.nanstd(y))
    search = importlib.import_module("ruptures").Pelt("l2", min_size=2, jump=1).fit(y)
    return search.predict(pen=3 * np.log(len(y)))[:-1]


def has_module(name):
    return importlib.util.find_spec(name) is not None


def claspy(series):
    """The seconds for them all, once it has been compiled."""
    if importlib.util.find_spec("claspy") is None:
        return None
    from claspy.segmentation import BinaryClaSPSegmentation

    BinaryClaSPSegmentation().fit_predict(min(series, key=len))
    return best_time(lambda: [BinaryClaSPSegmentation().fit_predict(y) for y in series], 1)[0]


def dnacopy(y, chromosomes):
    """Its seconds, and its number of segments."""
    setup = "set.seed(1); probes <- CNA(y, as.integer(k), seq_along(y))"
    call = "segment(smooth.CNA(probes), verbose=0)"
    found = _run_r("DNAcopy", setup, call, "nrow(fit$output)", y=y, k=chromosomes)
    return found and (found[0], int(found[1][0]))
