"""Fits as JSON, and back. docs/files.md describes the format."""

import json
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gfpop.base.atomic import PathLike
from gfpop.base.encoding import decode
from gfpop.errors import DataError, ModelError, listing, unknown
from gfpop.files.saved_assessment import (
    Places,
    SavedAssessment,
    as_array,
    keys_of_assessment,
    listed,
)
from gfpop.files.saved_seasons import (
    SavedSeasons,
    SavedZone,
    TimeUnit,
    keys_of_places,
    keys_of_seasons,
    keys_of_zone,
)
from gfpop.files.source import open_source
from gfpop.model.kinds import NUMBERS
from gfpop.model.spec import Model
from gfpop.noise import Noise
from gfpop.result.fit import Fit
from gfpop.result.peaks import Peaks
from gfpop.result.segmentation import Segmentation
from gfpop.rows.positions import Positions
from gfpop.rows.terms import Terms, Variable
from gfpop.segments import Adjustments, Columns, Components, Stats


def _newest_version() -> int:
    """A file states the lowest that holds it. 2 adds the keys of a fit that have a default, 3 those
    of several numbers and of shared parts, and 4 those of regressions, noise and calendars."""
    return max(4, *(number.version for number in NUMBERS))


_Numbers = list[float | None] | list[list[float | None]]  # None is NaN
_Vectors = _Numbers | list[list[list[float | None]]]


class _SavedVariable(BaseModel):
    name: str
    levels: list[str] | None = None


class _SavedNoise(BaseModel):
    scale: float | list[float]
    autocorrelation: float | list[float]
    long_run_variance: float | list[float]
    tails: float | list[float]
    resolution: float | list[float]
    hold: float | list[float]
    long_run_error: float | list[float]
    correlation: list[list[float]] | None

    def restored(self) -> Noise:
        figures: dict[str, Any] = {k: np.array(v) if isinstance(v, list) else v for k, v in self}
        return Noise(**figures)


class _SavedAnnotations(BaseModel):
    probes: list[int]
    weight: list[float]
    depth: list[float] | None = None
    gene: list[str] | None = None

    def restored(self) -> dict[str, NDArray[Any]]:
        present = ((key, column) for key, column in self if column is not None)
        return {key: np.array(column, object if key == "gene" else None) for key, column in present}


