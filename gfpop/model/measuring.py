"""Putting the measures of some data into a model."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from gfpop.model.base import Location
from gfpop.model.fields import round_length
from gfpop.model.products import Unmeasured, read_product


def unmeasured(value: Any, location: Location = ()) -> Iterator[tuple[Location, Unmeasured]]:
    """Each number within a model that awaits the data, and where it is."""
    if isinstance(value, Unmeasured):
        yield location, value
    elif isinstance(value, BaseModel | dict | tuple):
        items = enumerate(value) if isinstance(value, tuple) else dict(value).items()
        for key, item in items:
            yield from unmeasured(item, (*location, key))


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
