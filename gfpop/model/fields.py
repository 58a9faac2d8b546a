"""The kinds of value in a model: numbers, which may be written as products, and names."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, WithJsonSchema

from gfpop.errors import shorten
from gfpop.model.products import (
    PARAMETER_NAME,
    STAND_INS,
    Product,
    Unmeasured,
    UnmeasuredFloat,
    UnmeasuredInt,
    is_sum,
    parameters_in_scope,
    plain_ones,
    read_product,
)
from gfpop.rows.periods import DURATION, as_duration, spell_timedelta
from gfpop.rows.support import LARGEST_VALUE

LARGEST_SLOPE = 1e12
MOST_LEVELS = MOST_LAGS = 64
NULLS = (None, "", "~", "null", "Null", "NULL")

_FACTOR = rf"(\${PARAMETER_NAME}|-?({'|'.join(STAND_INS)})|[-+]?[0-9.]+([eE][-+]?[0-9]+)?)"
_SUM = rf"{_FACTOR}( *[-+*] *{_FACTOR})*"
_PRODUCT_SCHEMA = {"type": "string", "pattern": rf"^((min|max)\()?{_SUM}(, *{_SUM}\))?$"}


class _FloatParameter(float):
    """A number that remembers its $parameters, so that a saved model can still be reconfigured."""

    text: str


class _IntParameter(int):
    text: str


class _AutoParameter(str):
    text: str


def _remembering(product: Product, number: float) -> float:
    is_whole = isinstance(number, int)
    if product.measures:
        pending = UnmeasuredInt(number) if is_whole else UnmeasuredFloat(number)
        pending.text, pending.measures = str(product.text), product.measures
        return pending
    if product.text is None:
        return number
    parameter = _IntParameter(number) if is_whole else _FloatParameter(number)
    parameter.text = product.text
    return parameter


def as_written(value: Any) -> Any:
    if isinstance(value, Unmeasured | _FloatParameter | _IntParameter | _AutoParameter):
        return vars(value).get("text") or f"${vars(value)['name']}"  # as older pickles have it
    return value


def round_length(rows: float) -> float:
    return max(1, round(rows)) if 0 < rows < math.inf else rows


def _reader(rule: str, accepts: Callable[[float], bool], whole: bool) -> Callable[[object], float]:
    def read(value: object) -> float:
        product = read_product(value, parameters_in_scope.get({}))
        number = product.value
        if whole and (product.measures or "*" in str(value) or is_sum(str(value))):
            number = float(round_length(number))
        if not accepts(number) or (whole and not number.is_integer()):
            if not product.measures:
                written = f" ({product.text})" if product.text else ""
                raise ValueError(f"must be {rule}, not {number:g}{written}")
            number = next(x for x in (1.0, 0.5) if accepts(x))  # only its stand-in is amiss
        return _remembering(product, int(number) if whole else number)

    return read


def _read_parameter(value: object) -> Any:
    if isinstance(value, str) and value == "auto":
        return "auto"
    product = read_product(value, plain_ones(parameters_in_scope.get({})))
    return _remembering(product, product.value)


def _metadata(read: Callable[[object], float], **schema: float | str) -> Any:
    return _Metadata(
        PlainValidator(read),
        PlainSerializer(as_written),
        WithJsonSchema({"anyOf": [{"type": "number", **schema}, _PRODUCT_SCHEMA]}),
    )


def _number(rule: str, accepts: Callable[[float], bool], **schema: float | str) -> Any:
    """Annotated metadata for a number that obeys `rule`."""
    return _metadata(_reader(rule, accepts, whole=schema.get("type") == "integer"), **schema)


def _auto_reader(
    rule: str,
    accepts: Callable[[float], bool],
    words: tuple[str, ...] = (),
    takes_measures: bool = False,
    whole: bool = False,
) -> Callable[[object], object]:
    read_plain = _reader(rule, accepts, whole)

    def read(value: object) -> object:
        text = value.strip() if isinstance(value, str) else None
        if text and text.startswith("$") and parameters_in_scope.get({}).get(text[1:]) == "auto":
            (word := _AutoParameter("auto")).text = text
            return word
        if text in ("auto", *words):
            return text
        if text and text.isalpha() and text not in (*STAND_INS, "inf"):
            raise ValueError(f"must be {rule}, not {shorten(value)}")
        if isinstance(number := read_plain(value), Unmeasured) and not takes_measures:
            raise ValueError(f"must be {rule}, and cannot rest on a measure")
        return number

    return read


def _or_auto(
    rule: str,
    accepts: Callable[[float], bool],
    *words: str,
    takes_measures: bool = False,
    **schema: float | str,
) -> Any:
    """As `_number`, where the word auto leaves it to the fit. It takes these `words` too."""
    read = _auto_reader(rule, accepts, words, takes_measures, schema.get("type") == "integer")
    ways = [
        {"type": "number", **schema},
        *({"const": word} for word in ("auto", *words)),
        _PRODUCT_SCHEMA,
    ]
    return _Metadata(
        PlainValidator(read), PlainSerializer(as_written), WithJsonSchema({"anyOf": ways})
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


_PERIOD_RULE = "at least 2 rows (up to 1e15), a duration such as 7D, 1h or 15min, or auto"
_read_rows = _auto_reader(_PERIOD_RULE, lambda x: 2 <= x <= 1e15)
PERIOD_SCHEMA = {
    "anyOf": [
        {"type": "number", "minimum": 2},
        {"const": "auto"},
        {"type": "string", "pattern": f"^{DURATION}$"},
        _PRODUCT_SCHEMA,
    ]
}


def read_period(value: object) -> object:
    text = value.strip() if isinstance(value, str) else spell_timedelta(value)
    if text and as_duration(text):
        return text
    if text and re.fullmatch(r"-?[0-9.]+ ?[^\W\d]+", text):
        raise ValueError(f"must be {_PERIOD_RULE}, not {shorten(value)}")
    return _read_rows(value)


def _is_modest(x: float) -> bool:
    return abs(x) <= LARGEST_VALUE


Name = Annotated[str, BeforeValidator(_read_name)]
Parameter = Annotated[
    float,
    _metadata(_read_parameter),
    WithJsonSchema({"anyOf": [{"type": "number"}, {"const": "auto"}, _PRODUCT_SCHEMA]}),
]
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
Rows = Annotated[
    float | Literal["auto"],
    _or_auto("at least 2 rows (up to 1e15), or auto", lambda x: 2 <= x <= 1e15, minimum=2),
]
Period = Annotated[float | str, PlainValidator(read_period), PlainSerializer(as_written)]
Threshold = Annotated[
    float | Literal["auto", "none"],
    _or_auto(
        "auto, none, or a number of deviations above 0", lambda x: x > 0, "none", exclusiveMinimum=0
    ),
]
Count = Annotated[
    int | Literal["auto"],
    _or_auto(
        f"a whole number from 1 to {MOST_LEVELS}, or auto",
        lambda x: 1 <= x <= MOST_LEVELS,
        type="integer",
        minimum=1,
    ),
]
Order = Annotated[
    int,
    _number(
        f"a whole number from 0 to {MOST_LAGS}",
        lambda x: 0 <= x <= MOST_LAGS,
        type="integer",
        minimum=0,
        maximum=MOST_LAGS,
    ),
]
LagPenalty = Annotated[
    float | Literal["auto"],
    _or_auto(
        "from 0 to 1e150, infinite, or auto",
        lambda x: 0 <= x <= LARGEST_VALUE**2 or x == math.inf,
        takes_measures=True,
        minimum=0,
    ),
]
Length = Annotated[
    int,
    _number("a whole number from 1 to 1e15", lambda x: 1 <= x <= 1e15, type="integer", minimum=1),
]
