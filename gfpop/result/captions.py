"""The words beside a picture that zooms."""

import numpy as np

from gfpop.result.change_table import brief_rows
from gfpop.result.fit import Fit, caveat_lines, outlier_lines
from gfpop.result.segmentation import Segmentation

_MOST_COLUMNS = 4


def notes_of(fit: Fit) -> list[str]:
    return [*outlier_lines(fit), *caveat_lines(fit), *fit.notes]


def change_row(result: Segmentation, index: int) -> list[tuple[str, str]]:
    """One change's headings and cells in the table of changes. With no assessment, it has what the
    fit itself says."""
    fit = result.fit
    states = [("states", " to ".join(fit.states[index : index + 2]))] * (len(fit.model.states) > 1)
    if (found := result.assessment) is not None:
        cells = {key: values[index : index + 1] for key, values in found.all_cells().items()}
        return [*zip(*brief_rows(cells), strict=True), *states]
    means = [
        ", ".join(f"{mean:.4g}" for mean in np.ravel(fit.means[segment])[:_MOST_COLUMNS])
        for segment in (index, index + 1)
    ]
    place = result.starts[index + 1]
    at = np.datetime_as_string(place, "auto") if isinstance(place, np.datetime64) else place
    return [("at", str(at)), ("mean before", means[0]), ("mean after", means[1]), *states]