class _SavedFit(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str | None
    name_column: str | None
    penalty: float
    loss: float
    cost: float
    changes: int
    stats: Stats
    starts: list[int]
    ends: list[int]
    means: _Numbers
    states: list[str]
    edges: list[int]
    tied: list[bool]
    reported_starts: Places
    reported_ends: Places
    summits: list[int] | None
    notes: list[str] = []
    model: dict[str, Any] | None = None  # where its measures differ from those of the first fit
    x: list[int] | list[float] | None = None  # sorted; a time is a whole number of its `x_unit`
    x_unit: TimeUnit | None = None
    x_step: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None  # of Positions
    zone: SavedZone | None = None
    seasons: SavedSeasons | None = None
    order: list[int] | None = None
    assessment: SavedAssessment | None = None
    group: dict[str, str] | None = None
    is_signed: bool = False
    annotations: _SavedAnnotations | None = None
    sample: str | None = None
    columns: list[int | str] | None = None
    scales: list[Annotated[float, Field(gt=0, allow_inf_nan=False)]] | None = None
    season: list[float] | list[list[float]] | None = None  # at each sorted row
    drift: list[float] | list[list[float]] | None = None
    levels: dict[str, Annotated[list[float] | list[list[float]], Field(min_length=1)]] = {}
    terms: list[_SavedVariable] | None = None
    covariates: list[list[float | None]] | None = None  # at each sorted row
    adjust_for: list[_SavedVariable] | None = None
    adjustments: list[float] | list[list[float]] | None = None
    adjustment: _Numbers | None = None  # at each sorted row
    outliers: list[Annotated[int, Field(ge=0)]] = []
    noise: _SavedNoise | None = None
    unproven: list[str] = []
    knot_shifts: list[Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = None
    numbers: dict[str, _Vectors] = {}  # beside the means. The file has a key for each

    @model_validator(mode="before")
    @classmethod
    def _gather_numbers(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        rest = dict(data)
        numbers = {n.name: rest.pop(n.plural) for n in NUMBERS[1:] if n.plural in rest}
        return rest | {"numbers": numbers}

    @model_validator(mode="after")
    def _check(self) -> "_SavedFit":
        columns = self.ends, self.means, self.states, self.reported_starts, self.reported_ends
        lengths = {
            *map(len, (*columns, *self.numbers.values())),
            *(len(column) for _, column in self.annotations or () if column is not None),
            len(self.edges) + 1,
            len(self.tied) + 1,
        }
        if lengths | {len(self.starts if self.summits is None else self.summits)} != {
            len(self.starts)
        }:
            raise ValueError("its lists differ in length")
        if self.starts[1:] != self.ends[:-1] or not all(
            0 <= start < end < 2**62 for start, end in zip(self.starts, self.ends, strict=True)
        ):
            raise ValueError("its segments do not follow one another")
        if self.x is not None and (len(self.x) != self.ends[-1] or self.x != sorted(self.x)):
            raise ValueError("its x is not one for each row, in order")
        if self.order is not None and sorted(self.order) != list(range(len(self.x or ()))):
            raise ValueError("its order is no sort of its x")
        if max(self.outliers, default=0) >= self.ends[-1]:
            raise ValueError("its outliers are not among its rows")
        if self.assessment and self.assessment.sizes() - {len(self.edges)}:
            raise ValueError("its assessment is not one for each change")
        parts = [
            component
            for component in (self.season, self.drift, self.adjustment)
            if component is not None
        ]
        if any(len(component) != self.ends[-1] for component in parts):
            raise ValueError("its season, drift or adjustment is not one for each row")
        scalars = [self.numbers[n.name] for n in NUMBERS if n.name in self.numbers and not n.axis]
        tables = [
            self.means,
            *parts,
            *scalars,
            *self.levels.values(),
            (self.assessment and self.assessment.shares) or [],
        ]
        widths = {len(row) if isinstance(row, list) else 1 for table in tables for row in table}
        widths |= {len(field) for field in (self.columns, self.scales) if field is not None}
        widths |= {len(field.table) for field in (self.seasons.shared if self.seasons else ())}
        if len(widths) != 1 or 0 in widths:
            raise ValueError("its lists differ in their number of columns")
        self._check_regressions(widths.pop())
        return self

    def _check_regressions(self, width: int) -> None:
        terms, shared = (
            len(_as_terms(field or []).names) for field in (self.terms, self.adjust_for)
        )
        count, columns = len(self.starts), (width,) * (width > 1)
        lagged: Any = self.numbers.get("autoregression")
        lags = np.shape(lagged)[1:2] or (0,)
        shapes: list[tuple[str, Any, tuple[int, ...], bool]] = [
            ("coefficients", self.numbers.get("coefficients"), (count, terms, *columns), terms > 0),
            ("covariates", self.covariates, (self.ends[-1], terms), False),
            ("adjustments", self.adjustments, (shared, *columns), shared > 0),
            ("autoregression", lagged, (count, *lags, *columns), False),
            ("knot_shifts", self.knot_shifts, (count - 1,), False),
            ("covariances", self.numbers.get("covariance"), (count, width, width), False),
        ]
        for key, values, shape, is_needed in shapes:
            if is_needed if values is None else np.shape(values) != shape:
                raise ValueError(f"its {key} should have the shape {shape}")


def _as_terms(variables: list[_SavedVariable], values: Any = None) -> Terms:
    known = (Variable(v.name, None if v.levels is None else tuple(v.levels)) for v in variables)
    return Terms(tuple(known), None if values is None else np.array(values, float))


class _SavedFile(BaseModel):
    format: Literal["gfpop-fit"]
    version: Annotated[int, Field(ge=1, strict=True)]
    model: dict[str, Any]
    fits: list[_SavedFit]


def _spell_infinities(value: Any) -> Any:
    """JSON has none."""
    if isinstance(value, dict):
        return {key: _spell_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spell_infinities(item) for item in value]
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def to_json(results: Sequence[Segmentation]) -> str:
    fits = [result.fit for result in results]
    if any(_outline(fit.model) != _outline(fits[0].model) for fit in fits):
        raise ModelError("a JSON file holds the fits of one model")
    later = [_later_keys(result, fits[0].model) for result in results]
    penalties = {fit.penalty for fit in fits}
    summary = {
        "format": "gfpop-fit",
        "version": max(
            1 + any(later), *map(_lowest_version, fits), 4 * any(map(_is_fourth, results))
        ),
        "model": fits[0].model.to_dict(),
        "penalty": penalties.pop() if len(penalties) == 1 else None,
        "loss": math.fsum(fit.loss for fit in fits),
        "cost": math.fsum(fit.cost for fit in fits),
    }
    document = _spell_infinities(summary) | {
        "fits": [_describe(r) | keys for r, keys in zip(results, later, strict=True)]
    }
    return json.dumps(document, allow_nan=False) + "\n"


def _is_fourth(result: Segmentation) -> bool:
    return bool(
        result.group
        or result.annotations
        or (result.assessment is not None and result.assessment.table)
    )


def _lowest_version(fit: Fit) -> int:
    has_columns = fit.segments.width > 1 or fit.segments.columns != Columns()
    is_fourth = (
        fit.adjustments is not None or fit.unproven or (fit.segments.levels and fit.means.ndim > 1)
    )
    positions = fit.segments.positions
    has_calendar = fit.segments.seasons or (positions and (positions.step or positions.zone))
    if fit.model.version > 2 or is_fourth or has_calendar:
        return max(4, *(number.version for number, _ in fit.segments.each_number()))
    is_later = has_columns or fit.model.version > 1
    return max(3 if is_later else 1, *(number.version for number, _ in fit.segments.each_number()))


def peaks_to_json(peaks: Peaks) -> str:
    settings = {"model": peaks.model.to_dict(), "penalty": peaks.penalty}
    document = {"format": "gfpop-peaks", "version": 1, **_spell_infinities(settings)}
    document |= {"fragment_length": peaks.fragment_length, "summary": peaks.summary}
    return json.dumps(document | {"peaks": [peak._asdict() for peak in peaks]}) + "\n"


def _outline(model: Model) -> tuple[object, ...]:
    """What no measure alters."""
    return model.name, model.loss.name, model.state_names, [(e.from_, e.to) for e in model.edges]


def _later_keys(result: Segmentation, shared: Model) -> dict[str, Any]:
    fit = result.fit
    keys: dict[str, Any] = {
        "notes": fit.notes,
        "is_signed": result.is_signed,
        "columns": fit.columns,
        "levels": {name: array.tolist() for name, array in fit.segments.levels.items()},
        "scales": fit.segments.columns.scales,
        "unproven": fit.unproven,
        "knot_shifts": fit.segments.knot_shifts is not None and fit.segments.knot_shifts.tolist(),
        "model": fit.model != shared and _spell_infinities(fit.model.to_dict()),
    }
    keys |= {
        key: _with_nulls(array)
        for key, array in fit.segments.components._asdict().items()
        if array is not None
    }
    if _lowest_version(fit) > 3:
        keys |= {"outliers": fit.outliers.tolist(), "noise": fit.noise and fit.noise.to_dict()}
        positions, seasons = fit.segments.positions, fit.segments.seasons
        zone = seasons.timeline.zone if seasons else positions and positions.zone
        keys |= {"x_step": positions and positions.step, "zone": zone and keys_of_zone(zone)}
        keys["seasons"] = seasons and keys_of_seasons(seasons, positions is not None)
    if (terms := fit.segments.covariates) is not None:
        keys["terms"] = [variable._asdict() for variable in terms.variables]
        keys["covariates"] = terms.values is not None and _with_nulls(terms.at(slice(None)))
    if (adjustments := fit.segments.adjustments) is not None:
        keys["adjust_for"] = [variable._asdict() for variable in adjustments.terms.variables]
        keys["adjustments"] = adjustments.coefficients.tolist()
    if fit.x is not None:
        keys |= keys_of_places("x", fit.x)
        keys["order"] = bool((np.diff(fit.order) < 0).any()) and fit.order.tolist()
    if result.assessment is not None:
        keys["assessment"] = keys_of_assessment(result.assessment)
    keys["group"] = result.group and dict(result.group)
    if result.annotations is not None:
        keys["annotations"] = {key: array.tolist() for key, array in result.annotations.items()}
        keys["sample"] = result.sample
    return {key: value for key, value in keys.items() if value}


def _with_nulls(numbers: NDArray[Any]) -> Any:
    is_nan = np.isnan(numbers)
    return (np.where(is_nan, np.array(None), numbers) if is_nan.any() else numbers).tolist()


def _describe(result: Segmentation) -> dict[str, Any]:
    fit = result.fit
    numbers = {key: getattr(fit, key) for key in ("penalty", "loss", "cost", "changes")}
    return {
        "name": result.name,
        "name_column": result.name_column,
        **_spell_infinities(numbers),
        "stats": fit.stats._asdict(),
        **{key: getattr(fit, key).tolist() for key in ("starts", "ends")},
        **{number.plural: _with_nulls(values) for number, values in fit.segments.each_number()},
        **{key: getattr(fit, key).tolist() for key in ("states", "edges", "tied")},
        "reported_starts": listed(result.starts),
        "reported_ends": listed(result.ends),
        "summits": None if result.summits is None else result.summits.tolist(),
    }


def load_results(path: PathLike) -> list[Segmentation]:
    """Everything in a JSON file that gfpop wrote: one result for each chromosome or group."""
    try:
        with open_source(path) as source:
            document = json.loads(decode(source.contents()))
        version = document.get("version") if isinstance(document, dict) else None
        if isinstance(version, int) and version > _newest_version():
            raise DataError(
                f"its format version is {version}, newer than this gfpop reads; upgrade"
            )
        saved = _SavedFile.model_validate(document)
        model = Model.model_validate(saved.model)
        return [_restore(fit, model) for fit in saved.fits]
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, fault["loc"]))
        raise DataError(f"{path}: not a saved fit: {place}: {fault['msg']}") from None
    except (ValueError, OSError, OverflowError, TypeError, RecursionError) as error:
        raise DataError(f"{path}: cannot be loaded as a fit: {error}") from None


def _restore(saved: _SavedFit, model: Model) -> Segmentation:
    model = model if saved.model is None else Model.model_validate(saved.model)
    if not set(saved.states) <= set(model.state_names) or not all(
        0 <= edge < len(model.edges) for edge in saved.edges
    ):
        raise DataError("it has states or edges that its model lacks")
    order = None if saved.order is None else np.array(saved.order, dtype=np.int64)
    zone = None if saved.zone is None else saved.zone.restored()
    x = (
        None
        if saved.x is None
        else Positions(np.array(saved.x, saved.x_unit), order, zone, saved.x_step)
    )
    fit = Fit(
        np.array(saved.starts, dtype=np.int64),
        np.array(saved.ends, dtype=np.int64),
        np.array(saved.means, float),
        np.array(saved.states, dtype=object),
        np.array(saved.edges, dtype=np.int64),
        np.array(saved.tied, dtype=bool),
        saved.loss,
        saved.cost,
        saved.penalty,
        saved.changes,
        saved.stats,
        model,
        _evidence=tuple(saved.notes),
        _positions=x,
        _seasons=None if saved.seasons is None else saved.seasons.restored(x, zone, saved.ends[-1]),
        _numbers={name: np.array(values, float) for name, values in saved.numbers.items()},
        _parts=Components(
            *(
                None if array is None else np.array(array, float)
                for array in (saved.season, saved.drift, saved.adjustment)
            )
        ),
        _covariates=_as_terms(saved.terms, saved.covariates) if saved.terms else None,
        _adjustments=Adjustments(_as_terms(saved.adjust_for), np.array(saved.adjustments, float))
        if saved.adjust_for
        else None,
        _outliers=tuple(saved.outliers),
        unproven=tuple(saved.unproven),
        _knot_shifts=None if saved.knot_shifts is None else np.array(saved.knot_shifts),
        _noise=None if saved.noise is None else saved.noise.restored(),
        _levels={name: np.array(array) for name, array in saved.levels.items()},
        _columns=Columns(tuple(saved.columns or ()) or None, tuple(saved.scales or ()) or None),
    )
    starts, ends = as_array(saved.reported_starts), as_array(saved.reported_ends)
    assessment = saved.assessment.restored(fit) if saved.assessment else None
    summits = None if saved.summits is None else np.array(saved.summits, dtype=np.int64)
    return Segmentation(
        fit,
        starts,
        ends,
        saved.name,
        saved.name_column,
        summits,
        assessment,
        saved.is_signed,
        saved.group,
        None if saved.annotations is None else saved.annotations.restored(),
        saved.sample,
    )


def load_fit(path: PathLike, name: str | None = None) -> Fit:
    """The fit in a JSON file that gfpop wrote. If it holds several, `name` picks one."""
    fits = {str(result.name): result.fit for result in load_results(path)}
    if name is None and len(fits) != 1:
        raise DataError(f"{path} holds {len(fits)} fits; name one of {listing(fits)}")
    if name is not None and name not in fits:
        raise DataError(f"{path}: {unknown('fit', name, fits)}")
    return next(iter(fits.values())) if name is None else fits[name]
