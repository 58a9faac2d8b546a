"""Assessment: the evidence for each change of a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from gfpop.data.arrays import Floats
from gfpop.errors import import_extra

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Assessment:
    """An entry for each change, which is placed by the row that begins the later segment."""

    change: NDArray[Any]
    gain: Floats  # how much the loss rises if the two segments share their best single mean
    low: NDArray[Any]
    high: NDArray[Any]  # the change lies from `low` to `high`, both included
    level: float

    def __len__(self) -> int:
        return len(self.gain)

    def to_frame(self) -> "pd.DataFrame":
        columns = {name: getattr(self, name) for name in ("change", "gain", "low", "high")}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame
