"""Copy number and methylation: accuracy, speed beside DNAcopy, and memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from probe_scores import PROBES, against_cnvkit, found_and_false, methylomes

import gfpop
from benchmarks import peers
from benchmarks.report import best_time, table, time_and_memory


def _beside_dnacopy(folder, rng):
    probes, chromosomes = 10**6, np.arange(10**6) * 22 // 10**6 + 1
    cuts = np.sort(rng.choice(probes, 200, replace=False))
    levels = rng.choice([0.58, -1, 0.3], 201) * (np.arange(201) % 2)
    y = rng.normal(levels.repeat(np.diff(cuts, prepend=0, append=probes)), 0.2).round(4)
    frame = pd.DataFrame({"chrom": chromosomes, "pos": np.arange(1, probes + 1), "log2": y})
    frame.to_csv(path := folder / "probes.tsv", sep="\t", index=False)

    def fit(signals):
        return sum(len(own.fit("copynumber").fit) for own in signals)

    reads = [
        list(gfpop.read(path, "copynumber")) for _ in range(3)
    ]  # a genome remembers its penalty
    seconds, segments = best_time(lambda: fit(reads.pop()), 3)
    command = time_and_memory([sys.executable, "-m", "gfpop", "fit", "copynumber", path])[0]
    if (peer := peers.dnacopy(y, chromosomes)) is None:
        print("DNAcopy is not installed.")
    theirs, count = peer or (np.nan, "")
    header = [
        "our s",
        "segments, of 222",
        "DNAcopy's s",
        "its segments",
        "ratio",
        "our command's s",
    ]
    table(
        "A million probes", header, [[seconds, segments, theirs, count, theirs / seconds, command]]
    )


def _with_waves(rng):
    for height in 0, 0.05, 0.1:
        cells = []
        for period in 100, 400, 2000:
            y = rng.normal(height * np.sin(np.arange(100_000) * 2 * np.pi / period), 0.2)
            default = gfpop.fit(y, "copynumber")
            cells.append(
                f"{default.changes} of {gfpop.fit(y, 'copynumber', default.penalty).changes}"
            )
        yield height, *cells


def _a_methylome(folder, rng):
    with (path := folder / "sample.cov").open("w") as file:
        for number in range(1, 21):
            levels = rng.choice([0.03, 0.3, 0.85, 0.85], 14_000).repeat(100)
            positions, reads = (
                rng.integers(2, 200, len(levels)).cumsum(),
                rng.poisson(20, len(levels)) + 1,
            )
            counts = rng.binomial(reads, rng.beta(19 * levels, 19 * (1 - levels)))
            columns = (
                f"chr{number}",
                positions,
                positions,
                100 * counts // reads,
                counts,
                reads - counts,
            )
            pd.DataFrame(dict(enumerate(columns))).to_csv(file, sep="\t", header=False, index=False)
    line = [sys.executable, "-m", "gfpop", "fit", "methylation", path, "-o", folder / "regions.bed"]
    table("28 million sites, from file to regions", ["s", "MB"], [time_and_memory(line)])


def _simulated_conditions(folder, rng):
    for replicates, depth, scatter in (
        (2, 3, 0),
        (2, 20, 0),
        (2, 20, 0.15),
        (2, 20, 0.3),
        (4, 20, 0.3),
    ):
        counts = []
        for regions in [50] * 4 + [0] * 10:
            files, *truth = methylomes(rng, folder, 50_000, regions, replicates, depth, scatter)
            counts.append(found_and_false(gfpop.call_dmrs(*files), *truth))
        yield (
            replicates,
            depth,
            scatter,
            *np.sum(counts[:4], axis=0).tolist(),
            np.sum(counts[4:]).item(),
        )


def _real_conditions():
    a, b, c, d = sorted(PROBES.glob("methylation-*"))
    groups = ([a, b], [c, d]), ([a, c], [b, d]), ([a, d], [b, c])
    return [[len(gfpop.call_dmrs(*own)) for own in groups]]


def run():
    rng = np.random.default_rng(1)
    table("p2-9_2", ["CNVkit's steps found", "segments", "CNVkit's"], [against_cnvkit()])
    header = ["amplitude", "period 100", "400", "2,000"]
    table(
        "False changes on 100,000 probes, of those at the plain penalty", header, _with_waves(rng)
    )
    table("Real regions that differ", ["as labelled", "swapped", "swapped too"], _real_conditions())
    with tempfile.TemporaryDirectory() as folder:
        header = ["replicates", "depth", "scatter", "found, of 200", "false", "in 10 null runs"]
        table("Simulated regions", header, _simulated_conditions(Path(folder), rng))
        _a_methylome(Path(folder), rng)
        _beside_dnacopy(Path(folder), rng)
