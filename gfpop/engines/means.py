"""From where segments lie to their numbers and losses, by reading their rows again."""

from itertools import pairwise

import numpy as np

from gfpop.base.arrays import Floats, Records
from gfpop.base.effort import Effort, map_in_order
from gfpop.engines.seam import Source
from gfpop.model.losses import KINDS_BY_CODE
from gfpop.model.moments import Limits, Moments
from gfpop.model.tables import Tables

# Measuring is so quick that threads only pay on long series.
_MEASURING_SLOWDOWN = 8


def measure_means(
    spans: Records, tables: Tables, source: Source, effort: Effort
) -> tuple[dict[str, Floats], Floats, Floats]:
    """The numbers by name, and each segment's loss and weight. A last axis is for the columns."""
    first, states = tables.states[0], tables.states[spans["state"]]
    kind, has_lines = KINDS_BY_CODE[first["loss"]], tables.has_lines
    moments = _measure(spans, tables, source, effort)
    limits = Limits(*(states[name][:, None] for name in Limits._fields))
    scales = np.ones(source.width) if source.scales is None else source.scales
    best = moments.best(kind, first["parameter"], limits, scales)
    numbers = {"mean": best.mean}
    if has_lines:
        places = source.along(spans["start"])
        runs = (spans["start"] if places is None else places)[:, None] - moments.centre
        numbers = {"mean": best.mean + best.slope * runs, "slope": best.slope}
    if best.sd is not None:
        numbers["sd"] = best.sd
    return numbers, best.loss.sum(axis=1), moments.weight


def _measure(spans: Records, tables: Tables, source: Source, effort: Effort) -> Moments:
    """A chunk at a time. The cuts depend on the rows alone, and so the rounding does."""
    starts, ends, step = spans["start"], spans["end"], source.chunk_rows
    kind, has_lines = KINDS_BY_CODE[tables.states["loss"][0]], tables.has_lines
    first_row, end_row = int(starts[0]), int(ends[-1])
    cuts = [first_row, *range(first_row - first_row % step + step, end_row, step), end_row]

    def measure(chunk: tuple[int, int]) -> Moments:
        start, end = chunk
        (values, weights), along = source.chunk(start, end), source.along(slice(start, end))
        chunk_ends = ends[np.searchsorted(ends, start, "right") : np.searchsorted(starts, end)]
        found = Moments.of(
            kind.observed(values), weights, along, chunk_ends.clip(max=end) - start, has_lines
        )
        return found._replace(centre=found.centre + start) if has_lines and along is None else found

    threads = effort.threads_for((end_row - first_row) * source.width // _MEASURING_SLOWDOWN)
    parts: list[Moments] = []
    chunks = list(pairwise(cuts))
    for (start, _), part in zip(chunks, map_in_order(measure, chunks, threads), strict=True):
        if ends[np.searchsorted(ends, start)] != start and parts:  # a segment straddles the cut
            whole = parts[-1].at(slice(-1, None)).pooled(part.at(slice(1)))
            parts[-1] = parts[-1].at(slice(-1))
            for field, pooled in zip(part, whole, strict=True):
                field[:1] = pooled
        parts.append(part)
    return parts[0] if len(parts) == 1 else Moments.joined(parts)
