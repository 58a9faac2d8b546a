"""What each change changed, by how much, and why an interval may mislead."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Ints, Mask
from gfpop.evidence import contrasts
from gfpop.evidence.contrasts import Contrast
from gfpop.evidence.laws import normal_quantile
from gfpop.evidence.noise_tests import column_pairs
from gfpop.evidence.regression import Regression
from gfpop.evidence.significance import Tests
from gfpop.rows.measures import FEW
from gfpop.segments import Segments

_COLUMNS_NAMED = 5
Cells = dict[str, NDArray[Any]]


class Effects:
    """The contrasts of a fit, each made when it is first wanted."""

    def __init__(self, found: Segments, columns: Sequence[Regression], level: float) -> None:
        self._found, self._columns, self._level = found, columns, level
        self.of_means = [
            dict(contrasts.of_means(column, found.column(i))) for i, column in enumerate(columns)
        ]
        self._pairs = list(column_pairs(len(columns))) if len(columns) > 1 else []
        self._strengths = [
            {name: one.strengths for name, one in by_name.items()} for by_name in self.of_means
        ]

    def _contrast(self, name: str, column: int) -> Contrast:
        if name == "correlation":
            return contrasts.of_correlation(*(self._columns[at] for at in self._pairs[column]))
        if name == "spread":
            return contrasts.of_spread(self._columns[column], self._found.column(column))
        return (
            contrasts.of_autocorrelation(self._columns[column])
            if name == "memory"
            else self.of_means[column][name]
        )

    def _title(self, name: str, column: int) -> str:
        titles = self._found.titles
        return " & ".join(
            titles[at] for at in (self._pairs[column] if name == "correlation" else [column])
        )

    def _of_mean(self, change: int, column: int) -> list[str]:
        """The numbers that clearly differ, the clearest first."""
        if self._columns[column].layout.is_joined[change]:
            return ["slope"]
        strengths = {name: values[change] for name, values in self._strengths[column].items()}
        clear = normal_quantile(1 - (1 - self._level) / 2 / len(strengths)) ** 2
        names = sorted(strengths, key=lambda name: -strengths[name])
        return names[:1] + [name for name in names[1:] if strengths[name] > clear]

    def _changed(self, tests: Tests, change: int) -> dict[str, list[int]]:
        """The columns in which each thing changed. If none clearly did, the likeliest one."""
        least = max(
            min(p_values[change].min() for p_values in tests.by_kind.values()), 1 - self._level
        )
        changed: dict[str, list[int]] = {}
        for kind, p in tests.by_kind.items():
            order = np.argsort(p[change], kind="stable")
            for column in order[p[change, order] <= least].tolist():
                for name in self._of_mean(change, column) if kind == "mean" else [kind]:
                    changed.setdefault(name, []).append(column)
        return changed

    def cells(self, tests: Tests) -> Cells:
        """The numbers of a row are those of the first thing that it names."""
        changed = [self._changed(tests, i) for i in range(len(tests.p))]
        leads = [
            next((name, columns[0]) for name, columns in by_name.items()) for by_name in changed
        ]
        numbers = np.empty((len(leads), 8))
        for lead in dict.fromkeys(leads):
            contrast, rows = self._contrast(*lead), np.array([one == lead for one in leads])
            ratios = contrast.ratios(self._level) * (
                np.nan if lead[0] in ("memory", "correlation") else 1
            )
            sizes = (
                contrast.before,
                contrast.after,
                contrast.after - contrast.before,
                contrast.differences(self._level),
            )
            numbers[rows] = np.column_stack((*sizes, ratios))[rows]
        cells: Cells = {"what": np.array(list(map(self._spelled, changed)), object)}
        names = ["before", "after", *_with_bounds("difference"), *_with_bounds("ratio")]
        cells |= dict(zip(names, numbers.T, strict=True))
        return cells | dict(zip(_with_bounds("percent"), 100 * (numbers[:, 5:].T - 1), strict=True))

    def _spelled(self, changed: dict[str, list[int]]) -> str:
        if len(self._columns) == 1:
            return ", ".join(changed)

        def listed(name: str, columns: list[int]) -> str:
            titles = [self._title(name, at) for at in columns[:_COLUMNS_NAMED]]
            return ", ".join(titles) + f" and {len(columns) - len(titles)} more" * (
                len(columns) > len(titles)
            )

        return "; ".join(f"{name} in {listed(name, columns)}" for name, columns in changed.items())


def _with_bounds(name: str) -> tuple[str, str, str]:
    return name, f"{name}_low", f"{name}_high"


def caveats(
    found: Segments, columns: Sequence[Regression], is_doubtful: Mask, low: Ints, high: Ints
) -> NDArray[Any]:
    """For each change, the reasons why its intervals cannot be trusted, if there are any."""
    reasons = dict(_reasons(found, columns, is_doubtful, low, high))
    flags = np.array(list(reasons.values())).T.tolist()
    return np.array(
        [
            "; ".join(name for name, holds in zip(reasons, row, strict=True) if holds)
            for row in flags
        ],
        object,
    )


def _reasons(
    found: Segments, columns: Sequence[Regression], is_doubtful: Mask, low: Ints, high: Ints
) -> Iterator[tuple[str, Mask]]:
    def beside(flags: list[Mask]) -> Mask:
        either = np.any(flags, axis=0)
        return np.asarray(either[:-1] | either[1:])

    layout, kind = columns[0].layout, columns[0].column.kind
    yield "may be noise, which the search makes look large", is_doubtful
    yield "a constraint binds", (found.tied & ~layout.is_joined) | beside([_are_on_bounds(found)])
    yield (
        "few rows",
        beside(
            [
                (column.sizes < FEW) & (column.column.weights.max() < FEW or not kind.is_count)
                for column in columns
            ]
        ),
    )
    if kind.is_count or kind.means[1] == 1:
        counts = [layout.sums(column.column.y * column.column.weights) for column in columns]
        yield "few events", beside([events < FEW for events in counts])
    yield (
        "autocorrelated over a whole segment",
        beside(
            [
                (column.memory.ratios > 2)
                & (column.sizes < FEW * column.memory.ratios)
                & (column.memory.first > 0.3)
                for column in columns
            ]
        )
        & (not kind.is_count or columns[0].column.weights.max() < FEW),
    )
    is_wide = high > low
    yield (
        "its place is open",
        is_wide & ((low <= found.starts[:-1] + 1) | (high >= found.ends[1:] - 1)),
    )
    yield (
        "the loss gives no interval for its place",
        np.full(len(low), found.model.loss.kind.is_of_segments),
    )


def _are_on_bounds(found: Segments) -> Mask:
    """Whether each segment's mean or slope lies on a bound that leaves it some room."""
    by_name = {s.name: (*s.bounds, *s.slopes) for s in found.model.states}
    low, high, least, most = np.array([by_name[name] for name in found.states]).T[..., None]
    means = found.numbers["mean"].reshape(len(low), -1)
    is_on = ((means == low) | (means == high)) & (low < high)
    if "slope" in found.numbers:
        slopes = found.numbers["slope"].reshape(means.shape)
        is_on |= ((slopes == least) | (slopes == most)) & (least < most)
    return np.asarray(is_on.any(axis=1))
