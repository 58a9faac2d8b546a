"""Which values a fit can take."""

from typing import NamedTuple

LARGEST_VALUE = 1e75


class Support(NamedTuple):
    """What a loss asks of the rows."""

    loss: str
    low: float
    high: float
    rule: str  # those limits, in words
    takes_exposure: bool
    refuses_zero: bool = False
