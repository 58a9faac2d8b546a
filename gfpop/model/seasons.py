"""The key `season`: one period or several, each a number, a duration or auto."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from gfpop.model.base import LocatedError, Part
from gfpop.model.fields import PERIOD_SCHEMA, Period, as_written, read_period

MOST_SEASONS = 8


class Season(Part):
    """One period, and whose profile it has."""

    period: Period
    shared: bool = Field(default=True, description="If false, each segment has its own profile.")


Entry = float | str | Season
SeasonValue = Entry | tuple[Entry, ...]


def _read_entry(value: object) -> Entry:
    if not isinstance(value, Mapping | Season):
        return read_period(value)  # type: ignore[return-value]
    season: Season = value if isinstance(value, Season) else Season.model_validate(value)
    return season.period if season.shared else season


def _read(value: object) -> SeasonValue | None:
    """A list of one is that one, and a shared season is its period."""
    if not isinstance(value, list | tuple | np.ndarray):
        return _read_entry(value)
    if len(value) > MOST_SEASONS:
        raise ValueError(f"there are {len(value)} periods, but the limit is {MOST_SEASONS}")
    entries: list[Entry] = []
    for index, item in enumerate(value):
        try:
            entry = _read_entry(item)
        except LocatedError as error:
            raise LocatedError(error.reason, (index, *error.location)) from None
        except ValueError as error:
            raise LocatedError(str(error), (index,)) from None
        if period_of(entry) in map(period_of, entries):
            raise LocatedError("this period is given twice", (index,))
        entries.append(entry)
    return joined(entries)


def joined(entries: list[Entry]) -> SeasonValue | None:
    return tuple(entries) if len(entries) > 1 else next(iter(entries), None)


def entries_of(value: SeasonValue | None) -> tuple[Entry, ...]:
    return () if value is None else value if isinstance(value, tuple) else (value,)


def period_of(entry: Entry) -> float | str:
    return entry.period if isinstance(entry, Season) else entry


def shared_periods(value: SeasonValue | None) -> list[float | str]:
    return [entry for entry in entries_of(value) if not isinstance(entry, Season)]


def own_periods(value: SeasonValue | None) -> list[float | str]:
    return [entry.period for entry in entries_of(value) if isinstance(entry, Season)]


def settled(
    asked: SeasonValue | None, shared: list[float | str], unshared: list[float | str]
) -> SeasonValue | None:
    """The seasons that were asked for, with each auto replaced by the periods found for it."""
    named, entries = list(map(period_of, entries_of(asked))), []
    for entry in entries_of(asked):
        fitted = unshared if isinstance(entry, Season) else shared
        found = [period for period in fitted if period not in named]
        if period_of(entry) != "auto":
            entries.append(entry)
        else:
            entries += [Season(period=p, shared=False) if fitted is unshared else p for p in found]
    return joined(entries)


def _written(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_written, value))
    if isinstance(value, Season):
        return {"period": as_written(value.period), "shared": False}
    return as_written(value)


_MAPPING_SCHEMA = {
    "type": "object",
    "properties": {"period": PERIOD_SCHEMA, "shared": {"type": "boolean"}},
    "required": ["period"],
    "additionalProperties": False,
}
_ENTRY_SCHEMA = {"anyOf": [PERIOD_SCHEMA, _MAPPING_SCHEMA]}
Seasons = Annotated[
    SeasonValue,
    PlainValidator(_read),
    PlainSerializer(_written),
    WithJsonSchema({"anyOf": [_ENTRY_SCHEMA, {"type": "array", "items": _ENTRY_SCHEMA}]}),
]
