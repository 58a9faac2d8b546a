"""Assessment: the evidence for each change of a fit."""

import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from gfpop.base.arrays import Floats
from gfpop.errors import DataError, import_extra
from gfpop.result.change_table import aligned, brief_rows, no_change

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = tuple(
    f"{name}_intervals" for name in ("jump", "knot", "mean", "slope", "coefficient", "adjustment")
)
_ROWS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """An entry for each change, which is placed by the row that begins the later segment. Each
    array of intervals is shaped as the fit's numbers are, with a last axis of low and high. It is
    None if the fit has no such numbers.

    Attributes:
        change: Where the fit has it.
        gain: How much the loss rises if the two segments become one.
        low: The earliest place that the data allow it.
        high: The latest, included.
        level: How sure each interval is.
        shares: With several columns, each one's part of the gain. A row sums to 1.
        columns: The names of those columns.
        table: What changed, by how much and how surely, by the headings of `to_frame`.
        places: `change`, `low` and `high` in the fit's x or index, if it has one.
        jump_intervals: For `fit.jumps`.
        knot_intervals: For each change, in the unit of x. NaN unless it is joined.
        mean_intervals: For `fit.means`.
        slope_intervals: For `fit.slopes`.
        coefficient_intervals: For `fit.coefficients`.
        adjustment_intervals: For `fit.adjustments`.
        best_p_value: If the fit has no change, the p-value of the best that it could have had.
        detectable_step: Then also the step in the middle that would have been significant in 80%
            of series like this one.
        notes: What the intervals could not allow for.
    """

    change: NDArray[Any]
    gain: Floats
    low: NDArray[Any]
    high: NDArray[Any]
    level: float
    shares: Floats | None = None
    columns: tuple[str, ...] = ()
    table: Mapping[str, NDArray[Any]] | None = None
    places: Mapping[str, Any] | None = None
    jump_intervals: Floats | None = None
    knot_intervals: NDArray[Any] | None = None
    mean_intervals: Floats | None = None
    slope_intervals: Floats | None = None
    coefficient_intervals: Floats | None = None
    adjustment_intervals: Floats | None = None
    best_p_value: float | None = None
    detectable_step: Any = None
    notes: tuple[str, ...] = ()
    _band: Callable[..., tuple[Floats, Floats]] | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.gain)

    @property
    def p_values(self) -> Floats | None:
        """One a change. They allow for the search and for the noise: see docs/evidence.md."""
        return None if self.table is None else self.table["p_value"]

    @property
    def has_band(self) -> bool:
        """It has none after it was saved as JSON."""
        return self._band is not None

    def without_band(self) -> "Assessment":
        """It then holds nothing of the rows."""
        return replace(self, _band=None)

    def band(
        self, x: ArrayLike | None = None, *, covariates: Any = None, adjust_for: Any = None
    ) -> tuple[Floats, Floats]:
        """The low and the high side of the mean, each point by itself: at the rows as
        `fit.fitted()` has it, or at any positions as `fit.predict` does."""
        if self._band is None:
            raise DataError("a saved assessment keeps no band; assess the fit again")
        return self._band(x, covariates, adjust_for)

    def cells(self) -> dict[str, NDArray[Any]]:
        """The columns that a table has for the evidence, by heading."""
        cells = {name: getattr(self, name) for name in ("gain", "low", "high")}
        shares = () if self.shares is None else self.shares.T
        cells |= {f"share_{name}": share for name, share in zip(self.columns, shares, strict=True)}
        return cells | dict(self.table or {})

    def all_cells(self) -> dict[str, Any]:
        """Those of `to_frame`."""
        cells = {"change": self.change, **self.cells()}
        first = {name: cells.pop(name) for name in list(cells) if name not in (self.table or ())}
        return first | dict(self.places or {}) | cells

    def to_frame(self) -> "pd.DataFrame":
        """A row a change."""
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(self.all_cells())
        return frame

    def remarks(self) -> list[str]:
        """For a summary."""
        if self.best_p_value is None:
            return list(self.notes)
        return [no_change(self.best_p_value, self.detectable_step), *self.notes]

    def _title(self) -> str:
        count = f"{len(self)} change{'s' * (len(self) != 1)}"
        return f"Assessment: {count}, with {100 * self.level:g}% intervals"

    def __repr__(self) -> str:
        rows = brief_rows(self.all_cells(), _ROWS_SHOWN) if len(self) else []
        return "\n".join([self._title(), *aligned(rows), *self.remarks()])

    def _repr_html_(self) -> str:
        rows = brief_rows(self.all_cells(), _ROWS_SHOWN) if len(self) else []
        lines = (
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
        )
        table = f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
        return f"<p>{self._title()}</p>{table}" + "".join(
            f"<p>{html.escape(remark)}</p>" for remark in self.remarks()
        )
