"""How well the default and the learned penalties do on labelled tracks."""

import math

import numpy as np
import pandas as pd
from shared_data import DATA, labels_of, signal

import gfpop
from benchmarks.accuracy import SETS
from benchmarks.report import table
from gfpop.learning.regression import fit_regression
from gfpop.penalty.features import FEATURES


def _hits(train, test, groups):
    features = [part[list(FEATURES)].to_numpy(float) for part in (train, test)]
    model = fit_regression(
        features[0], train.low.to_numpy(), train.high.to_numpy(), train[groups].tolist()
    )
    guesses = model.predict(features[1])
    return ((test.low < guesses) & (guesses < test.high)).sum()


def within_sets():
    tracks = pd.read_csv(DATA / "penalties.csv")
    splits = [
        (own, own.fold == fold) for _, own in tracks.groupby("set") for fold in own.fold.unique()
    ]
    return sum(_hits(own[~held], own[held], "fold") for own, held in splits) / len(tracks)


def across_sets():
    tracks = pd.read_csv(DATA / "penalties.csv")
    return sum(
        _hits(tracks[tracks.set != name], own, "set") for name, own in tracks.groupby("set")
    ) / len(tracks)


def run():
    published, rows = pd.read_csv(DATA / "penalties.csv"), []
    patterns = ["chipseq/*.bedGraph*", *(f"labelled/{name}/*.gz" for name in SETS)]
    for path in (path for pattern in patterns for path in sorted(DATA.glob(pattern))):
        name = str(path.relative_to(DATA))
        track = signal(name)
        match = published[(published.rows == len(track)) & (published.bases == track.weights.sum())]
        if len(match):
            low, high = match[["low", "high"]].iloc[0]
        else:
            low, high, _ = gfpop.target_interval(track, labels_of(name), "peak")
        chosen = math.log(track.fit("peak").fit.penalty)
        outside = abs(chosen - np.clip(chosen, low, high))
        rows.append((name, "published" if len(match) else "our own", low, high, chosen, outside))
    table(
        "The default penalty",
        ["track", "interval", "low", "high", "log penalty", "outside by"],
        rows,
    )
    shares = [("within each set", 100 * within_sets()), ("on the other sets", 100 * across_sets())]
    table("Interval regression on 4,960 tracks", ["trained", "% in the interval"], shares, digits=4)
