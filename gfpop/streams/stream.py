"""Stream: fitting rows as they arrive."""

import numbers
from threading import Lock
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from gfpop import engines
from gfpop.base.effort import Effort, Progress
from gfpop.errors import ModelError
from gfpop.model.kinds import NUMBERS
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.spec import LossLike, pending
from gfpop.problems.problem import check_penalty
from gfpop.result.fit import Fit, to_fit
from gfpop.rows.series import check_scale
from gfpop.rows.table import series_of
from gfpop.segments import Segments
from gfpop.streams.intake import Intake, as_streamed, with_lag_penalties, without_optional_measures


class _Four(NamedTuple):
    start: int
    end: int
    state: str
    mean: Any


class Segment(_Four):
    """Programs unpack it as four, so any further numbers of a segment are attributes alone."""

    def __getattr__(self, name: str) -> float | None:
        for number in NUMBERS:
            if number.name == name:
                return number.otherwise
        raise AttributeError(f"'Segment' object has no attribute {name!r}")


def _one_by_one(found: Segments) -> list[Segment]:
    listed = {
        name: array.tolist() if array.ndim == 1 else list(array)
        for name, array in found.numbers.items()
    }
    places = found.starts.tolist(), found.ends.tolist(), found.states.tolist()
    segments = list(map(Segment, *places, listed.pop("mean")))
    for name, values in listed.items():
        for segment, value in zip(segments, values, strict=True):
            setattr(segment, name, value)
    return segments


class Stream:
    """The optimal fit of a series that is still growing. Under one flat mean a segment it keeps no
    rows, and otherwise those of the unsettled segments.

    The penalty is a number, or else the model's own.

    With `keep_settled=False` it forgets each segment once `push` has returned it, so that memory
    stays bounded. `current()` then lists the unsettled segments only, though its loss, cost and
    changes still cover every row.

    `covariates` come with each chunk. So may `adjust_for`, whose coefficients the stream does not
    learn: `adjustments` is an earlier Fit that has them, or the numbers.

    >>> stream = Stream("free", penalty=5.0)
    >>> stream.push([0, 0, 0, 9, 9, 9])
    [Segment(start=0, end=3, state='level', mean=0.0)]
    >>> stream.current().means
    array([0., 9.])
    """

    def __init__(
        self,
        model: ModelLike,
        penalty: float | Literal["auto"] | None = None,
        *,
        loss: LossLike | None = None,
        scales: ArrayLike | None = None,
        keep_settled: bool = True,
        adjustments: Fit | ArrayLike | None = None,
    ) -> None:
        self.model = as_streamed(as_model(model, loss))
        if isinstance(penalty, numbers.Real):
            self.model = with_lag_penalties(
                self.model, check_penalty(penalty, "a stream's penalty")
            )
        self.model = without_optional_measures(self.model)
        if pending(self.model):
            raise ModelError(
                "the model takes measures from the data, and a stream has none yet; "
                "pass model.measured(y), with some rows like those to come"
            )
        if penalty in (None, "auto") and self.model.penalty is not None:
            penalty = float(self.model.penalty)
        self.penalty = check_penalty(penalty, "a stream's penalty")
        self._growing = engines.grow(self.model, self.penalty, keep_settled)
        self._intake, self._lock = Intake(self.model, scales, adjustments), Lock()

    @property
    def rows(self) -> int:
        """How many rows have been taken. An interrupted push may have taken part of its chunk."""
        return self._growing.rows

    def push(
        self,
        chunk: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        exposure: ArrayLike | None = None,
        covariates: Any = None,
        adjust_for: Any = None,
        progress: Progress | None = None,
    ) -> list[Segment]:
        """Adds rows, and returns the segments that no later row can now alter."""
        effort = Effort(progress=progress)
        with self._lock:
            terms = self._intake.terms_of(chunk, covariates, adjust_for, self.rows)
            series = series_of(chunk, weights, exposure, None, None, *terms)
            settled = self._growing.push(self._intake.checked(series, self.rows), effort)
        return [] if settled is None else _one_by_one(settled)

    def current(self) -> Fit:
        """The optimal fit of the rows so far."""
        with self._lock:
            found = self._growing.current()
            check_scale(self._intake.largest)
        segments = found.segments._replace(
            covariates=self._intake.covariates, adjustments=self._intake.adjustments
        )
        found = found._replace(segments=segments)
        return to_fit(found, self.penalty, columns=self._intake.columns)
