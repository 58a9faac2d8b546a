"""A penalty learned from labels, and its file. docs/penalty-methods.md describes the format."""

import json
import math
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import yaml
from pydantic import Field, model_validator

from gfpop.base.arrays import Floats
from gfpop.base.atomic import PathLike, replacing
from gfpop.base.encoding import read_capped
from gfpop.errors import ModelError, shorten
from gfpop.model.base import LocatedError, Part, check_version
from gfpop.model.document import MAX_CHARACTERS, Document
from gfpop.penalty.features import FEATURES, log_features

FORMAT_VERSION = 2
_FAR = 5.0  # times the range of the tracks that it was learned on
_DEPTH, _BASES = slice(4, 6), 6  # among the features; the rows follow the bases
MAX_SEGMENTS = 19  # the paper's: up to nine peaks

Number = Annotated[float, Field(ge=-1e100, le=1e100)]
PerFeature = Annotated[
    tuple[Number, ...], Field(min_length=len(FEATURES), max_length=len(FEATURES))
]


def oracle_complexity(segments: int, bases: float) -> float:
    return segments * (1 + 4 * math.sqrt(1.1 + math.log(max(bases / segments, 1)))) ** 2


def bump_heights(scaled: Floats, centres: Floats, sharpness: float) -> Floats:
    heights: Floats = np.exp(-sharpness * ((scaled[..., None, :] - centres) ** 2).sum(axis=-1))
    return heights


class Regression(Part):
    """With z = (log features - centre) / scale, the log penalty is

    intercept + slopes . z + the sum of height * exp(-sharpness * |z - at|^2) over the bumps.
    """

    features: tuple[str, ...] = FEATURES
    centre: PerFeature
    scale: PerFeature
    intercept: Number
    slopes: PerFeature
    sharpness: Annotated[Number, Field(ge=0)] = 0.0
    bumps_at: tuple[PerFeature, ...] = ()
    bump_heights: tuple[Number, ...] = ()
    # Of the log features that it was learned on. Version 1 has neither.
    lowest: PerFeature | None = None
    highest: PerFeature | None = None

    @model_validator(mode="after")
    def _check(self) -> "Regression":
        if self.features != FEATURES:
            raise LocatedError(f"must be {', '.join(FEATURES)}", ("features",))
        if min(self.scale) < 1e-9:
            raise LocatedError("every scale must be positive", ("scale",))
        if len(self.bumps_at) != len(self.bump_heights):
            raise LocatedError("there must be one for each of bumps_at", ("bump_heights",))
        return self

    def predict(self, features: Floats) -> Floats:
        """The natural log of the penalty, for one track's features or for a row of each."""
        logs = log_features(features)
        if self.highest is not None:  # a longer track counts as a part of itself, of that length
            logs[..., _BASES:] -= (logs[..., _BASES, None] - self.highest[_BASES]).clip(0)
        scaled = (logs - self.centre) / self.scale
        centres = np.reshape(self.bumps_at, (-1, len(FEATURES)))
        bumps = bump_heights(scaled, centres, self.sharpness) @ np.array(self.bump_heights)
        prediction: Floats = self.intercept + scaled @ np.array(self.slopes) + bumps
        return prediction

    def is_far(self, features: Floats) -> bool:
        """Whether a track's mean or spread is unlike any that it was learned on."""
        if self.lowest is None or self.highest is None:
            return False
        logs = log_features(features)
        return bool(
            np.maximum(self.lowest - logs, logs - self.highest)[_DEPTH].max() > math.log(_FAR)
        )


class Oracle(Part):
    """The paper's rule: the K with the least loss + constant * oracle_complexity(K, bases)."""

    constant: Annotated[Number, Field(ge=0)]
    max_segments: Annotated[int, Field(ge=1)] = MAX_SEGMENTS


class PeakRule(Part):
    """The peak caller's: a peak must gain as much as the background holds in so many bases."""

    bases: Annotated[Number, Field(ge=0)]
    # The least and the greatest that it was learned on, in fragments a base.
    densities: tuple[Annotated[Number, Field(gt=0)], Annotated[Number, Field(gt=0)]]
    broad: bool
    bin: Annotated[int, Field(ge=1)]
    graph: str  # as a model file

    def at(self, density: float) -> float:
        if not self.densities[0] / _FAR <= density <= self.densities[1] * _FAR:
            warn_of_depth()
        return self.bases * density


def warn_of_depth() -> None:
    reason = "a track's depth is far from those that the penalty was learned on"
    warnings.warn(f"{reason}; label some like it, and learn again", UserWarning, stacklevel=3)


class LearnedPenalty(Part):
    """What `gfpop.learn` returns. Pass it, or the path of its file, as `penalty=`."""

    format: Literal["gfpop-penalty"]
    version: int = FORMAT_VERSION
    model: str | None = None  # its name, for the reader
    loss: str
    tracks: int
    labels: int
    regression: Regression | None = None
    oracle: Oracle | None = None
    peaks: PeakRule | None = None

    @model_validator(mode="after")
    def _check(self) -> "LearnedPenalty":
        if sum(rule is not None for rule in (self.regression, self.oracle, self.peaks)) != 1:
            raise LocatedError("a learned penalty has one of the keys regression, oracle and peaks")
        return self

    def save(self, path: PathLike) -> None:
        """Writes YAML, or JSON if the extension asks for it."""
        data = self.model_dump(mode="json", exclude_none=True)
        if Path(path).suffix.lower() == ".json":
            text = json.dumps(data, indent=1) + "\n"
        else:
            text = yaml.safe_dump(data, sort_keys=False, default_flow_style=None, width=100)
        with replacing(path) as file:
            file.write(text.encode())


def load_penalty(path: PathLike) -> LearnedPenalty:
    """Reads the file that `gfpop learn` wrote."""
    try:
        document = Document(read_capped(path, MAX_CHARACTERS), str(path))
    except OSError as error:
        raise ModelError(
            f'the penalty must be a number, "auto" or the file of a learned one, '
            f"but {shorten(str(path), 200)} cannot be read: {error.strerror}"
        ) from None
    if not isinstance(document.data, dict) or document.data.get("format") != "gfpop-penalty":
        raise ModelError(f"{path}: not a learned penalty; gfpop learn writes those")
    try:
        check_version(document.data.get("version"), FORMAT_VERSION)
        return LearnedPenalty.model_validate(document.data)
    except LocatedError as error:
        raise ModelError(f"{document.place_of(error.location)}: {error}") from None
