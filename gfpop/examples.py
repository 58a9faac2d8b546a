"""Simulates the files that the manual's examples read: python -m gfpop.examples [FOLDER]"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.atomic import replacing

Lines = Iterator[str]

BASES, READ, FRAGMENT = 5_000_000, 50, 200
# Each place, and its number of reads.
SITES = {400_000: 60, 1_100_000: 25, 1_900_000: 150, 3_200_000: 40, 4_400_000: 90}
WEAK = dict.fromkeys(range(250_000, 5_000_000, 500_000), 8)
ARTEFACT = {2_500_000: 120}  # in the control too, so it is no peak

ECG_RATE = 360
# P, Q, R, S and T: each one's time from R and its width in seconds, and its height in millivolts.
WAVES = [
    (-0.16, 0.03, 0.12),
    (-0.03, 0.01, -0.15),
    (0, 0.013, 1),
    (0.03, 0.012, -0.3),
    (0.24, 0.055, 0.28),
]


def reads(piles: dict[int, int], seed: int) -> Lines:
    """Each read is one end of a fragment. Most fragments lie anywhere, and some about a site."""
    rng = np.random.default_rng(seed)
    bound = [site - rng.integers(0, FRAGMENT, count) for site, count in piles.items()]
    fragments = np.concatenate([rng.integers(0, BASES, BASES // 200), *bound])
    strands = rng.choice(["+", "-"], len(fragments))
    starts = fragments + (FRAGMENT - READ) * (strands == "-")
    for at, strand in sorted(zip(starts.tolist(), strands.tolist(), strict=True)):
        yield f"chr1\t{at}\t{at + READ}\t.\t.\t{strand}"


def coverage(seed: int) -> Lines:
    """Fragments over 50 kb, piled up from 10 to 13 kb and from 32 to 34 kb."""
    rng = np.random.default_rng(seed)
    piles = (0, 50_000, 500), (10_000, 13_000, 250), (32_000, 34_000, 120)
    starts = np.concatenate([rng.integers(a, b - FRAGMENT, count) for a, b, count in piles])
    depth = np.convolve(np.bincount(starts, minlength=50_000), np.ones(FRAGMENT, int))[:50_000]
    bounds = np.flatnonzero(np.diff(depth, prepend=-1, append=-1))
    for start, end in pairwise(bounds):
        yield f"chr1\t{start}\t{end}\t{depth[start]}"


def labels() -> Lines:
    yield "chr1\t1000\t8000\tnoPeaks"
    yield "chr1\t9000\t11000\tpeakStart"
    yield "chr1\t12000\t14000\tpeakEnd"
    yield "chr1\t16000\t29000\tnoPeaks"
    yield "chr1\t31000\t35000\tpeaks"


def log_ratios(seed: int) -> Lines:
    """Bins of a tumour. Some are lost or gained, and part of chr4 has one allele twice."""
    rng = np.random.default_rng(seed)
    events = {1: (0, 500, -0.5, 0.2), 2: (600, 608, -25, 0), 3: (300, 420, 0.58, 0.17)}
    yield "chromosome\tstart\tend\tgene\tlog2\tbaf\tweight"
    for number, size in enumerate((1500, 1300, 1100, 900), 1):
        first, last, step, parted = events.get(number, (500, 900, 0, 0.3))
        bins, weights = np.arange(size), rng.uniform(0.5, 1, size)
        is_event = (bins >= first) & (bins < last)
        log2 = rng.normal(step * is_event + 0.06 * np.sin(bins / 60), 0.15 / np.sqrt(weights))
        log2[rng.choice(size, 3)] += rng.choice([-2, 2], 3)
        fractions = rng.normal(0.5 + parted * is_event * rng.choice([-1, 1], size), 0.04)
        for at in bins.tolist():
            place, fraction = f"{at * 100_000}\t{at * 100_000 + 300}", f"{fractions[at]:.2f}"
            cells = f"{log2[at]:.3f}\t{fraction * (at % 5 == 0)}\t{weights[at]:.2f}"
            yield f"chr{number}\t{place}\t-\t{cells}"


def methylation(is_diseased: bool, seed: int) -> Lines:
    """As Bismark writes it. The disease methylates one promoter, and lowers one other stretch."""
    positions = 1000 + np.random.default_rng(0).integers(2, 200, 3000).cumsum()
    rng, levels = np.random.default_rng(seed), np.full(len(positions), 0.82)
    levels[400:480] = levels[2300:2400] = 0.04
    levels[900:930] = levels[1900:1940] = 0.3
    levels[1400:1470], levels[2700:2740] = (0.7, 0.4) if is_diseased else (0.04, 0.82)
    depths = rng.poisson(20, len(levels)) + 1
    counts = rng.binomial(depths, rng.beta(20 * levels, 20 * (1 - levels)))
    for at, count, depth in zip(positions, counts, depths, strict=True):
        yield f"chr1\t{at}\t{at}\t{100 * count / depth:.1f}\t{count}\t{depth - count}"


def doses() -> Lines:
    """Two compounds at nine doses, in four wells each. B turns toxic at the highest."""
    rng = np.random.default_rng(4)
    yield "compound,dose,response"
    for compound in "AB":
        for dose in rng.permutation(np.repeat([0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100], 4)):
            effect = 100 / (1 + (0.6 / dose) ** 1.3)
            survival = 1 / (1 + (dose / 40) ** 2) if compound == "B" else 1
            yield f"{compound},{dose:g},{effect * survival + rng.normal(0, 5):.1f}"


def sensor() -> Lines:
    """Hourly readings of a reference of 400. They creep up, until the sensor is recalibrated."""
    rng, hours = np.random.default_rng(2), [620, 790, 750]
    drift = [np.arange(n) * rate / 24 for n, rate in zip(hours, (0.6, 0.7, 1.1), strict=True)]
    level = 400 + np.concatenate(drift) + rng.normal(0, 1.5, sum(hours))
    level[rng.choice(len(level), 8, replace=False)] -= rng.uniform(20, 35, 8)  # glitches
    times = np.datetime64("2025-01-01T00:00") + np.arange(len(level)) * np.timedelta64(1, "h")
    yield "time,level"
    yield from (f"{time},{value:.1f}" for time, value in zip(times, level, strict=True))


def machine() -> Lines:
    """A pump, each minute. A valve is throttled and opened again, and then a bearing wears."""
    rng, minutes = np.random.default_rng(5), np.arange(1200)
    is_throttled, worn = (minutes >= 300) & (minutes < 520), (minutes - 800).clip(0)
    columns = {
        "flow": rng.normal(120 - 9 * is_throttled, 3),
        "pressure": rng.normal(2.4 + 0.05 * is_throttled, 0.04),
        "temperature": rng.normal(61 + 0.012 * worn, 0.8),
        "vibration": rng.normal(0, 0.02 + 0.03 * (minutes >= 800)),
    }
    yield ",".join(["minute", *columns])
    for minute, *cells in zip(minutes, *columns.values(), strict=True):
        yield ",".join([str(minute), *(f"{cell:.4g}" for cell in cells)])


def sales() -> Lines:
    """Two years of days. Growth quickens after a campaign, a rival opens, and some are lost."""
    rng, days = np.random.default_rng(6), np.arange(730)
    trend = 200 + 0.03 * days + 0.2 * (days - 250).clip(0) - 18 * (days >= 520)
    week = np.resize([-20, -24, -18, -8, 25, 70, -25], len(days))
    dates = [str(date) for date in np.datetime64("2024-01-01") + days]
    is_holiday = np.array([date[5:] in ("01-01", "05-01", "12-25", "12-26") for date in dates])
    sold = rng.normal(trend + week - 90 * is_holiday, 8)
    yield "day,sold,holiday"
    for day in np.flatnonzero(rng.random(len(days)) > 0.04).tolist():
        yield f"{dates[day]},{sold[day]:.0f},{is_holiday[day]:d}"


def benchmarks() -> Lines:
    """Sixty commits on two machines. Three benchmarks slow down, and one gets quicker."""
    rng, commits = np.random.default_rng(8), np.arange(60)
    changes = {7: (41, 1.12), 23: (18, 1.08), 38: (30, 1.03), 44: (52, 0.8)}
    yield "machine,benchmark,commit,ms"
    for machine, pace in ("arm", 1.3), ("x86", 1.0):
        for number in range(50):
            commit, factor = changes.get(number, (0, 1))
            usual = pace * (5 + 3 * number) * np.where(commits >= commit, factor, 1)
            times = usual * (1 + 0.012 * rng.standard_t(5, len(commits)))
            yield from (
                f"{machine},b{number},{i},{duration:.3f}" for i, duration in enumerate(times)
            )


def power() -> Lines:
    """A press, each ten seconds: off, idle or busy, and now and then jammed. The meter creeps."""
    rng, rows = np.random.default_rng(7), 6000
    transitions = np.array([[0, 1, 0, 0], [0.15, 0, 0.85, 0], [0, 0.9, 0, 0.1], [1, 0, 0, 0]])
    state, states = 0, list[int]()
    while len(states) < rows:
        states += [state] * int(3 + rng.exponential([150, 40, 60, 5][state]))
        state = int(rng.choice(4, p=transitions[state]))
    kilowatts = np.array([0.5, 3, 7.5, 11])[states[:rows]] + np.linspace(-0.4, 0.4, rows)
    yield "kilowatts"
    yield from (f"{value:.2f}" for value in rng.normal(kilowatts, 0.7))


def server() -> Lines:
    """Each minute of two days. A release raises the load, and is rolled back."""
    rng, minutes = np.random.default_rng(8), np.arange(2880)
    noise = np.convolve(rng.normal(0, 2, len(minutes)), 0.4 ** np.arange(20))[: len(minutes)]
    cpu = 35 + noise + 7 * ((minutes >= 1700) & (minutes < 2150))
    yield "time,cpu"
    for time, value in zip(np.datetime64("2025-03-03T00:00") + minutes, cpu, strict=True):
        yield f"{time},{value:.1f}"


def heartbeats(seconds: Floats, beats: Floats) -> Floats:
    """In millivolts, without noise."""
    since = seconds[:, None] - beats
    waves = [height * np.exp(-(((since - at) / width) ** 2)) for at, width, height in WAVES]
    return np.asarray(np.sum(waves, axis=(0, 2)))


def ecg() -> Lines:
    """Twelve seconds on a wandering baseline. The ninth beat comes early."""
    rng, seconds = np.random.default_rng(3), np.arange(12 * ECG_RATE) / ECG_RATE
    beats = np.cumsum(0.82 + 0.03 * np.sin(np.arange(15))) - 0.4
    beats[8] -= 0.28
    wander = 0.2 * np.sin(1.3 * seconds) + rng.normal(0, 0.015, len(seconds))
    yield "seconds,millivolts"
    for time, value in zip(seconds, heartbeats(seconds, beats) + wander, strict=True):
        yield f"{time:.4f},{value:.3f}"


FILES: dict[str, Callable[[], Lines]] = {
    "reads.bed": partial(reads, SITES | ARTEFACT, seed=1),
    "control.bed": partial(reads, ARTEFACT, seed=2),
    **{
        f"{condition}{n}.bed": partial(reads, sites | ARTEFACT, seed=seed + n)
        for condition, sites, seed in (("untreated", WEAK | SITES, 10), ("treated", WEAK, 20))
        for n in (1, 2)
    },
    "distrusted.bed": lambda: iter(["chr1\t2490000\t2510000"]),
    "coverage.bedGraph": partial(coverage, seed=0),
    "sample1.bedGraph": partial(coverage, seed=1),
    "sample2.bedGraph": partial(coverage, seed=2),
    "sample1.labels.bed": labels,
    "sample2.labels.bed": labels,
    "tumour.cnr": partial(log_ratios, seed=1),
    "relapse.cnr": partial(log_ratios, seed=2),
    **{
        f"{condition}{n}.cov": partial(methylation, condition == "diseased", seed + n)
        for condition, seed in (("healthy", 10), ("diseased", 20))
        for n in (1, 2)
    },
    "doses.csv": doses,
    "sensor.csv": sensor,
    "machine.csv": machine,
    "sales.csv": sales,
    "benchmarks.csv": benchmarks,
    "power.csv": power,
    "server.csv": server,
    "ecg.csv": ecg,
}


def write_example(path: Path) -> Path:
    """The file's name says which."""
    with replacing(path) as file:
        file.write("".join(f"{line}\n" for line in FILES[path.name]()).encode())
    return path


def main() -> None:
    parser = argparse.ArgumentParser("python -m gfpop.examples", description=__doc__)
    parser.add_argument("folder", nargs="?", default=Path(), type=Path, metavar="FOLDER")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (folder / name for name in FILES):
            print(f"kept {path}" if path.exists() else f"wrote {write_example(path)}")
    except OSError as error:
        parser.exit(2, f"error: {error.filename or folder}: {error.strerror}\n")


if __name__ == "__main__":
    main()
