"""A column of ISO times that is spelled only where it is read. Strings for all would cost ten times
as much as reading the file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class IsoStamps:
    """It is indexed as an array of their text would be."""

    times: NDArray[np.datetime64]
    form: str  # with 0 for each digit
    dtype = np.dtype(object)

    def __getitem__(self, rows: Any) -> Any:
        return (
            replace(self, times=self.times[rows]) if isinstance(rows, slice) else self.spell(rows)
        )

    def spell(self, rows: Any = slice(None)) -> NDArray[np.object_]:
        size, space = len(self.form.rstrip("Z")), self.form[10:11]
        texts = np.datetime_as_string(self.times[rows], "us").tolist()
        return np.array(
            [text[:size].replace("T", space) + self.form[size:] for text in texts], object
        )


class SpelledOnDemand:
    """A field of a dataclass that may be given IsoStamps, and then reads as their text."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        value = None if instance is None else vars(instance).get(self._name)
        if isinstance(value, IsoStamps):
            value = vars(instance)[self._name] = value.spell()
        return value
