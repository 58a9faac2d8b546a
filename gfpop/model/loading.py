"""Finding a model by its preset name or its path."""

import functools
import os
from pathlib import Path
from typing import Any

from gfpop.base.encoding import read_capped
from gfpop.errors import ModelError, shorten, unknown
from gfpop.model.costs import Cost, Custom
from gfpop.model.document import MAX_CHARACTERS
from gfpop.model.losses import LOSSES
from gfpop.model.parts import Loss
from gfpop.model.seasons import SeasonValue
from gfpop.model.spec import LossLike, Model

ModelLike = Model | str | os.PathLike[str]

_PACKAGE = Path(__file__).parent.parent
# A wheel has the presets inside the package, and a checkout has them beside it.
_PRESETS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


@functools.cache
def _preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _PRESETS.glob("*.yaml")))


def presets() -> list[str]:
    """The names of the models that ship with gfpop.

    >>> "peak" in presets()
    True
    """
    return list(_preset_names())


def preset_text(name: str) -> str:
    if name not in _preset_names():
        raise ModelError(unknown("preset", name, _preset_names()))
    return (_PRESETS / f"{name}.yaml").read_text(encoding="utf-8")


@functools.cache
def _default_preset(name: str) -> Model:
    return Model.from_yaml(preset_text(name), source=name)


def load(source: str | os.PathLike[str], /, **parameters: Any) -> Model:
    """Loads a preset by name, or a YAML file by path. Keywords set the model's parameters.

    >>> load("relevant", gap=2).edges[0].gap
    2.0
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"a model is a Model, a preset's name or a path, not {shorten(source)}")
    if isinstance(source, str) and source in _preset_names():
        if not parameters:
            return _default_preset(source)
        return Model.from_yaml(preset_text(source), source=source, parameters=parameters)
    try:
        text = read_capped(source, MAX_CHARACTERS)
    except FileNotFoundError:
        raise ModelError(unknown("preset or model file", str(source), _preset_names())) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f"cannot read the model {shorten(str(source), 200)}: {reason}") from None
    return Model.from_yaml(text, source=str(source), parameters=parameters)


@functools.lru_cache(maxsize=64)
def _with_named_loss(model: Model, loss: str) -> Model:
    return model.with_loss(loss)


@functools.lru_cache(maxsize=64)
def with_components(model: Model, season: SeasonValue | None, drift: float | str | None) -> Model:
    """Remembered, since checking and compiling a model take longer than a small fit."""
    return model.with_components(season=season, drift=drift)


@functools.lru_cache(maxsize=64)
def with_outliers(model: Model, outliers: float | str) -> Model:
    return model.with_outliers(outliers)


@functools.lru_cache(maxsize=64)
def free_changes(loss: Loss) -> Model:
    """The preset free under this loss, for any rows that the loss can take."""
    model = as_model("free", loss)
    if not loss.kind.excludes_zero_mean:
        return model
    return Model.model_validate(model.to_dict() | {"states": [{"name": "level", "min": 1e-150}]})


def as_model(model: ModelLike, loss: LossLike | Cost | None = None) -> Model:
    """What the fitting functions make of their `model` and `loss` arguments."""
    loss = Custom.name if isinstance(loss, Cost) else loss
    if not isinstance(model, Model):
        # The default model's lines and lags mean nothing under a loss of whole segments.
        is_whole = isinstance(loss, str) and loss in LOSSES and LOSSES[loss].is_of_segments
        model = load("free" if is_whole and model == "general" else model)
    if loss is None or (loss == model.loss.name and model.loss.kind.option is None):
        return model
    return _with_named_loss(model, loss) if isinstance(loss, str) else model.with_loss(loss)
