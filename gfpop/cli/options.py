"""From the options that commands share to the library's objects."""

import errno
import os
import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gfpop.data.labels import Label
from gfpop.errors import DataError, ModelError
from gfpop.files.label_files import read_labels
from gfpop.files.tables import TableOptions
from gfpop.genome.tracks import TrackOptions, parse_region
from gfpop.model.document import Document
from gfpop.model.loading import load
from gfpop.model.losses import LOSSES
from gfpop.model.spec import LossLike, Model


def _read_loss(text: str) -> LossLike:
    """A name, `huber:1.5`, or a mapping as in a model file."""
    if text.lstrip().startswith("{"):
        return dict(Document(text, "--loss").data)
    name, has_option, value = text.partition(":")
    option = LOSSES[name].option if name in LOSSES else None
    if option and not has_option and not LOSSES[name].default:
        raise ModelError(
            f"the {name} loss needs a {option}, as in --loss {name}:{LOSSES[name].example}"
        )
    return {"name": name, option or "threshold": value.rpartition("=")[2]} if has_option else name


def model_from(arguments: Namespace) -> Model:
    parameters = {}
    for setting in arguments.set:
        name, has_value, value = setting.partition("=")
        if not has_value:
            raise ModelError(f"--set takes NAME=VALUE, as in gap=2, not {setting!r}")
        parameters[name.strip()] = value
    model = load(arguments.model, **parameters)
    return model if arguments.loss is None else model.with_loss(_read_loss(arguments.loss))


def reading_options(arguments: Namespace) -> tuple[TableOptions, TrackOptions]:
    return (
        TableOptions(
            arguments.column, arguments.weights, arguments.x, arguments.by, arguments.decimal
        ),
        TrackOptions(arguments.gaps, arguments.region, arguments.exclude, arguments.bin),
    )


def labels_from(path: str, region: str | None) -> list[Label]:
    """Those that lie within the region, if there is one."""
    labels = read_labels(path)
    if region is None:
        return labels
    name, start, end = parse_region(region, {label.name or "" for label in labels})
    inside = [x for x in labels if x.name in (name, None) and start <= x.start and x.end <= end]
    if not inside:
        raise DataError(f"{path}: no label lies within {region}")
    return inside


def _identity(path: str | Path) -> tuple[int, int] | None:
    """The same for every name of one file, and for standard input if it comes from that file."""
    with suppress(OSError, ValueError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def check_outputs(outputs: Iterable[str | Path | None], inputs: Iterable[str | None]) -> None:
    """Before any work: each output can be written, once, and is no input."""
    read = {_identity(path) for path in inputs if path is not None} - {None}
    written = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.is_file() and _identity(path) in read:
            raise DataError(f"{path} is an input, and an input is never overwritten")
        if path.resolve() in written:
            raise DataError(f"two results would both be written to {path}; rename an input")
        written.add(path.resolve())
        if path.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder, not a file", str(path))
        if not path.parent.is_dir():
            raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
