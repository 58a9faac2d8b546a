"""The results of many series, by their keys, and their one long table."""

from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from gfpop.errors import import_extra, shorten
from gfpop.result.assessment import Assessment
from gfpop.result.change_table import aligned, brief_rows

if TYPE_CHECKING:
    import pandas as pd

Result = TypeVar("Result")
_ERRORS_SHOWN, _CHANGES_SHOWN = 5, 20


class Keyed(Mapping[Hashable, Result]):
    """It holds the series that went well.

    Attributes:
        errors: The message for each of the others, by its key.
        key_names: The headings of the keys' parts, in the table.
    """

    def __init__(
        self,
        results: dict[Hashable, Result],
        errors: dict[Hashable, str],
        key_names: tuple[Any, ...],
    ) -> None:
        self._results, self.errors, self.key_names = results, errors, key_names

    def __getitem__(self, key: Hashable) -> Result:
        if key in self.errors:
            raise KeyError(f"the series {shorten(key)} failed: {self.errors[key]}")
        return self._results[key]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def _parts_of(self, key: Any) -> tuple[Any, ...]:
        return tuple(key) if len(self.key_names) > 1 else (key,)

    def to_frame(self) -> "pd.DataFrame":
        """The series' own tables, one below the other, with their keys in front. A series that
        failed has one row, with its message under `error`."""
        pandas = import_extra("pandas", "pandas")
        frames = {key: result.to_frame() for key, result in self._results.items()}  # type: ignore[attr-defined]
        filled = [frame for frame in frames.values() if len(frame)] or list(frames.values())[:1]
        table = pandas.concat(filled, ignore_index=True) if filled else pandas.DataFrame()
        keys = [key for key, frame in frames.items() for _ in range(len(frame))] + list(self.errors)
        if self.errors:
            wholes = dict.fromkeys(table.select_dtypes("integer"), "Int64")
            table = table.astype(wholes).reindex(range(len(keys)))
            table["error"] = [None] * (len(keys) - len(self.errors)) + list(self.errors.values())
        for at, name in enumerate(self.key_names):
            column = [self._parts_of(key)[at] for key in keys]
            table.insert(at, f"{name}_key" if name in table else name, column)
        frame: pd.DataFrame = table
        return frame

    def _error_lines(self) -> list[str]:
        lines = [f"{shorten(key)} failed: {text}" for key, text in self.errors.items()]
        left_out = len(lines) - _ERRORS_SHOWN
        return lines[:_ERRORS_SHOWN] + [f"and {left_out} more: see errors"] * (left_out > 0)


class Assessments(Keyed[Assessment]):
    """The Assessment of each series. Their tables have q-values over all of them."""

    def __repr__(self) -> str:
        changes = [(key, row) for key, found in self.items() for row in range(len(found))]
        cells = {key: self[key].all_cells() for key, _ in changes}
        changes.sort(key=lambda change: cells[change[0]]["p_value"][change[1]])
        shown = changes[: _CHANGES_SHOWN + 1]
        names = [
            name
            for name in next(iter(cells.values()), {})
            if all(name in table for table in cells.values())
        ]
        table = {name: [cells[key][name][row] for key, row in shown] for name in names}
        table["series"] = [", ".join(map(str, self._parts_of(key))) for key, _ in shown]
        rows = brief_rows(table, _CHANGES_SHOWN, ["series"]) if shown else []
        title = f"Assessments: {len(changes)} changes in {len(self)} series, the surest first"
        return "\n".join([title, *aligned(rows), *self._error_lines()])
