"""The parts of a graph: losses, states and edges."""

from collections.abc import Mapping
from math import inf
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, GetJsonSchemaHandler, field_validator, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core.core_schema import CoreSchema

from gfpop.errors import listing, unknown
from gfpop.model.base import LocatedError, Part, is_null
from gfpop.model.fields import (
    Bound,
    Coefficient,
    Count,
    Decay,
    Gap,
    LagPenalty,
    Length,
    Name,
    Order,
    Penalty,
    Ratio,
    Scale,
    Share,
)
from gfpop.model.loss_kind import LossKind
from gfpop.model.losses import LOSSES, MIXABLE, OPTIONS
from gfpop.model.products import Unmeasured

ConstraintName = Literal["free", "up", "down", "abs", "equal", "joined"]
ShapeName = Literal["flat", "line"]

# The default penalty for a lag. Under white noise, fewer than 1% of segments take one. Under
# gaussian it is in the data's unit, and `noise` is below the innovations' deviation.
LAG_PENALTY, GAUSSIAN_LAG_PENALTY = 10.0, "16 * noise * noise"


class NamedPart(Part):
    """A part whose name alone may stand for it."""

    @model_validator(mode="before")
    @classmethod
    def _expand_name(cls, data: Any) -> Any:
        return {"name": data} if isinstance(data, str | int) else data

    @classmethod
    def __get_pydantic_json_schema__(
        cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        schema = handler.resolve_ref_schema(handler(core_schema))
        if "anyOf" not in schema:
            mapping = dict(schema)
            schema.clear()
            schema["anyOf"] = [mapping["properties"]["name"], mapping]
        return schema


class Loss(NamedPart):
    """How a row is charged for its distance from the mean."""

    name: Annotated[str, Field(json_schema_extra={"enum": [*LOSSES]})]
    threshold: Scale | None = Field(
        default=None,
        description="Where huber and biweight stop squaring. By default, from the noise.",
    )
    size: Scale | None = Field(
        default=None,
        description="The size k of negbin: variance m + m^2 / k. By default, from the data.",
    )
    tau: Share | None = Field(default=None, description="The level of quantile: 0.5 is the median.")
    min_sd: Scale | None = Field(
        default=None,
        description="The least deviation under normal and multinormal. By default, from the noise.",
    )

    @model_validator(mode="before")
    @classmethod
    def _fill_in_option(cls, data: Any) -> Any:
        data = {"name": data} if isinstance(data, str) else data
        name = data.get("name") if isinstance(data, Mapping) else None
        kind = LOSSES.get(name) if isinstance(name, str) else None
        if kind and kind.default and is_null(data.get(kind.option)):
            return {**data, kind.option: kind.default}
        return data

    @model_validator(mode="after")
    def _check(self) -> "Loss":
        if self.name not in LOSSES:
            raise LocatedError(unknown("loss", self.name, LOSSES))
        for option in OPTIONS:
            needed, given = option == self.kind.option, getattr(self, option) is not None
            if needed and not given:
                example = f"{{name: {self.name}, {option}: {self.kind.example}}}"
                raise LocatedError(f"the {self.name} loss needs a {option}, as in {example}")
            if given and not needed:
                raise LocatedError(f"the {self.name} loss takes no {option}", (option,))
        return self

    @property
    def kind(self) -> LossKind:
        return LOSSES[self.name]

    @property
    def parameter(self) -> float:
        """The value of the loss's option, or 0 if it has none."""
        return getattr(self, self.kind.option) if self.kind.option else 0.0

    def __str__(self) -> str:
        return (
            f"{self.name} ({self.kind.option} {self.parameter:g})" if self.parameter else self.name
        )


class State(NamedPart):
    """A kind of segment."""

    name: Name
    min: Bound | None = Field(default=None, description="The least mean at any row.")
    max: Bound | None = Field(default=None, description="The greatest mean at any row.")
    min_length: Length = Field(default=1, description="The fewest rows in a segment.")
    max_length: Length | None = Field(default=None, description="The most rows in a segment.")
    decay: Decay = Field(
        default=1.0, description="Staying shrinks the distance to `toward` by this at each row."
    )
    loss: Loss | None = Field(default=None, description="Overrides the model's loss.")
    toward: Coefficient = Field(default=0.0, description="The level that the decay sinks to.")
    shape: ShapeName = Field(
        default="flat", description="A line's mean is straight in the row's number, or in x."
    )
    min_slope: Bound | None = Field(
        default=None, description="A line's least slope: by row, by unit of x, or by day."
    )
    max_slope: Bound | None = Field(default=None, description="A line's greatest slope.")
    slope_penalty: Gap = Field(
        default=0.0,
        description="What each line pays beside its edge, so that a flat state can win.",
    )
    levels: Count | None = Field(
        default=None, description="The mean takes one of that many learned values, at every visit."
    )
    ar: Order = Field(default=0, description="The noise is autoregressive, up to this order.")
    ar_penalty: LagPenalty | None = Field(
        default=None,
        description="What each lag adds to its segment's loss. Under auto, a fit may go without.",
    )

    @field_validator("shape", mode="before")
    @classmethod
    def _read_shape(cls, value: Any) -> Any:
        if not isinstance(value, str) or value not in get_args(ShapeName):
            raise ValueError(unknown("shape", value, get_args(ShapeName)))
        return str(value)

    @model_validator(mode="after")
    def _check(self) -> "State":
        low, high = self.bounds
        is_known = not any(
            isinstance(n, Unmeasured) for n in (low, high, self.min_length, self.max_length)
        )
        if (is_known and low > high) or low == inf or high == -inf:
            raise LocatedError(f"no mean lies between min {low:g} and max {high:g}")
        if is_known and self.max_length is not None and self.min_length > self.max_length:
            raise LocatedError(
                f"min_length {self.min_length} is above max_length {self.max_length}"
            )
        if self.loss is not None and self.loss.name not in MIXABLE:
            raise LocatedError(f"a state's own loss is one of {listing(MIXABLE)}", ("loss",))
        if self.levels is not None and (self.is_line or self.decay != 1):
            raise LocatedError(
                "levels need a flat state with no decay; use a second state for the rest",
                ("levels",),
            )
        if self.ar_penalty is not None and not self.ar:
            raise LocatedError("an ar_penalty needs ar: 1 or more", ("ar_penalty",))
        self._check_slopes()
        return self

    def _check_slopes(self) -> None:
        for key in ("min_slope", "max_slope", "slope_penalty"):
            if getattr(self, key) != State.model_fields[key].default and not self.is_line:
                raise LocatedError(f"a {key} needs shape: line", (key,))
        low, high = self.slopes
        is_known = not isinstance(low, Unmeasured) and not isinstance(high, Unmeasured)
        if (is_known and low > high) or low == inf or high == -inf:
            raise LocatedError(f"no slope lies between min_slope {low:g} and max_slope {high:g}")

    @property
    def is_line(self) -> bool:
        return self.shape == "line"

    @property
    def lag_penalty(self) -> float:
        return self.ar_penalty if isinstance(self.ar_penalty, float) else LAG_PENALTY

    @property
    def orders(self) -> range:
        """Those of `ar` that a segment may use."""
        return range(1 + self.ar * (self.lag_penalty < inf))

    @property
    def slopes(self) -> tuple[float, float]:
        """The least and the greatest."""
        if not self.is_line:
            return 0.0, 0.0
        low, high = self.min_slope, self.max_slope
        return -inf if low is None else low, inf if high is None else high

    def mean_after(self, first: Any, rows: Any) -> Any:
        """The mean that many rows into a segment. Takes numbers or arrays."""
        if self.decay == 1:
            return first + 0 * rows
        return self.toward + (first - self.toward) * self.decay**rows

    @property
    def bounds(self) -> tuple[float, float]:
        return -inf if self.min is None else self.min, inf if self.max is None else self.max


class Affine(Part):
    """The constraint a * u + b * v + c <= 0, on the means u before a change and v after it."""

    a: Coefficient = 0.0
    b: Coefficient = 0.0
    c: Coefficient = 0.0


class Edge(Part):
    """A change that a path may take. In Python, `from` is spelled `from_`."""

    from_: Name = Field(alias="from")
    to: Name
    constraint: ConstraintName | Affine = "free"
    gap: Gap = Field(default=0.0, description="The least size of an up, down or abs change.")
    ratio: Ratio = Field(default=1.0, description="The least factor of an up, down or abs change.")
    penalty: Penalty | None = Field(
        default=None, description="Without one, the fit's penalty is paid."
    )
    max_gap: Gap | None = Field(
        default=None, description="The largest size of an up, down or abs change."
    )

    @field_validator("constraint", mode="before")
    @classmethod
    def _read_constraint(cls, value: Any) -> Any:
        """Picks the branch of the union, so that a fault is reported once."""
        if not isinstance(value, str):
            return Affine.model_validate(value)
        if value not in get_args(ConstraintName):
            raise ValueError(unknown("constraint", value, [*get_args(ConstraintName), "{a, b, c}"]))
        return str(value)  # older pydantic refuses a subclass, such as that of numpy

    @model_validator(mode="after")
    def _check(self) -> "Edge":
        for key, unstated in (("gap", 0), ("ratio", 1), ("max_gap", None)):
            if getattr(self, key) != unstated and self.constraint not in ("up", "down", "abs"):
                raise LocatedError(f"a {key} needs the constraint up, down or abs", (key,))
        is_known = not any(isinstance(size, Unmeasured) for size in (self.gap, self.max_gap))
        if is_known and self.max_gap is not None and self.max_gap < self.gap:
            raise LocatedError(f"max_gap {self.max_gap:g} is below gap {self.gap:g}", ("max_gap",))
        return self
