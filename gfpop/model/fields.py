"""The kinds of value in a model: numbers that may be $parameters, and names."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, WithJsonSchema

from gfpop.errors import shorten, unknown
from gfpop.model.losses import LARGEST_SLOPE, LARGEST_VALUE

PARAMETER_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
NULLS = (None, "", "~", "null", "Null", "NULL")

parameters_in_scope: ContextVar[Mapping[str, Any]] = ContextVar("parameters")


class _FloatParameter(float):
    """A number that remembers its $name, so that a saved model can still be reconfigured."""

    name: str


class _IntParameter(int):
    name: str


def read_number(value: object) -> float:
    """YAML scalars arrive as text, so that 1e4 is a number and a state may be called `on`."""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        spelled = (
            re.sub(r"(?i)^([-+]?)\.inf$", r"\1inf", value) if isinstance(value, str) else value
        )
        try:
            number = float(spelled)
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isnan(number):
            return number
    raise ValueError(f"expected a number, such as 2.5 or 1e4, not {shorten(value)}")


def _reader(rule: str, accepts: Callable[[float], bool], whole: bool) -> Callable[[object], float]:
    def read(value: object) -> float:
        name = None
        if isinstance(value, str) and value.startswith("$"):
            name, declared = value[1:], parameters_in_scope.get({})
            if name not in declared:
                raise ValueError(unknown("parameter", value, (f"${key}" for key in declared)))
            value = declared[name]
        number = read_number(value)
        if not accepts(number) or (whole and not number.is_integer()):
            raise ValueError(f"must be {rule}, not {number:g}" + (f" (${name})" if name else ""))
        if name is None:
            return int(number) if whole else number
        parameter = _IntParameter(number) if whole else _FloatParameter(number)
        parameter.name = name
        return parameter

    return read


def as_written(value: Any) -> Any:
    return f"${value.name}" if isinstance(value, _FloatParameter | _IntParameter) else value


def _number(rule: str, accepts: Callable[[float], bool], **schema: float | str) -> Any:
    """Annotated metadata for a number that obeys `rule`."""
    parameter = {"type": "string", "pattern": rf"^\${PARAMETER_NAME}$"}
    return _Metadata(
        PlainValidator(_reader(rule, accepts, whole=schema.get("type") == "integer")),
        PlainSerializer(as_written),
        WithJsonSchema({"anyOf": [{"type": "number", **schema}, parameter]}),
    )


class _Metadata:
    """Several pieces of Annotated metadata under one name."""

    __is_annotated_types_grouped_metadata__ = True

    def __init__(self, *parts: object) -> None:
        self.parts = parts

    def __iter__(self) -> Any:
        return iter(self.parts)


def _read_name(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value:
        raise ValueError(f"expected a name, not {shorten(value)}")
    return value


def _is_modest(x: float) -> bool:
    return abs(x) <= LARGEST_VALUE


Name = Annotated[str, BeforeValidator(_read_name)]
Coefficient = Annotated[float, _number("within 1e75 of 0", _is_modest)]
Bound = Annotated[
    float, _number("infinite or within 1e75 of 0", lambda x: _is_modest(x) or math.isinf(x))
]
Gap = Annotated[float, _number("from 0 to 1e75", lambda x: 0 <= x <= LARGEST_VALUE, minimum=0)]
Ratio = Annotated[float, _number("from 1 to 1e12", lambda x: 1 <= x <= LARGEST_SLOPE, minimum=1)]
Penalty = Annotated[float, _number("at least 0", lambda x: x >= 0, minimum=0)]
Scale = Annotated[
    float,
    _number(
        "above 0 (1e-75 to 1e75)",
        lambda x: 1 / LARGEST_VALUE <= x <= LARGEST_VALUE,
        exclusiveMinimum=0,
    ),
]
Share = Annotated[
    float,
    _number(
        "between 0 and 1 (by 1e-9 or more)",
        lambda x: 1e-9 <= x <= 1 - 1e-9,
        exclusiveMinimum=0,
        exclusiveMaximum=1,
    ),
]
Decay = Annotated[
    float,
    _number(
        "above 0 (1e-12 or more) and at most 1",
        lambda x: 1 / LARGEST_SLOPE <= x <= 1,
        exclusiveMinimum=0,
        maximum=1,
    ),
]
Length = Annotated[
    int,
    _number("a whole number from 1 to 1e15", lambda x: 1 <= x <= 1e15, type="integer", minimum=1),
]
