"""Where the places at which a prediction is wanted lie among the rows of a fit."""

from typing import Any, NamedTuple

import numpy as np

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.errors import DataError
from gfpop.rows.positions import Places, as_places, distances
from gfpop.rows.timeline import Timeline
from gfpop.segments import Segments


class Wanted(NamedTuple):
    places: Places  # in the terms of the fit's x, or as row numbers if it has none
    times: Places  # in those of its timeline
    nearest: Ints  # rows
    is_missing: Mask

    @classmethod
    def of(cls, found: Segments, timeline: Timeline | None, given: Any) -> "Wanted":
        """Beside an index of dates, it takes both dates and row numbers."""
        positions = found.positions
        places = times = timeline.read(given, "x") if timeline else as_places(given)
        is_missing, are_times = np.isnan(places), places.dtype.kind in "Mm"
        if timeline and timeline.has_times and (positions is None or positions.step):
            times = places if are_times else timeline.places_of(places)
            places = times if positions else timeline.rows_of(places) if are_times else places
        elif are_times and positions is None:
            raise DataError("the fit had no x, so predict takes row numbers, not dates")
        if positions is not None:
            nearest = positions.nearest_rows(places) if len(places) else np.empty(0, np.int64)
        else:
            rounded = np.floor(np.nan_to_num(places.astype(float)) + 0.5)
            nearest = rounded.clip(found.starts[0], found.ends[-1] - 1).astype(np.int64)
        return cls(places, times, nearest, is_missing)

    def segments(self, found: Segments) -> Ints:
        """A joined line takes over at its knot."""
        segments, positions = found.holding(self.nearest), found.positions
        if not (is_joined := found.are_joined()).any():
            return segments
        lasts = found.ends - 1 if positions is None else positions.places[found.ends - 1]
        shifts = 0.0 if found.knot_shifts is None else found.knot_shifts
        shifts = np.append(np.where(is_joined, shifts, np.nan), np.nan)
        runs = distances if positions is None else positions.runs
        past_next, past_last = (
            runs(self.places, lasts[i]) - shifts[i] for i in (segments, segments - 1)
        )
        return np.asarray(segments + (past_next > 0) - (past_last < 0))

    def rows(self, found: Segments) -> Floats:
        """Beyond the data, rows go on at their mean distance."""
        if found.positions is None:
            return self.places.astype(float)
        x = found.positions.places
        step = float(distances(x[-1:], x[0])[0]) / max(len(x) - 1, 1)
        beyond = distances(self.places, x[0]).clip(max=0) + distances(self.places, x[-1]).clip(0)
        return np.asarray(self.nearest + np.round(beyond / (step or 1), 9))
