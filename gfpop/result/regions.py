"""Regions: where the methylation of two conditions differs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import import_extra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Regions:
    """Differentially methylated regions, in order. Coordinates count from 0, without the end.

    Attributes:
        chroms: Each region's chromosome.
        starts: The base of its first site.
        ends: The base after its last.
        sites: How many it has with reads in both conditions.
        first: Its level of methylation in the first condition.
        second: That in the second.
        p_values: Of each region by itself, as if it had been chosen beforehand.
        q_values: The least false discovery rate at which it is listed. These allow for the search.
        summary: Lines that say what was done.
    """

    chroms: NDArray[np.object_]
    starts: Ints
    ends: Ints
    sites: Ints
    first: Floats
    second: Floats
    p_values: Floats
    q_values: Floats
    summary: tuple[str, ...]

    @property
    def differences(self) -> Floats:
        """The first level less the second."""
        return self.first - self.second

    def cells(self) -> dict[str, NDArray[Any]]:
        """The columns of its table, by heading."""
        places = {"chrom": self.chroms, "start": self.starts, "end": self.ends}
        states = np.where(self.differences > 0, "higher", "lower")
        levels = {"first": self.first, "second": self.second, "difference": self.differences}
        tests = {"p_value": self.p_values, "q_value": self.q_values}
        return places | {"state": states, "sites": self.sites} | levels | tests

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.tolist() for column in self.cells().values()), strict=True)

    def __repr__(self) -> str:
        return "\n  ".join(self.summary)

    def to_frame(self) -> "pd.DataFrame":
        """A row a region."""
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(self.cells())
        return frame
