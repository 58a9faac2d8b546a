"""Simulated methylomes, and the scores of copy number on real probes."""

import numpy as np
import pandas as pd
from shared_data import DATA

import gfpop

PROBES = DATA / "probes"


def copy_number(name, **options):
    signals = gfpop.read(PROBES / name, "copynumber", **options)
    return {own.name: (own, own.fit("copynumber")) for own in signals}


def against_cnvkit():
    """The share of its clear steps that are found within 5 probes, our segments, and its own."""
    ours, theirs = copy_number("p2-9_2.cnr.gz"), pd.read_csv(PROBES / "p2-9_2.cns.gz", sep="\t")
    before = theirs.groupby("chromosome").shift()
    is_clear = ((theirs.log2 - before.log2).abs() >= 0.25) & (
        np.fmin(theirs.probes, before.probes) >= 10
    )
    found = [
        np.abs(ours[name][1].fit.starts - ours[name][0].bounds.searchsorted(start)).min() <= 5
        for name, start in theirs[is_clear][["chromosome", "start"]].to_numpy()
    ]
    return np.mean(found), sum(len(result.fit) for _, result in ours.values()), len(theirs)


def methylomes(rng, folder, sites, regions, replicates=2, depth=20, scatter=0.15):
    """The files of two conditions, and the sides of the regions of 20 sites that differ by 0.3.
    Individuals differ by `scatter` in the log odds, over runs of 25 sites."""
    positions = rng.integers(2, 200, sites).cumsum()
    usual = rng.choice([0.05, 0.3, 0.8, 0.8], sites // 100).repeat(100)
    firsts, other = 500 * np.arange(regions) + 220, usual.copy()
    rows = np.add.outer(firsts, np.arange(20))
    other[rows] += np.where(usual[rows] < 0.5, 0.3, -0.3)
    files = [[folder / f"{name}{n}.txt" for n in range(replicates)] for name in "ab"]
    for paths, levels in zip(files, (usual, other), strict=True):
        for path in paths:
            own = 1 / (
                1 + (1 / levels - 1) * np.exp(rng.normal(0, scatter, sites // 25).repeat(25))
            )
            reads = rng.poisson(depth, sites)
            counts = rng.binomial(reads, rng.beta(19 * own, 19 * (1 - own)))
            table = pd.DataFrame({"chr": "c", "pos": positions, "N": reads, "X": counts})
            table.to_csv(path, sep="\t", index=False)
    return files, positions[firsts], positions[firsts + 19]


def found_and_false(regions, starts, ends):
    meets = (regions.starts[:, None] < ends) & (regions.ends[:, None] > starts)
    return int(meets.any(axis=0).sum()), int((~meets.any(axis=1)).sum())
