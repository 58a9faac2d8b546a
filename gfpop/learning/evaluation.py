"""Cross-validated label errors, and the ROC curve."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gfpop.base.arrays import Floats
from gfpop.base.effort import Effort, Progress, whole_number
from gfpop.errors import DataError
from gfpop.learning.curves import ErrorCurve, total_errors
from gfpop.learning.methods import Example, Labelled, Method, best_constant, regress, study
from gfpop.model.loading import ModelLike, as_model
from gfpop.rows.labels import possible_errors


class Score(NamedTuple):
    """Of held-out labels. The ROC curve moves every predicted log penalty by the same amount."""

    labels: int
    fp: int
    fn: int
    auc: float  # NaN unless the labels allow both kinds of error
    fpr: Floats
    tpr: Floats
    chosen: tuple[float, float]  # the rates at the predicted penalties themselves

    @property
    def errors(self) -> int:
        return self.fp + self.fn


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """The label errors and the ROC curve of each held-out fold, and of all together."""

    folds: list[Score]
    overall: Score

    def __repr__(self) -> str:
        scores = [*enumerate(self.folds, 1), ("all", self.overall)]
        rows = [f"{n}\t{s.labels}\t{s.fp}\t{s.fn}\t{s.errors}\t{s.auc:.4f}" for n, s in scores]
        return "\n".join(["fold\tlabels\tfp\tfn\terrors\tauc", *rows])


def score(centred: Sequence[ErrorCurve]) -> Score:
    """Each curve has its predicted log penalty at 0."""
    labels = [label for curve in centred for label in curve.labels]
    steps, fp, fn = total_errors(centred)
    possible_fp, possible_fn = possible_errors(labels)
    fpr, tpr = fp / max(possible_fp, 1), 1 - fn / max(possible_fn, 1)
    at = int(np.searchsorted(steps, 0, side="right"))
    chosen = float(fpr[at]), float(tpr[at])
    fpr, tpr = (np.concatenate(([0], rates[::-1], [1])) for rates in (fpr, tpr))
    auc = (
        float(np.diff(fpr) @ (tpr[1:] + tpr[:-1]) / 2) if possible_fp and possible_fn else math.nan
    )
    return Score(len(labels), int(fp[at]), int(fn[at]), auc, fpr, tpr, chosen)


def cross_validate(examples: Sequence[Example], method: Method, folds: int) -> Evaluation:
    """Signals go to the folds in turn. With fewer signals than folds, their labels do."""
    sizes = [len(example.curve.labels) for example in examples]
    if sum(sizes) < folds:
        raise DataError(f"{folds} folds need as many labels, but there are {sum(sizes)}")
    units = (
        np.repeat(np.arange(len(sizes)), sizes) if len(sizes) >= folds else np.arange(sum(sizes))
    )
    label_folds = np.split(units % folds, np.cumsum(sizes)[:-1])

    def part(fold: int, held_out: bool) -> list[Example]:
        masks = ((assigned == fold) == held_out for assigned in label_folds)
        pairs = zip(examples, masks, strict=True)
        return [e._replace(curve=e.curve.on_labels(mask)) for e, mask in pairs if mask.any()]

    centred = []
    for fold in range(folds):
        train, test = part(fold, held_out=False), part(fold, held_out=True)
        if method == "oracle":
            predictions = np.full(len(test), best_constant([example.curve for example in train]))
        else:
            predictions = regress(train).predict(np.array([example.features for example in test]))
        centred.append(
            [e.curve.shifted(prediction) for e, prediction in zip(test, predictions, strict=True)]
        )
    return Evaluation(list(map(score, centred)), score([c for curves in centred for c in curves]))


def evaluate(
    data: Iterable[Labelled],
    model: ModelLike,
    *,
    method: Method = "regression",
    folds: int = 4,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """How `learn` does on labels that it has not seen. The arguments are those of `learn`."""
    folds = whole_number(folds, "folds", 2)
    examples = study(data, as_model(model), method, Effort(threads, progress), whole_curves=True)
    return cross_validate(examples, method, folds)
