"""Peaks: what the peak caller returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import import_extra
from gfpop.model.spec import Model
from gfpop.rows.labels import LabelErrors

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Peak(NamedTuple):
    chrom: str
    start: int
    end: int
    summit: int
    enrichment: float
    gain: float
    minus_log10_p: float
    minus_log10_q: float


class Outline(NamedTuple):
    """A chromosome as a picture shows it: in each column the greatest depth, and the background."""

    chrom: str
    edges: Ints
    depths: Floats
    background: Floats


class Steps(NamedTuple):
    """A piece of a track: each value holds from its edge to the next."""

    chrom: str
    edges: NDArray[np.uint32]
    values: NDArray[np.float32]


@dataclass(frozen=True, eq=False, repr=False)
class Peaks:
    """The peaks of one or more samples, in order. Iterate for a `Peak` each, or read the arrays.

    Coordinates are those of BED: from 0, without the end.

    Attributes:
        chroms: Each peak's chromosome.
        starts: Its first base.
        ends: The base after its last.
        summits: The centre of its highest crest.
        enrichments: Its fragments, over those that its background would hold.
        gains: How much it raises the log-likelihood over the background.
        minus_log10_p: -log10 of its p-value.
        minus_log10_q: -log10 of its q-value.
        summary: Lines that say what was done, and how many reads were left.
        samples: The names of the inputs.
        counts: For each peak and input, the fragments that overlap it.
        sample_enrichments: For each peak and input, the enrichment.
        label_errors: The outcome on each label, if any were given.
    """

    chroms: NDArray[np.object_]
    starts: Ints
    ends: Ints
    summits: Ints
    enrichments: Floats
    gains: Floats
    minus_log10_p: Floats
    minus_log10_q: Floats
    summary: tuple[str, ...]
    fragment_length: float
    model: Model
    penalty: float
    outlines: tuple[Outline, ...] = ()
    samples: tuple[str, ...] = ()
    counts: Ints | None = None
    sample_enrichments: Floats | None = None
    signal: tuple[Steps, ...] = ()
    sizes: Mapping[str, int] | None = None  # of the signal's chromosomes
    label_errors: LabelErrors | None = None

    def _columns(self) -> list[NDArray[Any]]:
        places = [self.chroms, self.starts, self.ends, self.summits]
        return [*places, self.enrichments, self.gains, self.minus_log10_p, self.minus_log10_q]

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[Peak]:
        return map(Peak, *(column.tolist() for column in self._columns()))

    def __repr__(self) -> str:
        return "\n  ".join(self.summary)

    def to_frame(self) -> "pd.DataFrame":
        """A row a peak."""
        columns = dict(zip(Peak._fields, self._columns(), strict=True))
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns)
        return frame

    def plot(self) -> "Figure":
        """The depth, the background and the peaks along each of the main chromosomes."""
        from gfpop.plot import plot_peaks  # on demand, which keeps `import gfpop` light

        return plot_peaks(self)
