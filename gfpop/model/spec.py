"""Model: a validated state graph."""

import re
import weakref
from collections.abc import Mapping
from itertools import chain
from math import inf
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from gfpop.errors import DataError, ModelError, listing, shorten, unknown
from gfpop.model import describe
from gfpop.model.assays import Assay
from gfpop.model.base import LocatedError, Location, Part, check_version
from gfpop.model.document import Document
from gfpop.model.fields import Name, Parameter, Penalty, Rows, Threshold, as_written
from gfpop.model.graph import has_components, has_lags, has_levels, has_lines, has_outliers
from gfpop.model.kinds import kind_of
from gfpop.model.losses import DEFAULT_LOSS, LOSSES, MIXABLE, loss_closed_under
from gfpop.model.measuring import (
    fill_in,
    numbers_in,
    take_measures,
    unmeasured,
    unstated_lag_penalties,
)
from gfpop.model.parts import Edge, Loss, State
from gfpop.model.products import OPTIONAL, PARAMETER_NAME, Unmeasured, is_sum, parameters_in_scope
from gfpop.model.reach import on_some_path
from gfpop.model.relations import relations_of
from gfpop.model.seasons import Seasons
from gfpop.model.several import has_only_sums, model_obstacle
from gfpop.model.tables import tables_of
from gfpop.rows.sample import Sample, sample_of
from gfpop.rows.support import Support
from gfpop.rows.table import series_of

FORMAT_VERSION = 3

LossLike = str | Mapping[str, Any] | Loss


