"""From the rows of a track to its bases."""

import numpy as np

from gfpop.data.arrays import Floats, Ints
from gfpop.data.demands import Axis
from gfpop.errors import ModelError
from gfpop.model.graph import counts_rows
from gfpop.model.spec import Model
from gfpop.result.fit import Fit
from gfpop.result.segmentation import Segmentation


def require_no_row_counts(model: Model) -> None:
    """For a track that is not in bins."""
    if counts_rows(model):
        raise ModelError(
            "the model's lengths or decay count rows, but a track's rows are runs of any "
            "length; use --bin N (bin=N in Python) to turn it into rows of N bases"
        )


def _trimmed(starts: Ints, ends: Ints, covered: Ints) -> tuple[Ints, Ints]:
    """The first observed base from each start on, and the end of the last before each end."""
    run_starts, run_ends = covered.T
    first = np.searchsorted(run_ends, starts, side="right").clip(max=len(run_ends) - 1)
    last = (np.searchsorted(run_starts, ends) - 1).clip(min=0)
    return np.maximum(starts, run_starts[first]), np.minimum(ends, run_ends[last])


def _has_gaps(bounds: Ints, covered: Ints) -> bool:
    return bool(covered[:2].tolist() != [[bounds[0], bounds[-1]]])


def axis_of_track(bounds: Ints, covered: Ints | None) -> Axis:
    starts, ends = bounds, bounds
    if covered is not None and _has_gaps(bounds, covered):
        starts, ends = _trimmed(bounds, bounds, covered)
    unseen = starts[:-1] >= ends[1:]
    return Axis(bounds, starts, ends, unseen if unseen.any() else None)


def locate_on_track(
    fit: Fit, name: str | None, bounds: Ints, values: Floats, covered: Ints | None
) -> Segmentation:
    """Each segment is trimmed to the runs of `covered` bases."""
    starts, ends = bounds[fit.starts], bounds[fit.ends]
    if covered is not None and _has_gaps(bounds, covered):
        starts, ends = _trimmed(starts, ends, covered)
        ends = np.maximum(starts, ends)
    is_signed = fit.model.loss.kind.is_distance and bool((values < 0).any())
    highest = _first_highest_rows(values, fit)
    middles = (bounds[highest] + bounds[highest + 1]) // 2
    summits = np.minimum(np.maximum(middles, starts), ends - 1)
    return Segmentation(fit, starts, ends, name, "chrom", summits, is_signed=is_signed)


def _first_highest_rows(values: Floats, fit: Fit) -> Ints:
    is_top = values == np.fmax.reduceat(values, fit.starts).repeat(fit.ends - fit.starts)
    is_top[fit.ends - 1] = True  # a segment of missing rows has no other
    rows: Ints = is_top.nonzero()[0]
    return rows[rows.searchsorted(fit.starts)]
