"""The keys of a saved fit that say when its rows were taken, and what its seasons are."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from gfpop.model.fields import Period
from gfpop.rows.positions import Places, Positions
from gfpop.rows.profiles import Harmonics, Profile, Seasons
from gfpop.rows.timeline import Timeline
from gfpop.rows.zones import Zone

TimeUnit = Annotated[str, Field(pattern=r"^(datetime|timedelta)64\[[a-zA-Z]{1,2}\]$")]
_Table = Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], Field(min_length=1)]


class SavedZone(BaseModel):
    name: str | None
    # From which microsecond of UTC the clock is so many seconds ahead.
    offsets: Annotated[list[tuple[int, int]], Field(min_length=1)]

    def restored(self) -> Zone:
        since, offsets = np.array(self.offsets, np.int64).T
        return Zone(since.astype("datetime64[us]"), offsets, self.name)


class _SavedProfile(BaseModel):
    period: Period
    table: list[_Table]  # for each column
    is_stepped: bool


class _SavedHarmonics(BaseModel):
    period: Period
    numbers: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=1)]


class SavedSeasons(BaseModel):
    shared: list[_SavedProfile]
    own: list[_SavedHarmonics]
    index: list[int] | None = None  # its dates, if the fit has no x
    index_unit: TimeUnit | None = None

    def restored(self, positions: Positions | None, zone: Zone | None, rows: int) -> Seasons:
        if positions is not None:
            timeline = Timeline(positions.places, zone)
        elif self.index is None:
            timeline = Timeline.of_rows(rows)
        elif len(self.index) == rows and self.index_unit:
            timeline = Timeline(np.array(self.index, self.index_unit), zone)
        else:
            raise ValueError("the index of its seasons is not one date for each row")
        shared = tuple(Profile(p.period, np.array(p.table), p.is_stepped) for p in self.shared)
        return Seasons(
            timeline, shared, tuple(Harmonics(h.period, (*h.numbers,)) for h in self.own)
        )


def keys_of_places(key: str, places: Places) -> dict[str, Any]:
    """A time is a whole number of its unit."""
    if places.dtype.kind not in "Mm":
        return {key: places.tolist()}
    return {key: places.astype(np.int64).tolist(), f"{key}_unit": places.dtype.name}


def keys_of_zone(zone: Zone) -> dict[str, Any]:
    return {"name": zone.name, "offsets": np.c_[zone.since.astype(np.int64), zone.offsets].tolist()}


def keys_of_seasons(seasons: Seasons, has_x: bool) -> dict[str, Any]:
    keys = {
        "shared": [
            season._asdict() | {"table": season.table.tolist()} for season in seasons.shared
        ],
        "own": [season._asdict() for season in seasons.own],
    }
    is_by_index = seasons.timeline.has_times and not has_x
    return keys | (keys_of_places("index", seasons.timeline.places) if is_by_index else {})
