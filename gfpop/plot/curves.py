"""The pictures of a penalty path and of a ROC curve."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gfpop.plot.canvas import colour, matplotlib_part, new_axes
from gfpop.plot.subjects import Evaluation, PathItem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_path(path: Sequence[PathItem]) -> "Figure":
    """The number of changes against the penalty, and the loss against the number of changes.

    A wide step on the left, or an elbow on the right, marks a fit that many penalties agree on.
    """
    by_penalty, by_changes = new_axes(5, 3.4, panels=2, columns=2)
    lows, highs, fits = zip(*path, strict=True)
    bounds = [lows[0], *highs]
    finite = [bound for bound in bounds if 0 < bound < math.inf] or [1.0]
    # A log axis has room for neither 0 nor infinity.
    bounds = [
        min(finite) / 3 if b == 0 else max(finite) * 3 if b == math.inf else b for b in bounds
    ]
    changes = [fit.changes for fit in fits]
    by_penalty.stairs(changes, bounds, baseline=None, color=colour(0), linewidth=2)
    by_penalty.set(xscale="log", xlabel="penalty", ylabel="changes")
    by_changes.plot(changes, [fit.loss for fit in fits], "o-", color=colour(0), markersize=4)
    by_changes.set(xlabel="changes", ylabel="loss")
    for axis in (by_penalty.yaxis, by_changes.xaxis):
        axis.set_major_locator(matplotlib_part("ticker").MaxNLocator(integer=True))
    figure: Figure = by_penalty.figure
    return figure


def plot_roc(evaluation: Evaluation, *, ax: Any = None) -> "Figure":
    """The ROC curve of the held-out labels, with a dot at the learned penalties."""
    axes, overall = ax or new_axes(4.8, 4.8)[0], evaluation.overall
    folds = [fold for fold in evaluation.folds if not math.isnan(fold.auc)]
    for index, fold in enumerate(folds):
        axes.plot(
            fold.fpr, fold.tpr, color="#c0c0c0", linewidth=1, label=None if index else "each fold"
        )
    axes.plot(
        overall.fpr, overall.tpr, color=colour(0), linewidth=2, label=f"all: AUC {overall.auc:.3f}"
    )
    label = f"learned: {overall.errors} of {overall.labels} labels wrong"
    axes.plot(*overall.chosen, "o", color=colour(1), label=label)
    axes.set(xlabel="false positive rate", ylabel="true positive rate", aspect="equal")
    axes.legend(loc="lower right", frameon=False)
    figure: Figure = axes.figure
    return figure
