"""Which values a fit can take."""

from typing import Literal, NamedTuple

LARGEST_VALUE = 1e75

# A part is subtracted, or becomes an exposure, or the values are divided by it or by its root.
Undoing = Literal["subtract", "expose", "divide", "root"]


class Support(NamedTuple):
    """What a loss asks of the rows."""

    loss: str
    low: float
    high: float
    rule: str  # those limits, in words
    takes_exposure: bool
    refuses_zero: bool = False
