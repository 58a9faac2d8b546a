"""What the model layer knows of each loss. The order is that of gfpop_loss in csrc/gfpop.h."""

from math import inf
from typing import Literal, NamedTuple

LARGEST_VALUE = 1e75
LARGEST_SLOPE = 1e12


class LossKind(NamedTuple):
    # Which maps of the mean keep its cost functions in closed form: all, ratios, or none.
    closed_under: Literal["affine", "ratio", "order"]
    means: tuple[float, float] = (-inf, inf)
    data: tuple[float, float] = (-LARGEST_VALUE, LARGEST_VALUE)
    data_rule: str = "any"
    option: Literal["threshold", "size"] | None = None
    is_robust: bool = False
    is_count: bool = False  # a weight is a run length, and a gap in a track holds zeros
    excludes_zero_mean: bool = False


_COUNTS = (0.0, LARGEST_VALUE)
_POSITIVE = (1 / LARGEST_VALUE, LARGEST_VALUE)

LOSSES = {
    "gaussian": LossKind("affine"),
    "huber": LossKind("affine", option="threshold", is_robust=True),
    "biweight": LossKind("affine", option="threshold", is_robust=True),
    "l1": LossKind("affine", is_robust=True),
    "poisson": LossKind("ratio", (0, inf), _COUNTS, "y >= 0", is_count=True),
    "exponential": LossKind("ratio", (0, inf), _POSITIVE, "y > 0", excludes_zero_mean=True),
    "variance": LossKind("ratio", (0, inf), excludes_zero_mean=True),
    "negbin": LossKind("order", (0, inf), _COUNTS, "y >= 0", option="size", is_count=True),
    "binomial": LossKind("order", (0, 1), (0, 1), "0 <= y <= 1"),
}
LOSS_CODES = {name: code for code, name in enumerate(LOSSES)}
MIXABLE = [name for name, kind in LOSSES.items() if kind.closed_under == "affine"]
