"""Sums of products of numbers, $parameters and measures. They are parsed, never evaluated."""

import math
import numbers
import re
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

from gfpop.errors import shorten, unknown

PARAMETER_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
# What stands in for each measure until there are data: in checks, pictures and simulations.
STAND_INS = {
    "noise": 1.0,
    "floor": 1.0,
    "swing": 20.0,
    "decay": 0.95,
    "grain": 0.2,
    "chance": 7.0,
    "spacing": 1000.0,
    "size": 10.0,
}
UNITLESS = ("decay", "chance", "spacing", "size")
OPTIONAL = {"spacing": math.inf}  # what these are without data, as in a stream

_OPERATOR = re.compile(r"(?<![\w.$])(?:[\d.]+[eE][-+]\d+|[\w.$]+)\s*(?P<sign>[-+])?")

CHOICE = re.compile(r"\s*(min|max)\(([^(),]+),([^(),]+)\)\s*")

parameters_in_scope: ContextVar[Mapping[str, Any]] = ContextVar("parameters")


class Product(NamedTuple):
    value: float
    text: str | None = None  # as written, unless it is numbers alone
    measures: tuple[str, ...] = ()  # that it awaits, itself or through a parameter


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


def read_product(
    value: object, parameters: Mapping[str, Any] | None, measures: Mapping[str, float] = STAND_INS
) -> Product:
    """`parameters` is None where none may be named."""
    if isinstance(value, Unmeasured):
        value = value.text
    if not isinstance(value, str):
        return Product(read_number(value))
    if choice := CHOICE.fullmatch(value):
        return _read_choice(choice, parameters, measures)
    number, text, read = 0.0, "", []
    for sign, product in _summands(value):
        terms = [term.strip() for term in product.split("*")]
        read += (factors := [_read_factor(term, value, parameters, measures) for term in terms])
        summand = math.prod(factor.value for factor in factors)
        number = number + summand if sign == "+" else number - summand if sign else summand
        text += f" {sign} " * bool(sign) + " * ".join(terms)
    if math.isnan(number):
        raise ValueError(f"{shorten(value)} multiplies 0 by infinity, or takes it from infinity")
    awaited = tuple(dict.fromkeys(name for factor in read for name in factor.measures))
    return Product(number, text if any(factor.text for factor in read) else None, awaited)


def _read_choice(
    choice: re.Match[str], parameters: Mapping[str, Any] | None, measures: Mapping[str, float]
) -> Product:
    a, b = (read_product(side, parameters, measures) for side in choice.groups()[1:])
    number = (min if choice[1] == "min" else max)(a.value, b.value)
    text = (
        a.text or b.text
    ) and f"{choice[1]}({a.text or choice[2].strip()}, {b.text or choice[3].strip()})"
    return Product(number, text, tuple(dict.fromkeys(a.measures + b.measures)))


def plain_ones(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    """Those that name no other. A parameter may name these alone, so none names itself."""
    return {
        name: value
        for name, value in parameters.items()
        if "$" not in str(getattr(value, "text", value))
    }


def _summands(text: str) -> list[tuple[str, str]]:
    """Each product with the sign before it. A sign after * or in an exponent is a number's own."""
    summands, sign, start = [], "", 0
    for found in _OPERATOR.finditer(text):
        if found["sign"]:
            summands.append((sign, text[start : found.start("sign")]))
            sign, start = found["sign"], found.end()
    return [*summands, (sign, text[start:])]


def is_sum(text: str) -> bool:
    """Or else a choice of two."""
    return len(_summands(text)) > 1 or bool(CHOICE.fullmatch(text))


def _read_factor(
    term: str, whole: str, parameters: Mapping[str, Any] | None, measures: Mapping[str, float]
) -> Product:
    try:
        return Product(read_number(term))
    except ValueError:
        pass
    if term.startswith("$") and parameters is not None:
        if term[1:] not in parameters:
            raise ValueError(unknown("parameter", term, (f"${key}" for key in parameters)))
        if parameters[term[1:]] == "auto":
            raise ValueError(f"{term} is auto, but a number is needed here")
        return read_product(parameters[term[1:]], plain_ones(parameters), measures)._replace(
            text=term
        )
    name = term.removeprefix("-")
    if name in STAND_INS:
        return Product(measures[name] * (1 if name == term else -1), term, (name,))
    expected = "expected a number, such as 2.5 or 1e4"
    if name in (parameters or ()):
        raise ValueError(f"{expected}, not {shorten(term)}; the parameter is written ${name}")
    if re.fullmatch(PARAMETER_NAME, name):
        raise ValueError(f"{expected}, or a measure: {unknown('measure', name, STAND_INS)}")
    raise ValueError(
        f"{expected}, or a sum of products, such as floor + 3 * noise, not {shorten(whole)}"
    )


class Unmeasured:
    """A number that awaits the data. It holds a stand-in, and equals no plain number."""

    text: str
    measures: tuple[str, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Unmeasured) and self.text == other.text

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.text)

    def __format__(self, _: str) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


class UnmeasuredFloat(Unmeasured, float):
    pass


class UnmeasuredInt(Unmeasured, int):
    pass
