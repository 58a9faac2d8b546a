"""gfpop.view: the viewer from Python, and in a notebook."""

import html
import os
import sys
import time
import webbrowser
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gfpop.base.atomic import PathLike
from gfpop.batch.fitting import FitJob
from gfpop.errors import DataError, import_extra, shorten
from gfpop.files.genome.tracks import TrackOptions
from gfpop.files.label_store import LabelFile, LabelStore
from gfpop.files.outputs import check_outputs
from gfpop.files.source import stem_and_suffix
from gfpop.files.tables import TableOptions
from gfpop.files.writing import format_of
from gfpop.fitting.options import Options, check_keywords, model_of, spelled_out
from gfpop.fitting.signal import Signal
from gfpop.model.loading import ModelLike, presets
from gfpop.model.spec import Model
from gfpop.penalty.choice import PenaltyLike, as_penalty
from gfpop.penalty.learned import LearnedPenalty
from gfpop.result.segmentation import Segmentation
from gfpop.rows.labels import Label
from gfpop.viewer.inputs import Input
from gfpop.viewer.workbench import Workbench

if TYPE_CHECKING:
    from typing_extensions import Unpack

_OF_ROWS = ("weights", "exposure", "x", "covariates", "adjust_for")
_OF_THE_MODEL = ("season", "drift", "outliers")
_FRAME_HEIGHT = 720


class Viewer:
    """What `gfpop.view` returns. With several samples, `labels` and `result` are by their keys.

    Attributes:
        address: Of the page, with its token.
    """

    def __init__(self, bench: Workbench, port: int = 0, keys: Sequence[Any] | None = None) -> None:
        from gfpop.viewer.server import Server  # on demand, since it needs Bokeh

        self._bench, self._keys = bench, keys
        try:
            self._server = Server(bench, port)
        except BaseException:
            bench.close()
            raise
        self.address = self._server.address

    def _by_key(self, values: Sequence[Any]) -> Any:
        return values[0] if self._keys is None else dict(zip(self._keys, values, strict=True))

    @property
    def labels(self) -> list[Label] | dict[Any, list[Label]]:
        """As they stand now."""
        return self._by_key([list(input_.labels()) for input_ in self._bench.inputs])  # type: ignore[no-any-return]

    @property
    def result(self) -> Segmentation | dict[Any, Segmentation | None] | None:
        """The fit that the page shows, once it is done. None where there is none."""
        self._bench.wait()
        return self._by_key([panel.result for panel in self._bench.panels])  # type: ignore[no-any-return]

    @property
    def penalty(self) -> float | str | LearnedPenalty:
        """As the page has set or learned it, for `gfpop.fit`."""
        return "auto" if self._bench.job.penalty is None else self._bench.job.penalty

    def close(self) -> None:
        """Stops the server. The labels and the result stay."""
        self._bench.close()
        self._server.stop()

    def wait(self) -> None:
        """Serves until Ctrl-C, and then closes."""
        try:
            while True:
                time.sleep(1)
        finally:
            self.close()

    def __enter__(self) -> "Viewer":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Viewer at {self.address}"

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {_FRAME_HEIGHT}px; border: none; background: white"
        return f'<iframe src="{html.escape(self.address)}" style="{style}"></iframe>'


class _FromPython:
    penalty_output: Path | None = None

    def __init__(self, model: ModelLike, options: Mapping[str, Any], call: str) -> None:
        name = os.fspath(model) if isinstance(model, str | os.PathLike) else "your model"
        self._first, self._options, self._call = model, options, call
        self.model_names: Sequence[str] = list(dict.fromkeys([name, *presets()]))

    def model(self, name: str) -> Model:
        return model_of(self._first if name == self.model_names[0] else name, self._options)

    def equivalent(self, bench: Workbench) -> str:
        job, name = bench.job, bench.model_name
        words = ["model" if name == "your model" else repr(name)]
        if isinstance(job.penalty, float | LearnedPenalty):
            words.append(
                f"{job.penalty:.15g}" if isinstance(job.penalty, float) else "viewer.penalty"
            )
        given = {**self._options, **job.options}
        words += ["labels=viewer.labels"] * job.obeys_labels + [
            f"{key}={value!r}" if isinstance(value, str | float | int) else f"{key}={key}"
            for key, value in given.items()
        ]
        return self._call.format(", ".join(words))


def _signals_of(y: Any, name: str, options: Mapping[str, Any]) -> list[Signal]:
    if isinstance(y, str | os.PathLike):
        raise DataError(f"{shorten(str(y))} is a path; pass gfpop.read(path) in its place")
    rows = {key: options[key] for key in _OF_ROWS if key in options}
    if isinstance(y, Iterable) and not hasattr(y, "__array__"):
        y = list(y)
    if isinstance(y, Signal) or (isinstance(y, list) and y and isinstance(y[0], Signal)):
        return [replace(signal, **rows) for signal in ([y] if isinstance(y, Signal) else y)]
    if _has_dates(y):
        rows.setdefault("x", y.index)
    across = getattr(rows.get("x"), "name", None) or "x"
    titles = str(across), str((getattr(y, "ndim", 1) == 1 and getattr(y, "name", None)) or "value")
    return [replace(Signal.of(y), source=name, titles=titles, **rows)]


