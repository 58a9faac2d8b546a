"""What the probes of a genome measure, and how their rows are restated before a fit.

docs/probes.md has the methods.
"""

from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from gfpop.base.arrays import Floats
from gfpop.errors import unknown
from gfpop.model.base import LocatedError
from gfpop.model.fields import Length, Share
from gfpop.model.parts import Loss, NamedPart
from gfpop.rows.series import Series

AssayName = Literal["copynumber", "methylation"]

EMPTY_LOG_RATIO = -5.0  # a 32nd of the usual depth. Below it, a bin is as good as empty
_LEAST_OVERDISPERSION, _MOST_OVERDISPERSION = 1e-6, 0.9
_ROUNDS, _ACROSS_A_CHANGE = 4, 14.0  # times the variance of the difference between two sites
_MOST_SITES = 1 << 18


class Assay(NamedPart):
    """What the rows measure, if they are probes or sites along a genome."""

    name: AssayName
    fractions: Annotated[tuple[Length, ...] | None, Field(max_length=1000)] = Field(
        default=None,
        description="The columns of allele fractions, from 1. By default, any later one in 0 to 1.",
    )
    overdispersion: Share | None = Field(
        default=None,
        description="The correlation between the reads of one site. By default, from the data.",
    )

    @field_validator("name", mode="before")
    @classmethod
    def _read_name(cls, value: object) -> str:
        if not isinstance(value, str) or value not in get_args(AssayName):
            raise ValueError(unknown("assay", value, get_args(AssayName)))
        return str(value)

    @model_validator(mode="after")
    def _check(self) -> "Assay":
        other = "fractions" if self.counts_reads else "overdispersion"
        if getattr(self, other) is not None:
            raise LocatedError(f"the {self.name} assay takes no {other}", (other,))
        if 1 in (self.fractions or ()):
            raise LocatedError("the first column is the log ratio", ("fractions",))
        return self

    def __str__(self) -> str:
        option = f" (overdispersion {self.overdispersion:.3g})" if self.overdispersion else ""
        return self.name + option

    @property
    def counts_reads(self) -> bool:
        return self.name == "methylation"

    @property
    def title(self) -> str:
        """Of its first column, for an axis."""
        return "methylation" if self.counts_reads else "log2 ratio"

    def is_fraction(self, column: int) -> bool:
        """Of a column that is counted from 0."""
        return column + 1 in (self.fractions or ())

    def check_loss(self, loss: Loss) -> None:
        if loss.name != "binomial" if self.counts_reads else not loss.kind.is_distance:
            wanted = "the binomial loss" if self.counts_reads else "a loss such as gaussian"
            raise LocatedError(f"the {self.name} assay needs {wanted}, not {loss.name}", ("assay",))

    def calibrated(self, series: Series) -> "Assay":
        """With what it left to the data."""
        if self.counts_reads and self.overdispersion is None:
            found = max(
                overdispersion_of(*column.at(slice(_MOST_SITES))) for column in series.columns()
            )
            return self.model_copy(update={"overdispersion": found})
        if self.counts_reads or self.fractions is not None or series.width == 1:
            return self
        values = series.chunk(0, series.size)[0]
        is_outside = np.asarray(((values < 0) | (values > 1)).any(axis=0))
        fractions = tuple(at + 1 for at in range(1, series.width) if not is_outside[at])
        return self.model_copy(update={"fractions": fractions})

    def restate(self, series: Series) -> Series:
        """The rows as the loss sees them. The assay is calibrated."""
        values, weights = series.chunk(0, series.size)
        if self.counts_reads:
            reads = np.full(len(values), np.inf) if weights is None else weights
            return series.restated(values, effective_reads(reads, self.overdispersion or 1.0))
        values = np.maximum(values, EMPTY_LOG_RATIO)
        for column in filter(self.is_fraction, range(series.width)):
            # Either allele may be the one that is counted.
            values[:, column] = 0.5 + np.abs(values[:, column] - 0.5)
        return series.with_values(values)


def effective_reads(reads: Floats, overdispersion: float) -> Floats:
    """The effective sample size of beta-binomial counts with this overdispersion (Williams)."""
    with np.errstate(divide="ignore"):
        return np.asarray(1 / (overdispersion + (1 - overdispersion) / reads))


def overdispersion_of(shares: Floats, reads: Floats | None) -> float:
    """The beta-binomial correlation, by the method of moments on pairs of neighbouring sites. A
    pair that differs far more than expected is taken to span a change, and is left out."""
    reads = np.full(len(shares), np.inf) if reads is None else reads
    is_seen = ~np.isnan(shares) & (reads > 0)
    shares, inverses = shares[is_seen], 1 / reads[is_seen].clip(1)
    squares, sampling = np.diff(shares) ** 2, inverses[1:] + inverses[:-1]
    # It has the mean p (1 - p) for two sites of one level p, however few their reads.
    variances = (shares[1:] + shares[:-1]) / 2 - shares[1:] * shares[:-1]
    found = _MOST_OVERDISPERSION / 8
    for _ in range(_ROUNDS):
        expected = sampling + found * (2 - sampling)
        weights = (squares <= _ACROSS_A_CHANGE * expected * variances) / expected**2
        excess = weights @ (squares - variances * sampling)
        found = excess / (weights @ (variances * (2 - sampling)) + 1e-300)
        found = float(np.clip(found, _LEAST_OVERDISPERSION, _MOST_OVERDISPERSION))
    return found
