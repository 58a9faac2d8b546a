"""A fit on one feature, as a scikit-learn estimator."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gfpop.base.arrays import Floats
from gfpop.errors import DataError, ModelError, import_extra
from gfpop.fitting.functions import fit
from gfpop.model.loading import ModelLike, as_model
from gfpop.model.several import obstacle
from gfpop.model.spec import LossLike
from gfpop.penalty.choice import PenaltyLike
from gfpop.rows.columns import has_columns
from gfpop.rows.positions import as_places

_base = import_extra("sklearn.base", "sklearn")
_checks = import_extra("sklearn.utils.validation", "sklearn")


class Regressor(_base.RegressorMixin, _base.BaseEstimator):  # type: ignore[name-defined, misc]
    """A function of one feature, in steps or lines as `model` says.

    The arguments are those of `gfpop.fit`. X is one column, or one dimension, and y may have
    several. Once fitted, `fit_` is the Fit.
    """

    def __init__(
        self,
        model: ModelLike = "isotonic",
        penalty: PenaltyLike = "auto",
        *,
        loss: LossLike | None = None,
        threads: int | None = None,
    ) -> None:
        self.model, self.penalty, self.loss, self.threads = model, penalty, loss, threads

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "Regressor":
        checks = {"y_numeric": True, "multi_output": self._takes_columns() or has_columns(y)}
        table, values = _checks.validate_data(self, _as_table(X), y, **checks)
        x = self._feature(table)
        if sample_weight is not None:  # a row of no weight has no say in where a change lies
            weights = _checks.check_array(
                sample_weight, ensure_2d=False, input_name="sample_weight"
            )
            if weights.shape != x.shape:
                raise DataError(f"sample_weight has the shape {weights.shape}, not {x.shape}")
            if not (kept := weights != 0).any():
                raise DataError("sample_weight must have a weight that is not zero")
            x, values, sample_weight = x[kept], values[kept], weights[kept]
        options: dict[str, Any] = {"loss": self.loss, "threads": self.threads}
        self.fit_ = fit(values, self.model, self.penalty, x=x, weights=sample_weight, **options)
        return self

    def predict(self, X: ArrayLike) -> Floats:
        _checks.check_is_fitted(self, "fit_")
        table = _checks.validate_data(self, _as_table(X), reset=False)
        return self.fit_.predict(self._feature(table))

    def _takes_columns(self) -> bool:
        return obstacle(as_model(self.model, self.loss), "", "") is None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        with suppress(ModelError):  # which `fit` reports
            tags.target_tags.multi_output = self._takes_columns()
        return tags

    def _feature(self, table: Any) -> Any:
        if table.shape[1] != 1:
            raise DataError(f"X has {table.shape[1]} features, but a Regressor takes 1 feature")
        return table[:, 0]


def _is_zoned(column: Any) -> bool:
    return getattr(getattr(column, "dtype", None), "tz", None) is not None


def _as_table(X: Any) -> Any:
    if hasattr(X, "iloc") and X.shape[1:] == (1,) and _is_zoned(X.iloc[:, 0]):
        return X.iloc[:, 0].dt.tz_convert(None).to_frame()
    X = as_places(X) if _is_zoned(X) else X
    is_flat = not hasattr(X, "tocsr") and np.asarray(X).ndim == 1
    return np.asarray(X)[:, None] if is_flat else X
