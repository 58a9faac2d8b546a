"""Visits: how a fit spends its rows among its recurring levels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gfpop.base.arrays import Floats, Ints
from gfpop.errors import import_extra, listing
from gfpop.segments import Segments, ascending, nearest_levels, order_of_levels

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Visits:
    """An entry for each level, in the order of `fit.levels`.

    Attributes:
        levels: Their means. Several columns are a last axis.
        shares: Each one's share of all the rows.
        stays: The mean length of a visit, in rows; NaN if it has none.
        moves: How often the fit goes from each level (a row) straight to each (a column).
        of_segments: Each segment's level, or -1 if its state has none.
    """

    levels: Floats
    shares: Floats
    stays: Floats
    moves: Ints
    of_segments: Ints

    @classmethod
    def of(cls, found: Segments) -> "Visits":
        levels = np.concatenate(list(found.levels.values()))
        ranks, size, first = order_of_levels(levels).argsort(), len(levels), 0
        which = np.full(len(found.starts), -1)
        for name, means in found.levels.items():
            is_in_state = found.states == name
            which[is_in_state] = ranks[
                first + nearest_levels(found.numbers["mean"][is_in_state], means)
            ]
            first += len(means)
        has_level, is_new = which >= 0, np.diff(which, prepend=-1) != 0
        rows = np.bincount(which[has_level], (found.ends - found.starts)[has_level], size)
        visits = np.bincount(which[has_level & is_new], minlength=size)
        pairs = (which[:-1] * size + which[1:])[has_level[:-1] & has_level[1:] & is_new[1:]]
        moves = np.bincount(pairs, minlength=size * size).reshape(size, size)
        stays = rows / np.where(visits, visits, np.nan)
        return cls(
            ascending(levels), rows / (found.ends[-1] - found.starts[0]), stays, moves, which
        )

    def lines(self) -> list[str]:
        """A line for each level, as a summary prints it."""
        return [
            f"level {listing(f'{mean:.6g}' for mean in np.ravel(level))}: {share:.2%} of the rows"
            + f", mean stay {stay:.4g}" * bool(share)
            for level, share, stay in zip(self.levels, self.shares, self.stays, strict=True)
        ]

    def to_frame(self) -> "pd.DataFrame":
        """A row a level. `to_0` counts its moves to the lowest, and so on."""
        columns = {"level": self.levels}
        if self.levels.ndim == 2:
            columns = {f"level_{i}": means for i, means in enumerate(self.levels.T)}
        columns |= {"share": self.shares, "stay": self.stays}
        moves = {f"to_{i}": counts for i, counts in enumerate(self.moves.T)}
        frame: pd.DataFrame = import_extra("pandas", "pandas").DataFrame(columns | moves)
        return frame
