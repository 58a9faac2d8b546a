"""What `fit` and `peaks` share: an output for each input, and going on after a bad one."""

import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from gfpop.base.atomic import is_replaceable
from gfpop.batch.runner import Batch, Job
from gfpop.cli.console import progress_bar, report_error, say, warn
from gfpop.cli.stamps import (
    FILE_OPTIONS,
    files_named,
    has_stamp,
    put_stamp,
    stamp_of,
    stamp_of_options,
)
from gfpop.cli.terminal import print_results
from gfpop.errors import USER_ERRORS, DataError
from gfpop.files.outputs import check_outputs
from gfpop.files.source import stem_and_suffix
from gfpop.files.writing import format_of, write, write_to
from gfpop.plot.canvas import check_picture
from gfpop.result.peaks import Peaks
from gfpop.result.segmentation import Segmentation


class Delivery(NamedTuple):
    results: Sequence[Segmentation] | Peaks
    summary: Sequence[str]
    draw: Callable[[Path], None]
    state: str | None = None
    extras: Sequence[Callable[[Path], None]] = ()  # that write the counts and the signal


class _Targets(NamedTuple):
    table: Path | None  # None for standard output
    picture: Path | None
    counts: Path | None
    signal: Path | None


class Cohort:
    """Checks the outputs before any work. `format` applies unless the arguments name another."""

    def __init__(self, arguments: Namespace, format: str) -> None:
        self._arguments, self.format = arguments, output_format(arguments, format)
        # One .seg holds a cohort, and is written once all its inputs are fitted.
        self._gathered: dict[str, Delivery] | None = (
            {} if _is_gathered(arguments, self.format) else None
        )
        self._targets = _choose_targets(arguments, self.format)
        options = stamp_of_options(arguments) + self.format
        if getattr(arguments, "joint", False):
            options += repr([stamp_of("", path) for path in arguments.inputs])
        self._stamps = {
            path: stamp_of(options, path) for path, pair in self._targets.items() if any(pair)
        }
        self.paths = self._unfinished() if arguments.resume else list(self._targets)

    def _unfinished(self) -> list[str]:
        paths, stale = [], 0
        for path, targets in self._targets.items():
            outputs = list(filter(None, targets))
            if not all(has_stamp(output, self._stamps[path]) for output in outputs):
                paths.append(path)
                stale += all(output.exists() for output in outputs)
        done = f"{len(self._targets) - len(paths)} of {len(self._targets)} inputs are done already"
        again = f"; {stale} were not made from this input with these options, and are done again"
        say(f"{done}, and skipped{again * (stale > 0)}")
        return paths

    def run(self, job: Job, describe: Callable[[str, Any], Delivery]) -> int:
        arguments, failures = self._arguments, 0
        with progress_bar() as report:
            batch = Batch(job, arguments.jobs, arguments.scheduler, report, warn)
            with closing(batch.run(self.paths)) as outcomes:
                for path, outcome in outcomes:
                    try:
                        if isinstance(outcome, BaseException):
                            raise outcome
                        self._deliver(path, describe(path, outcome))
                    except USER_ERRORS as error:
                        if len(self._targets) == 1:
                            raise
                        report_error(error)
                        failures += 1
        if self._gathered:
            found = [self._gathered[path] for path in self.paths if path in self._gathered]
            results = [
                result
                for one in found
                for result in one.results
                if isinstance(result, Segmentation)
            ]
            if arguments.output in (None, "-"):
                write_to(sys.stdout, results, self.format, found[0].state)
            else:
                write(results, arguments.output, state=found[0].state, format=self.format)
        if failures:
            say(
                f"{failures} of {len(self._targets)} inputs failed; the others' results are written"
            )
        return 2 if failures else 0

    def run_together(
        self, job: Job, work: Callable[..., Any], describe: Callable[[str, Any], Delivery]
    ) -> int:
        """One result of all the inputs."""
        arguments = self._arguments
        for path in self.paths:
            with progress_bar() as report:
                batch = Batch(job, arguments.jobs, arguments.scheduler, report, warn)
                outcome = batch.together(arguments.inputs, work)
            self._deliver(path, describe(path, outcome))
        return 0

    def _deliver(self, path: str, delivery: Delivery) -> None:
        table, picture, *others = self._targets[path]
        for write_extra, target in zip(delivery.extras, others, strict=False):
            if target is not None:
                write_extra(target)
        if picture is not None:
            delivery.draw(picture)
        if table is not None:
            write(delivery.results, table, state=delivery.state, format=self.format)
        for output in filter(None, self._targets[path]):
            put_stamp(
                output, self._stamps[path], self._arguments.resume or self._arguments.output_dir
            )
        say("\n  ".join(delivery.summary))
        if self._gathered is not None:
            self._gathered[path] = delivery
        elif table is None and self.format == "tsv" and sys.stdout.isatty():
            print_results(delivery.results, delivery.state)
        elif table is None:
            write_to(sys.stdout, delivery.results, self.format, delivery.state)


def output_format(arguments: Namespace, usual: str) -> str:
    output = arguments.output
    has_name = output not in (None, "-") and (Path(output).suffix or is_replaceable(output))
    return str(arguments.format or (format_of(output) if has_name else usual))


def _is_gathered(arguments: Namespace, format: str) -> bool:
    is_cohort = len(arguments.inputs) > 1 and not (arguments.output_dir or arguments.resume)
    return is_cohort and format == "seg" and arguments.plot is None


def _choose_targets(arguments: Namespace, format: str) -> dict[str, _Targets]:
    inputs, plot = arguments.inputs, arguments.plot
    read = [*inputs, *(path for name in FILE_OPTIONS for path in files_named(arguments, name))]
    is_joint, is_gathered = getattr(arguments, "joint", False), _is_gathered(arguments, format)
    beside = [getattr(arguments, name, None) for name in ("plot", "counts", "signal")]
    has_output = arguments.output not in (None, "-") or arguments.output_dir
    for is_wrong, reason in (
        (
            len(inputs) > 1 and not (arguments.output_dir or is_joint or is_gathered),
            "several inputs need --output-dir",
        ),
        (arguments.output and arguments.output_dir, "give --output or --output-dir, not both"),
        (arguments.resume and not has_output, "--resume needs --output-dir"),
        (arguments.scheduler and "-" in inputs, "a cluster cannot read standard input"),
        (len(set(inputs)) < len(inputs), "an input is named twice"),
        (read.count("-") > 1, "standard input is named twice, and can be read once"),
    ):
        if is_wrong:
            raise DataError(reason)
    if plot is not None:
        check_picture(plot)
    if is_gathered:
        check_outputs([arguments.output] if has_output else [], read)
        return dict.fromkeys(inputs, _Targets(None, None, None, None))
    if arguments.output_dir:
        folder = Path(arguments.output_dir)
        folder.mkdir(parents=True, exist_ok=True)
        stems = {path: "stdin" if path == "-" else stem_and_suffix(path)[0] for path in inputs}
        stems = {inputs[0]: "joint"} if is_joint else stems
        targets = {
            path: _Targets(
                folder / f"{stem}.{format}",
                *(extra and folder / f"{stem}.{Path(extra).name}" for extra in beside),
            )
            for path, stem in stems.items()
        }
    else:
        table = Path(arguments.output) if has_output else None
        targets = {inputs[0]: _Targets(table, *(extra and Path(extra) for extra in beside))}
    check_outputs((path for pair in targets.values() for path in pair), read)
    return targets
