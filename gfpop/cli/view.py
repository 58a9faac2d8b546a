"""gfpop view."""

import shlex
from argparse import Namespace
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any

from gfpop.cli.arguments import build_parser
from gfpop.cli.cohort import output_format
from gfpop.cli.console import say
from gfpop.cli.fit import job_from, run_fit
from gfpop.cli.options import model_from
from gfpop.cli.stamps import files_named
from gfpop.errors import DataError, import_extra
from gfpop.files.label_store import LabelFile
from gfpop.files.outputs import check_outputs
from gfpop.files.source import stem_and_suffix
from gfpop.files.writing import check_format
from gfpop.model.loading import presets
from gfpop.model.spec import Model
from gfpop.penalty.learned import LearnedPenalty
from gfpop.viewer.inputs import FileInput, Input
from gfpop.viewer.viewer import Viewer, announce
from gfpop.viewer.workbench import Workbench


def run_view(arguments: Namespace) -> int:
    labels, paths = arguments.labels or [], arguments.inputs
    for is_wrong, reason in (
        (arguments.resume or arguments.scheduler, "--resume and --scheduler are for gfpop fit"),
        (len(labels) not in (0, 1, len(paths)), "give --labels once, or once for each input"),
        (arguments.plot and len(labels) > 1, "--plot takes one --labels"),
        (len(paths) > 1 and arguments.output, "several inputs need --output-dir, not --output"),
        (arguments.output and arguments.output_dir, "give --output or --output-dir, not both"),
        (arguments.output == "-", "the viewer saves to a file, not to standard output"),
        (len(set(paths)) < len(paths), "an input is named twice"),
    ):
        if is_wrong:
            raise DataError(reason)
    if arguments.plot:
        return run_fit(Namespace(**vars(arguments) | {"labels": labels[0] if labels else None}))
    import_extra("bokeh", "view")
    job = job_from(arguments, output_format(arguments, "tsv"))
    with ExitStack() as cleanup:
        inputs = [FileInput(path, job.table, job.track, cleanup) for path in paths]
        bench = Workbench(inputs, job, caller := _FromShell(arguments), arguments.jobs)
        with ThreadPoolExecutor(1) as pool:  # Bokeh takes as long to import as a large file to read
            pool.submit(import_extra, "gfpop.viewer.server", "view")
            bench.read()
            is_track = any(
                panel.loaded and panel.loaded.ruler.unit == "bases" for panel in bench.panels
            )
            check_format(job.format, is_track)
            caller.penalty_output = _give_files(inputs, arguments, job.format, is_track)
            bench.start()
        viewer = Viewer(bench, arguments.port)
        announce(viewer, not arguments.no_browser)
        say("Open that address in a browser. Ctrl-C ends the viewer.")
        viewer.wait()
    return 0


def _beside(path: str, ending: str) -> Path:
    """What comes through a pipe has its files in the current folder."""
    if not (Path(path).is_file() or Path(path).is_dir()):
        return Path(f"stdin.{ending}")
    return Path(path).with_name(f"{stem_and_suffix(path)[0]}.{ending}")


def _labels_beside(path: str, is_track: bool) -> Path:
    options = [_beside(path, f"labels.{kind}") for kind in ("bed", "csv")]
    return next((option for option in options if option.exists()), options[not is_track])


def _give_files(inputs: Sequence[Input], arguments: Namespace, format: str, is_track: bool) -> Path:
    """Says where each input's labels and segments go, and returns where a learned penalty does."""
    paths, folder = arguments.inputs, arguments.output_dir and Path(arguments.output_dir)
    read = [
        *paths,
        *(file for key in ("model", "penalty", "exclude") for file in files_named(arguments, key)),
    ]
    labels = [Path(file) for file in arguments.labels or ()] or [
        _labels_beside(file, is_track) for file in paths
    ]
    for input_, path in zip(inputs, paths, strict=True):
        input_.output = Path(arguments.output or _beside(path, f"segments.{format}"))
        input_.output = folder / _beside(path, format).name if folder else input_.output
    # The penalty that it was opened with is an input, and is not replaced.
    endings = (f"penalty{f'-{number}' * (number > 1)}.yaml" for number in count(1))
    names = (_beside(paths[0], ending) for ending in endings)
    options = (folder / name.name if folder else name for name in names)
    penalty = next(
        option
        for option in options
        if option.resolve() not in {Path(path).resolve() for path in read}
    )
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    check_outputs([*labels, *(input_.output for input_ in inputs), penalty], read)
    stores = [LabelFile(path, arguments.dates, arguments.decimal) for path in labels]
    for index, input_ in enumerate(inputs):
        input_.store = stores[index % len(stores)]
    return penalty


