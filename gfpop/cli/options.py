"""From the options that commands share to the library's objects."""

import re
from argparse import Namespace
from dataclasses import fields, replace
from typing import Any, Literal

from gfpop.errors import DataError, ModelError
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.tracks import TrackOptions, parse_region, read_exclusions
from gfpop.files.label_files import read_labels
from gfpop.files.tables import TableOptions, as_names, one_or_several
from gfpop.fitting.options import model_of
from gfpop.model.document import Document
from gfpop.model.loading import load
from gfpop.model.losses import LOSSES
from gfpop.model.spec import LossLike, Model
from gfpop.penalty.choice import Penalty, as_penalty
from gfpop.rows.labels import Label, is_dated, labels_within


def _read_loss(text: str) -> LossLike:
    """A name, `huber:1.5`, or a mapping as in a model file."""
    if text.lstrip().startswith("{"):
        return dict(Document(text, "--loss").data)
    if (kind := LOSSES.get(text)) and kind.option and not kind.default:
        raise ModelError(
            f"the {text} loss needs a {kind.option}, as in --loss {text}:{kind.example}"
        )
    return text


def _read_seasons(text: str) -> list[Any]:
    """As in a model file. A list needs no brackets, but 365,25 could be one number."""
    if re.fullmatch(r"\s*\d+,\d+\s*", text):
        first, second = map(int, text.split(","))
        if first > second:
            raise ModelError(
                f"--season {text} could be two periods or one; repeat the option, or use a point"
            )
    if not set(text) & set(",[{"):
        return [text]
    return list(Document(text if text.lstrip().startswith("[") else f"[{text}]", "--season").data)


def model_from(arguments: Namespace, default: str = "") -> Model:
    parameters = {}
    for setting in arguments.set:
        name, has_value, value = setting.partition("=")
        if not has_value:
            raise ModelError(f"--set takes NAME=VALUE, as in gap=2, not {setting!r}")
        if name.strip() in parameters:
            raise ModelError(f"--set gives {name.strip()} twice")
        parameters[name.strip()] = value
    model = load(arguments.model or default, **parameters)
    loss = None if arguments.loss is None else _read_loss(arguments.loss)
    season = arguments.season and [
        period for text in arguments.season for period in _read_seasons(text)
    ]
    keys = {"loss": loss, "season": season[0] if season and len(season) == 1 else season}
    return model_of(model, keys | {key: getattr(arguments, key) for key in ("drift", "outliers")})


def read_penalty(text: str | None) -> Penalty | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        return as_penalty(text)
    return as_penalty(number)


def read_options(arguments: Namespace) -> ReadOptions:
    return ReadOptions(*(getattr(arguments, field.name) for field in fields(ReadOptions)))


def read_scales(text: str | None) -> tuple[float, ...] | Literal["auto"] | None:
    if text is None:
        return None
    try:
        return "auto" if text == "auto" else tuple(map(float, text.split(",")))
    except ValueError:
        raise ModelError(f"--scales takes auto, or numbers with commas, not {text!r}") from None


def reading_options(arguments: Namespace) -> tuple[TableOptions, TrackOptions]:
    table = TableOptions(*(getattr(arguments, field.name) for field in fields(TableOptions)))
    table = replace(
        table,
        column=one_or_several(arguments.column),
        by=one_or_several(arguments.by),
        weights=one_or_several(arguments.weights),
        covariate=as_names(arguments.covariate),
        adjust_for=as_names(arguments.adjust_for),
    )
    excluded = read_exclusions(arguments.exclude)
    chosen = arguments.region, excluded, arguments.bin, arguments.probes or None
    return table, TrackOptions(arguments.gaps, *chosen)


def labels_from(path: str, arguments: Namespace) -> list[Label]:
    """Those that lie within the region, if there is one."""
    labels, region = read_labels(path, arguments.dates, arguments.decimal), arguments.region
    if region is None or is_dated(labels[0]):
        return labels
    inside = labels_within(labels, *parse_region(region, {label.name or "" for label in labels}))
    if not inside:
        raise DataError(f"{path}: no label lies within {region}")
    return inside
