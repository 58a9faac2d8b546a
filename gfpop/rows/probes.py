"""The probes of one chromosome: rows that are one measurement each, with gaps between them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints

_NO_GENE = ("", "-", ".", "CGH", "Background", "Antitarget")


class Probes(NamedTuple):
    """In order. They begin at the `bounds` of their Signal."""

    ends: Ints  # never falling
    sample: str  # as a file of segments names it
    genes: NDArray[np.object_] | None = None
    depths: Floats | None = None

    def annotations(
        self, starts: Ints, ends: Ints, weights: Floats | None
    ) -> Mapping[str, NDArray[Any]]:
        """For each of these runs of probes, by the headings of CNVkit's segments."""
        if weights is None or weights.ndim > 1:
            weights = np.ones(len(self.ends)) if weights is None else weights[:, 0]
        totals = np.add.reduceat(weights, starts)
        found: dict[str, NDArray[Any]] = {"probes": ends - starts, "weight": totals}
        if self.depths is not None:
            sums = np.add.reduceat(np.nan_to_num(self.depths) * weights, starts)
            found["depth"] = sums / np.where(totals > 0, totals, 1)
        if self.genes is not None:
            runs = zip(starts.tolist(), ends.tolist(), strict=True)
            found["gene"] = np.array([_listed(self.genes[a:b].tolist()) for a, b in runs], object)
        return found


def _listed(cells: list[str]) -> str:
    genes = dict.fromkeys(gene for cell in dict.fromkeys(cells) for gene in cell.split(","))
    return ",".join(gene for gene in genes if gene not in _NO_GENE) or "-"
