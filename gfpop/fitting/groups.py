"""Series that come by key, as a mapping or a pandas group-by, and their fits."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gfpop.base.effort import Progress
from gfpop.errors import DataError, shorten
from gfpop.result.fit import Fit
from gfpop.result.keyed import Assessments, Keyed


def is_group_by(given: Any) -> bool:
    return hasattr(given, "ngroups") and hasattr(given, "obj")


class Groups(NamedTuple):
    """Each series with its own keywords about rows."""

    series: dict[Hashable, Any]
    options: dict[Hashable, dict[str, Any]]
    key_names: tuple[Any, ...]

    @classmethod
    def of(cls, given: Any, options: Mapping[str, Any]) -> "Groups":
        """Each option is a mapping or a group-by with the same keys, or a list in their order.
        Beside a group-by it may instead be a column of the whole table, or that column's name."""
        if is_group_by(given):
            series, names, keywords = _of_group_by(given, options)
        else:
            series, keywords = dict(given), dict(options)
            sizes = {len(key) if isinstance(key, tuple) else 1 for key in series}
            size = sizes.pop() if len(sizes) == 1 else 1
            names = ("series",) if size < 2 else tuple(f"series_{i + 1}" for i in range(size))
        entries = {name: _by_key(name, value, list(series)) for name, value in keywords.items()}
        return cls(
            series, {key: {n: by[key] for n, by in entries.items()} for key in series}, names
        )


def _groups_of(grouped: Any) -> dict[Hashable, Any]:
    return {
        key[0] if isinstance(key, tuple) and len(key) == 1 else key: rows for key, rows in grouped
    }


def _of_group_by(
    grouped: Any, options: Mapping[str, Any]
) -> tuple[dict[Hashable, Any], tuple[Any, ...], dict[str, Any]]:
    series, whole, sizes = _groups_of(grouped), grouped.obj, grouped.size()
    names = tuple(sizes.index.names if sizes.ndim == 1 else sizes.columns[:-1])
    numbers = np.nan_to_num(grouped.ngroup().to_numpy(float), nan=-1)
    order = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
    rows = np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else []
    used, keywords = list(names), {}
    for name, value in options.items():
        headings = [value] if isinstance(value, str) else value
        if (
            isinstance(headings, list)
            and headings
            and all(isinstance(one, str) for one in headings)
        ):
            if missing := [one for one in headings if one not in getattr(whole, "columns", ())]:
                raise DataError(
                    f"{name} names {shorten(missing[0])}, which the groups do not hold; group a "
                    "frame that has that column, or pass the column itself"
                )
            value, used = whole[value], used + headings
        is_whole = hasattr(value, "shape") and len(value) == len(whole)
        if is_whole and hasattr(value, "iloc") and not value.index.equals(whole.index):
            raise DataError(f"{name} has another index than the table that was grouped")
        keywords[name] = [getattr(value, "iloc", value)[at] for at in rows] if is_whole else value
    for key, frame in series.items():
        if frame.ndim == 2:
            frame = frame.drop(columns=used, errors="ignore")
            series[key] = frame.iloc[:, 0] if frame.shape[1] == 1 else frame
    return series, tuple("series" if name is None else name for name in names), keywords


def _by_key(name: str, value: Any, keys: list[Hashable]) -> Mapping[Hashable, Any]:
    if is_group_by(value) or isinstance(value, Mapping):
        entries = _groups_of(value) if is_group_by(value) else value
        if missing := [key for key in keys if key not in entries]:
            raise DataError(f"{name} has no entry for the series {shorten(missing[0])}")
        return entries
    if isinstance(value, str) or len(listed := list(value)) != len(keys):
        raise DataError(f"{name} needs an entry for each of the {len(keys)} series")
    return dict(zip(keys, listed, strict=True))


class Fits(Keyed[Fit]):
    """The Fit of each series, from `fit_many`. It keeps the series themselves, for `assess`."""

    def __init__(
        self, fits: dict[Hashable, Fit], errors: dict[Hashable, str], groups: Groups
    ) -> None:
        super().__init__(fits, errors, groups.key_names)
        self._groups = groups

    def assess(
        self, level: float = 0.95, *, independent: bool = False, progress: Progress | None = None
    ) -> Assessments:
        """As gfpop.assess. `progress` is called with the series done and the series in all."""
        from gfpop.evidence import (
            assess,
            with_q_values,
        )  # on demand, which keeps imports light

        found = []
        for key, fit in self.items():
            y, (weights, exposure) = (
                self._groups.series[key],
                map(self._groups.options[key].get, ("weights", "exposure")),
            )
            found.append(assess(fit, y, weights, level, exposure=exposure, independent=independent))
            if progress is not None:
                progress(len(found), len(self))
        return Assessments(
            dict(zip(self, with_q_values(found), strict=True)), self.errors, self.key_names
        )

    def __repr__(self) -> str:
        changed = sum(len(fit) > 1 for fit in self.values())
        title = f"Fits: {len(self)} series, {changed} with a change"
        return "\n".join([title, *self._error_lines()])
