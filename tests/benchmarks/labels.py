"""Obeying the real labels: the errors that are left, and the time beside a fit without them."""

from functools import partial

from shared_data import DATA, labels_of, signal

import gfpop
from benchmarks.report import best_time, table


def _tracks():
    for path in [*sorted(DATA.glob("chipseq/*.bedGraph*")), *sorted(DATA.glob("labelled/*/*.gz"))]:
        name = str(path.relative_to(DATA))
        if (DATA / f"{name.partition('.bedGraph')[0]}.labels.bed").exists():
            yield name, signal(name), labels_of(name), "peak"
    name = "signals/copy-number.csv.gz"
    labels = gfpop.read_labels(next(DATA.glob("signals/copy-number.labels.*")))
    yield name, signal(name, column="logratio", x="position"), labels, "free"


def run():
    rows = []
    for name, track, labels, model in _tracks():
        cells = []
        for penalty in (0.01, 1e9):
            fit = partial(track.fit, model, penalty, threads=1)
            seconds, result = best_time(partial(fit, labels=labels), 2)
            cells += [
                gfpop.label_errors(result, labels, track).errors,
                seconds / best_time(fit, 2)[0],
            ]
        rows.append((name, *cells))
    table("Obeying labels", ["track", "errors at 0.01", "time ratio", "at 1e9", "time ratio"], rows)
