"""Assessment: the evidence for each change of a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.errors import import_extra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Assessment:
    """An entry for each change, which is placed by the row that begins the later segment.

    Attributes:
        change: Where the fit has it.
        gain: How much the loss rises if the two segments share their best single mean.
        low: The earliest place that the data allow it.
        high: The latest, included.
        level: How sure that interval is.
    """

    change: NDArray[Any]
    gain: Floats
    low: NDArray[Any]
    high: NDArray[Any]
    level: float

    def __len__(self) -> int:
        return len(self.gain)

    def to_frame(self) -> "pd.DataFrame":
        """A row a change."""
        columns = {name: getattr(self, name) for name in ("change", "gain", "low", "high")}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame
