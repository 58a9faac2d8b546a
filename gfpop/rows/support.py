"""Which values a fit can take."""

from typing import Literal, NamedTuple

LARGEST_VALUE = 1e75

# A component is subtracted, or becomes an exposure, or it or its root divides the values.
Undoing = Literal["subtract", "expose", "divide", "root"]


class Support(NamedTuple):
    """What a loss asks of the rows."""

    loss: str
    low: float
    high: float
    rule: str  # those limits, in words
    takes_exposure: bool
    refuses_zero: bool = False
