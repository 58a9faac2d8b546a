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
        gain: How much the loss rises if the two segments become one.
        low: The earliest place that the data allow it.
        high: The latest, included.
        level: How sure that interval is.
        shares: With several columns, each one's part of the gain. A row sums to 1.
        columns: The names of those columns.
    """

    change: NDArray[Any]
    gain: Floats
    low: NDArray[Any]
    high: NDArray[Any]
    level: float
    shares: Floats | None = None
    columns: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.gain)

    def cells(self) -> dict[str, NDArray[Any]]:
        """The columns that a table has for the evidence, by heading."""
        cells = {name: getattr(self, name) for name in ("gain", "low", "high")}
        shares = () if self.shares is None else self.shares.T
        return cells | {
            f"share_{name}": own for name, own in zip(self.columns, shares, strict=True)
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row a change."""
        columns = {"change": self.change, **self.cells()}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame
