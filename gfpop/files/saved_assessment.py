"""An Assessment in the JSON of a fit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from gfpop.result.assessment import INTERVALS, Assessment
from gfpop.result.fit import Fit

_TEXTS = "what", "caveat"
Places = list[int] | list[float] | list[str]


def as_array(places: list[Any]) -> NDArray[Any]:
    return np.array(places, object if places and isinstance(places[0], str) else None)


def listed(values: Any) -> Any:
    """Times are text. JSON has no NaN or infinity, so those are null and "inf"."""
    values = np.asarray(values)
    if values.dtype.kind != "f":
        return (values.astype(str) if values.dtype.kind in "Mm" else values).tolist()
    cells = np.where(np.isnan(values), np.array(None), values)
    cells[np.isinf(values)] = [str(value) for value in values[np.isinf(values)].tolist()]
    return cells.tolist()


def keys_of_assessment(found: Assessment) -> dict[str, Any]:
    keys = {key: listed(getattr(found, key)) for key in ("change", "gain", "low", "high", "level")}
    for key in ("shares", *INTERVALS, "best_p_value", "detectable_step"):
        if (value := getattr(found, key)) is not None:
            keys[key] = listed(_without_units(value))
    if found.table is not None:
        keys["table"] = {name: listed(_without_units(value)) for name, value in found.table.items()}
    return keys | ({"notes": found.notes} if found.notes else {})


def _without_units(values: Any) -> Any:
    """A duration becomes a number of microseconds, which numpy can read back."""
    is_duration = getattr(getattr(values, "dtype", None), "kind", "") == "m"
    return values / np.timedelta64(1, "us") if is_duration else values


class SavedAssessment(BaseModel):
    change: Places
    gain: list[float | None]
    low: Places
    high: Places
    level: float
    shares: list[list[float]] | None = None
    table: dict[str, list[float | str | None]] | None = None
    jump_intervals: list[Any] | None = None
    knot_intervals: list[Any] | None = None
    mean_intervals: list[Any] | None = None
    slope_intervals: list[Any] | None = None
    coefficient_intervals: list[Any] | None = None
    adjustment_intervals: list[Any] | None = None
    best_p_value: float | None = None
    detectable_step: float | list[float | None] | None = None
    notes: list[str] = Field(default_factory=list)

    def sizes(self) -> set[int]:
        """Of the lists that have an entry for each change."""
        return set(
            map(len, (self.change, self.gain, self.low, self.high, *(self.table or {}).values()))
        )

    def restored(self, fit: Fit) -> Assessment:
        """Raises ValueError or TypeError if its numbers do not suit the fit."""
        width, times = fit.segments.width, "" if fit.x is None else fit.x.dtype.kind

        def read(name: str, values: list[Any]) -> NDArray[Any]:
            if name in _TEXTS:
                return np.array(values, object)
            if name.startswith("knot") and times == "M":
                return np.array(values, "datetime64")
            numbers = np.array(values, float)
            return (
                numbers.astype("timedelta64[us]")
                if name.startswith("knot") and times == "m"
                else numbers
            )

        keys: dict[str, Any] = {}
        for name in INTERVALS:
            if (values := getattr(self, name)) is not None:
                keys[name] = (
                    read(name, values) if values else np.empty((0, *fit.means.shape[1:], 2))
                )
        if self.table is not None:
            keys["table"] = {name: read(name, values) for name, values in self.table.items()}
        if self.shares is not None:
            keys["shares"] = np.array(self.shares).reshape(len(self.gain), width)
            keys["columns"] = tuple(fit.segments.titles)
        step = self.detectable_step
        return Assessment(
            as_array(self.change),
            np.array(self.gain, float),
            as_array(self.low),
            as_array(self.high),
            self.level,
            best_p_value=self.best_p_value,
            detectable_step=np.array(step, float) if isinstance(step, list) else step,
            notes=tuple(self.notes),
            **keys,
        )