class _FromShell:
    penalty_output: Path | None = None

    def __init__(self, arguments: Namespace) -> None:
        self._arguments = arguments
        self.model_names: Sequence[str] = list(dict.fromkeys([arguments.model, *presets()]))
        parser, needed = build_parser(), {"fit": [], "learn": ["--output", "file"]}
        self._defaults = {
            command: vars(parser.parse_args([command, "model", "input", *more]))
            for command, more in needed.items()
        }

    def _settings(self, name: str) -> dict[str, Any]:
        """Parameters belong to the first model. The loss, a season and the like go with any."""
        settings = vars(self._arguments) | {"model": name}
        return settings if name == self.model_names[0] else settings | {"set": []}

    def model(self, name: str) -> Model:
        return model_from(Namespace(**self._settings(name)))

    def equivalent(self, bench: Workbench) -> str:
        job, lines = bench.job, []
        settings = self._settings(bench.model_name) | {"labels": None}
        paths = dict(zip(bench.inputs, self._arguments.inputs, strict=True))
        labelled = {
            paths[input_]: str(input_.store.path) for input_ in bench.inputs if input_.labels()
        }
        penalty = settings["penalty"] if isinstance(job.penalty, LearnedPenalty) else None
        if isinstance(job.penalty, float):
            penalty = f"{job.penalty:.15g}"
        elif job.penalty is not None and job.penalty is bench.learned:
            penalty = str(self.penalty_output)
            is_fresh = bench.learned_with == (
                bench.model_name,
                [input_.labels() for input_ in paths],
            )
            more: dict[str, Any] = {"labels": list(labelled.values()), "output": penalty}
            learning = self._line("learn", list(labelled), settings | more)
            lines.append(
                learning if is_fresh else "# The labels have changed; save the penalty first."
            )
        settings |= {"penalty": penalty, "segments": job.segments, "changes": job.changes}
        settings |= {"state": job.state, "obey_labels": False}
        settings["scales"] = settings["scales"] or job.options.get("scales")
        if len(paths) == 1 or (job.obeys_labels and labelled):
            for input_, path in paths.items():
                more = {
                    "labels": labelled.get(path),
                    "obey_labels": job.obeys_labels and path in labelled,
                }
                lines.append(
                    self._line(
                        "fit",
                        [path],
                        settings | more | {"output": input_.output, "output_dir": None},
                    )
                )
        else:
            folder = settings["output_dir"] or "segments"
            lines.append(self._line("fit", list(paths.values()), settings | {"output_dir": folder}))
        return "\n".join(lines)

    def _line(self, command: str, inputs: Sequence[str], settings: Mapping[str, Any]) -> str:
        return shlex.join(
            ["gfpop", command, settings["model"], *inputs, *self._flags(command, settings)]
        )

    def _flags(self, command: str, settings: Mapping[str, Any]) -> Iterator[str]:
        for key, usual in self._defaults[command].items():
            value, flag = settings.get(key, usual), f"--{key.replace('_', '-')}"
            if (
                key in ("run", "model", "inputs")
                or (value == usual and key != "output")
                or value is None
            ):
                continue
            for text in map(str, value if isinstance(value, list) else [value]):
                yield from (
                    [flag]
                    if value is True
                    else [f"{flag}={text}"]
                    if text.startswith("-")
                    else [flag, text]
                )