def _has_dates(y: Any) -> bool:
    return getattr(getattr(getattr(y, "index", None), "dtype", None), "kind", None) == "M"


def _store_of(labels: PathLike | Sequence[Label] | None) -> LabelStore:
    return (
        LabelFile(Path(labels))
        if isinstance(labels, str | os.PathLike)
        else LabelStore(labels or ())
    )


def _in_a_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


@spelled_out
def view(
    y: Any,
    model: ModelLike = "general",
    penalty: PenaltyLike = "auto",
    *,
    labels: PathLike | Sequence[Label] | Mapping[Any, Any] | None = None,
    output: PathLike | Mapping[Any, PathLike] | None = None,
    port: int = 0,
    browser: bool = True,
    block: bool | None = None,
    **options: "Unpack[Options]",
) -> Viewer:
    """Opens the viewer: a live fit, a slider for its penalty, and labels by dragging.

    In a notebook, the result shows the page. Elsewhere it prints the address.

    Args:
        y: What `gfpop.fit` takes, or the signals of `gfpop.read`. A mapping holds several samples.
        labels: Those to start with, or the file to load and save them in. For several samples, one
            that they share, or a mapping.
        output: Where the page saves the segments; for several samples, a mapping. The learned
            penalty is saved beside the first, as NAME.penalty.yaml.
        port: 0 takes any that is free.
        browser: Whether to open one, outside a notebook.
        block: Whether to serve until Ctrl-C. By default it does so in a script, which would
            otherwise end, and not at a prompt or in a notebook.
        options: Those of `gfpop.fit`, for every sample.
    """
    import_extra("bokeh", "view")
    check_keywords(options, model)
    given = {key: value for key, value in options.items() if value is not None}
    samples = y if isinstance(y, Mapping) else {"y": y}
    if not samples:
        raise DataError("there are no samples to view")
    signals = {key: _signals_of(values, str(key), given) for key, values in samples.items()}
    inputs = [Input(str(key), signal) for key, signal in signals.items()]
    _give_files(dict(zip(samples, inputs, strict=True)), labels, output)
    first = next(iter(samples.values()))
    dates = ", x=y.index" * (_has_dates(first) and "x" not in given)
    is_plain = hasattr(first, "__array__") or next(iter(signals.values()))[0].source in map(
        str, samples
    )
    caller = _FromPython(
        model, given, f"gfpop.fit(y, {{}}{dates})" if is_plain else "signal.fit({})"
    )
    first_model, output = caller.model(caller.model_names[0]), inputs[0].output
    caller.penalty_output = output and output.with_name(
        f"{stem_and_suffix(str(output))[0]}.penalty.yaml"
    )
    fit_options = {
        key: given[key] for key in given.keys() - {*_OF_ROWS, *_OF_THE_MODEL, "threads", "progress"}
    }
    job = FitJob(
        first_model,
        TableOptions(),
        TrackOptions(),
        "tsv" if output is None else format_of(output),
        as_penalty(penalty),
        threads=options.get("threads"),
        options=fit_options,
    )
    bench = Workbench(inputs, job, caller)
    bench.read()
    bench.start()
    viewer = Viewer(bench, port, list(y) if isinstance(y, Mapping) else None)
    if not _in_a_notebook():
        announce(viewer, browser)
    is_script = not (_in_a_notebook() or hasattr(sys, "ps1") or sys.flags.interactive)
    if is_script if block is None else block:
        with suppress(KeyboardInterrupt):
            viewer.wait()
    return viewer


def _give_files(inputs: Mapping[Any, Input], labels: Any, output: Any) -> None:
    for name, given in ("labels", labels), ("output", output):
        if isinstance(given, Mapping) and (strange := [key for key in given if key not in inputs]):
            raise DataError(f"{name} has the key {shorten(strange[0])}, which is no sample's")
    if len(inputs) > 1 and not isinstance(output, Mapping | None):
        raise DataError("several samples need a mapping of outputs")
    shared = None if isinstance(labels, Mapping | None) else _store_of(labels)
    for key, input_ in inputs.items():
        input_.store = shared or _store_of((labels or {}).get(key))
        path = output.get(key) if isinstance(output, Mapping) else output
        input_.output = None if path is None else Path(path)
    stores = {input_.store for input_ in inputs.values()}
    check_outputs(
        [*(store.path for store in stores), *(input_.output for input_ in inputs.values())], []
    )


def announce(viewer: Viewer, opens_browser: bool) -> None:
    print(viewer.address, flush=True)
    if opens_browser:
        webbrowser.open(viewer.address)
