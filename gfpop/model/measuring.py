"""Putting the measures of some data into a model."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from gfpop.errors import DataError
from gfpop.model.base import LocatedError, Location
from gfpop.model.fields import round_length
from gfpop.model.graph import StateGraph
from gfpop.model.parts import GAUSSIAN_LAG_PENALTY
from gfpop.model.products import Unmeasured, UnmeasuredFloat, read_product
from gfpop.rows.measures import MEASURES, UnmeasurableError
from gfpop.rows.sample import Sample


def numbers_in(value: Any, location: Location = ()) -> Iterator[tuple[Location, Any]]:
    """Each number within a model, and where it is. A parameter counts, whatever it holds."""
    if isinstance(value, BaseModel | dict | tuple):
        items = enumerate(value) if isinstance(value, tuple) else dict(value).items()
        for key, item in items:
            yield from numbers_in(item, (*location, key))
    elif isinstance(value, float | int) or location[:1] == ("parameters",):
        yield location, value


def unmeasured(value: Any) -> Iterator[tuple[Location, Unmeasured]]:
    """Those that await the data."""
    return (
        (place, number) for place, number in numbers_in(value) if isinstance(number, Unmeasured)
    )


def unstated_lag_penalties(model: StateGraph) -> dict[Location, Unmeasured]:
    """Those that await the data too, since the loss has their unit."""
    if model.loss.kind.fits_spread:
        return {}
    product = read_product(GAUSSIAN_LAG_PENALTY, {})
    number = UnmeasuredFloat(product.value)
    number.text, number.measures = GAUSSIAN_LAG_PENALTY, product.measures
    return {
        ("states", index, "ar_penalty"): number
        for index, state in enumerate(model.states)
        if state.ar and not isinstance(state.ar_penalty, float)
    }


def take_measures(pending: Mapping[Location, Unmeasured], sample: Sample) -> dict[str, float]:
    found = {}
    for name in dict.fromkeys(m for number in pending.values() for m in number.measures):
        try:
            found[name] = MEASURES[name](sample)
        except UnmeasurableError as reason:
            raise DataError(f"the data give no {name}: {reason}; {_cure(pending, name)}") from None
    return found


def _cure(pending: Mapping[Location, Unmeasured], measure: str) -> str:
    places = [place for place, number in pending.items() if measure in number.measures]
    if names := [place[1] for place in places if place[0] == "parameters"]:
        keywords = ", ".join(f"{name}=..." for name in names)
        return f"set the parameter {names[0]}, with load(model, {keywords}) or --set {names[0]}=..."
    return f"write a number in the model, at {str(LocatedError('', places[0]))[:-2]}"


def fill_in(
    data: dict[str, Any], pending: Mapping[Location, Unmeasured], measures: Mapping[str, float]
) -> dict[str, Any]:
    """The plain data of a model, with numbers in place of its measures. What is pending only
    through a parameter stays as it is written."""
    parameters = dict(data.get("parameters", {}))
    known = dict.fromkeys(parameters, 1)
    for (*path, key), number in pending.items():
        if read_product(number, known).measures:
            value, holder = read_product(number, parameters, measures).value, data
            for step in path:
                holder = holder[step]  # type: ignore[index]
            holder[str(key)] = round_length(value) if isinstance(number, int) else value
    return data