class Model(Part):
    """A graph of states, and of the changes that may happen between them.

    >>> model = Model.from_yaml("{states: [a], edges: [{from: a, to: a, constraint: up}]}")
    >>> model.edges[0].constraint
    'up'
    """

    version: int = Field(default=1, description="Of the format: the lowest that holds the model.")
    name: str | None = None
    description: str | None = None
    parameters: dict[str, Parameter] = Field(
        default_factory=dict, description="Defaults for the numbers that are written as $name."
    )
    loss: Loss = Loss(name=DEFAULT_LOSS)
    states: tuple[State, ...]
    start: tuple[Name, ...] | None = Field(default=None, description="By default, every state.")
    end: tuple[Name, ...] | None = Field(default=None, description="By default, every state.")
    edges: tuple[Edge, ...]
    penalty: Penalty | None = Field(default=None, description='What the penalty "auto" stands for.')
    open_ends: bool = Field(
        default=False, description="Frees the first and the last segment of min_length."
    )
    season: Seasons | None = Field(
        default=None, description="The period of a profile that repeats, or a list of several."
    )
    drift: Rows | None = Field(
        default=None, description="The rows over which a baseline that they share bends."
    )
    outliers: Threshold = Field(
        default="none", description="Lone rows that lie so many deviations out count as missing."
    )
    assay: Assay | None = Field(
        default=None, description="What the rows measure, if they are probes along a genome."
    )

    @model_validator(mode="wrap")
    @classmethod
    def _with_parameters_in_scope(
        cls, data: Any, handler: "ModelWrapValidatorHandler[Model]"
    ) -> "Model":
        if not isinstance(data, Mapping):
            return handler(data)
        check_version(data.get("version", FORMAT_VERSION), FORMAT_VERSION)
        token = parameters_in_scope.set(_declared_parameters(data))
        try:
            return handler(data)
        finally:
            parameters_in_scope.reset(token)

    @field_validator("start", "end", mode="before")
    @classmethod
    def _one_name_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> "Model":
        for key in self.parameters:
            if not re.fullmatch(PARAMETER_NAME, key):
                reason = "a parameter's name is letters, digits and _, with no $"
                raise LocatedError(reason, ("parameters", key))
        self._check_names()
        if fault := model_obstacle(self):
            raise fault
        self._check_loss()
        self.__dict__["version"] = self._lowest_version()
        if not on_some_path(
            self.start_names, self.end_names, [(e.from_, e.to) for e in self.edges]
        ):
            reason = (
                f"no edges lead from a start ({listing(self.start_names)}) "
                f"to an end ({listing(self.end_names)}), so no path can reach it"
            )
            raise LocatedError(reason, ("end",))
        return self

    def _lowest_version(self) -> int:
        kind, numbers = self.loss.kind, list(numbers_in(self))
        third_keys = (
            has_lags(self) or has_outliers(self) or kind.fits_covariance or kind.is_of_segments,
            has_lines(self) and not has_only_sums(self),
            self.assay is not None,
            has_components(self) and kind.closed_under == "order",
            not isinstance(self.season, float | int | None) and self.season != "auto",
        )
        if any(third_keys) or any(_names(_THIRD_MEASURE, number) for _, number in numbers):
            return 3
        has_several = not kind_of(self).is_one_mean
        later_keys = self.open_ends, has_components(self), has_levels(self), has_several
        later_edges = (
            edge.constraint == "joined" or edge.max_gap is not None for edge in self.edges
        )
        return 1 + any(chain(later_keys, later_edges, map(_is_later_number, numbers)))

    def _check_names(self) -> None:
        names: dict[str, None] = {}
        for index, state in enumerate(self.states):
            if state.name in names:
                raise LocatedError(
                    f"the state {shorten(state.name)} is repeated", ("states", index)
                )
            names[state.name] = None
        for key in ("states", "start", "end"):
            if getattr(self, key) == ():
                raise LocatedError("name at least one state", (key,))
        uses: list[tuple[str, tuple[str | int, ...]]] = []
        for key in ("start", "end"):
            uses += [(name, (key, i)) for i, name in enumerate(getattr(self, key) or ())]
        for i, edge in enumerate(self.edges):
            uses += [(edge.from_, ("edges", i, "from")), (edge.to, ("edges", i, "to"))]
        for name, location in uses:
            if name not in names:
                raise LocatedError(unknown("state", name, names), location)

    def _check_loss(self) -> None:
        loss = self.loss
        if self.assay is not None:
            self.assay.check_loss(loss)
        if has_components(self) and not loss.kind.takes_adjustments:
            key = "season" if self.season else "drift"
            reason = (
                f"the {loss.name} loss has no closed form under a {key}; fit the counts under "
                "poisson, with the trials as their exposure"
            )
            raise LocatedError(reason, (key,))
        for index, state in enumerate(self.states):
            if state.loss is not None and loss.name not in MIXABLE:
                reason = (
                    f"a state's own loss mixes with {listing(MIXABLE)}, not with {loss.name}; "
                    "drop it, or use one of those"
                )
                raise LocatedError(reason, ("states", index, "loss"))
            if not loss.kind.has_mean(state.bounds):
                low, high = loss.kind.means
                reason = f"these bounds leave no {loss.name} mean, which lies from {low} to {high}"
                raise LocatedError(reason, ("states", index))
            if state.decay != 1 and loss.kind.closed_under == "order":
                other = loss_closed_under("ratio")
                reason = f"the {loss.name} loss has no closed form under decay; use {other}"
                raise LocatedError(reason, ("states", index, "decay"))
            if state.toward != 0 and not loss.kind.is_distance:
                reason = f"the {loss.name} loss has no closed form under toward; use {DEFAULT_LOSS}"
                raise LocatedError(reason, ("states", index, "toward"))
        decaying = {state.name for state in self.states if state.decay != 1}
        for index, edge in enumerate(self.edges):
            if edge.constraint == "joined" and edge.to in decaying:
                reason = "a decay is not extended backwards; use the constraint equal"
                raise LocatedError(reason, ("edges", index, "constraint"))
            try:
                relations_of(edge, loss)
            except LocatedError as error:
                raise LocatedError(error.reason, ("edges", index, *error.location)) from None

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(state.name for state in self.states)

    @property
    def start_names(self) -> tuple[str, ...]:
        return self.start or self.state_names

    @property
    def end_names(self) -> tuple[str, ...]:
        return self.end or self.state_names

    @property
    def has_lengths(self) -> bool:
        return any(s.min_length > 1 or s.max_length is not None for s in self.states)

    def bounds_of(self, state: State) -> tuple[float, float]:
        """The means that both the state and the loss allow."""
        (low, high), (lowest, highest) = state.bounds, self.loss.kind.means
        return max(low, lowest), min(high, highest)

    def unusable_states(self) -> list[str]:
        """The states that no path from a start to an end can pass through."""
        links = [
            (e.from_, e.to) for e in self.edges if e.penalty != inf and relations_of(e, self.loss)
        ]
        usable = on_some_path(self.start_names, self.end_names, links)
        return [name for name in self.state_names if name not in usable]

    @classmethod
    def from_yaml(
        cls, text: str, *, source: str = "<yaml>", parameters: Mapping[str, Any] | None = None
    ) -> "Model":
        """Reads a model. Errors name `source`, and `parameters` override the declared defaults."""
        document = Document(text.lstrip("\ufeff"), source)
        data = document.data
        if not isinstance(data, dict):
            raise ModelError(f"{source}: a model is a mapping with the keys states and edges")
        try:
            return cls.model_validate(_override(data, parameters or {}))
        except LocatedError as error:
            raise ModelError(f"{document.place_of(error.location)}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        """The model as a file would state it: defaults left out, $parameters kept."""
        return {"version": self.version, **describe.brief(self)}

    def to_yaml(self) -> str:
        """The text of a model file."""
        return yaml.safe_dump(
            self.to_dict(), sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
        )

    def with_parameters(self, /, **parameters: float) -> "Model":
        """A copy in which these parameters have other values."""
        return self.model_validate(_override(self.to_dict(), parameters))

    def with_loss(self, loss: LossLike) -> "Model":
        """The same graph under another loss. States keep their own. "huber:1.5" sets its option."""
        if isinstance(loss, str) and ":" in loss:
            named, _, value = loss.partition(":")
            option = LOSSES[named].option if named in LOSSES else None
            loss = {"name": named, option or "threshold": value.rpartition("=")[2]}
        keys: dict[str, Any] = self.to_dict() | {"loss": loss}
        name = loss.get("name") if isinstance(loss, Mapping) else getattr(loss, "name", loss)
        kind = LOSSES.get(name) if isinstance(name, str) else None
        if kind and (kind.fits_covariance or kind.has_link):
            for state, state_keys in zip(self.states, keys["states"], strict=True):
                if state.ar_penalty in ("auto", inf):  # this loss takes no lags, and these may go
                    del state_keys["ar"], state_keys["ar_penalty"]
        if kind and not kind.takes_adjustments and self.drift == "auto":  # so may that
            del keys["drift"]
        return self.model_validate(keys)

    def with_components(self, **components: Any) -> "Model":
        """The same graph with another `season` or `drift`. None takes one away."""
        return self.model_validate(self.to_dict() | components)

    def with_parts(self, **parts: Any) -> "Model":
        """The earlier name of `with_components`."""
        return self.with_components(**parts)

    def with_outliers(self, outliers: float | str | None) -> "Model":
        """The same graph with another threshold for `outliers`, or "auto", or "none"."""
        return self.model_validate(self.to_dict() | {"outliers": outliers})

    def measured(self, y: ArrayLike, *, weights: ArrayLike | None = None) -> "Model":
        """The same model with numbers for its measures: the one that a fit of `y` uses.

        >>> Model(states=["a"], edges=[], penalty="10 * floor").measured([2, 2, 2]).penalty
        20.0
        """
        series = series_of(y, weights)
        series.check(support_of(self))
        return measured_on(self, sample_of(series)) if pending(self) else self

    def with_measures(self, /, **measures: float) -> "Model":
        """As `measured`, where the measures are known."""
        measures = OPTIONAL | measures
        for name in {name for number in pending(self).values() for name in number.measures}:
            if name not in measures:
                raise ModelError(f"the model also needs the measure {name}")
        return self.model_validate(fill_in(self.to_dict(), pending(self), measures))

    def compile(self) -> NDArray[np.void]:
        """The edge table that the solver receives: see docs/architecture.md for its columns."""
        return tables_of(self).edges

    def to_dot(self) -> str:
        """The graph in the language of Graphviz."""
        return describe.to_dot(self)

    def __repr__(self) -> str:
        return describe.summarise(self)

    __str__ = __repr__

    def __hash__(self) -> int:
        return hash(
            (
                self.loss,
                self.states,
                self.start,
                self.end,
                self.edges,
                self.open_ends,
                self.season,
                self.drift,
                self.outliers,
                self.assay,
            )
        )


_LATER_MEASURE = r"(?<![$\w])(grain|chance|spacing)\b"
_THIRD_MEASURE = r"(?<![$\w])size\b"

# By identity: a model is frozen, and walking one takes longer than a small fit.
_pending: dict[int, dict[Location, Unmeasured]] = {}


def pending(model: Model) -> dict[Location, Unmeasured]:
    """The numbers that await the data. A parameter that nothing uses still counts."""
    if (found := _pending.get(id(model))) is None:
        found = _pending[id(model)] = dict(unmeasured(model)) | unstated_lag_penalties(model)
        weakref.finalize(model, _pending.pop, id(model), None)
    return found


def awaits(model: Model, measure: str) -> bool:
    return any(measure in number.measures for number in pending(model).values())


def support_of(model: Model) -> Support:
    return model.loss.kind.support(model.states)


def measured_on(model: Model, sample: Sample, **known: float) -> Model:
    def fill() -> Model:
        found = take_measures(pending(model), sample) | known
        try:
            return model.with_measures(**found)
        except ModelError as error:
            figures = ", ".join(f"{name} {value:g}" for name, value in found.items())
            raise DataError(f"with the measures of these data ({figures}), {error}") from None

    return sample.remember(("measured", model, *known.items()), fill)


def _is_later_number(found: tuple[Location, Any]) -> bool:
    written = as_written(found[1])
    if not isinstance(written, str):
        return False
    is_nested = found[0][0] == "parameters" and "$" in written
    return written == "auto" or is_nested or is_sum(written) or _names(_LATER_MEASURE, written)


def _names(measure: str, number: Any) -> bool:
    return isinstance(written := as_written(number), str) and bool(re.search(measure, written))


def _declared_parameters(data: Mapping[str, Any]) -> Mapping[str, Any]:
    declared = data.get("parameters")
    return declared if isinstance(declared, Mapping) else {}


def _override(data: dict[str, Any], parameters: Mapping[str, Any]) -> dict[str, Any]:
    declared = _declared_parameters(data)
    for name in parameters:
        if name not in declared:
            raise LocatedError(unknown("parameter", name, declared), ("parameters",))
    return data | {"parameters": {**declared, **parameters}} if parameters else data
