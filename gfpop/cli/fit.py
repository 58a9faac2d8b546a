"""gfpop fit."""

import sys
from argparse import Namespace
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from gfpop.batch.runner import MOST_PANELS, Batch, Fitted, Job
from gfpop.cli.console import USER_ERRORS, progress_bar, report_error, say
from gfpop.cli.options import check_outputs, labels_from, model_from, reading_options
from gfpop.errors import DataError, ModelError, import_extra, unknown
from gfpop.files.writing import format_of, write, write_to
from gfpop.fitting.penalty.choice import Penalty, as_penalty
from gfpop.genome.formats import default_gaps
from gfpop.plot.canvas import picture_format, save
from gfpop.plot.fits import plot_sketches
from gfpop.text.source import stem_and_suffix

_FITS_IN_A_SUMMARY = 30


class _Targets(NamedTuple):
    table: Path | None  # None for standard output
    picture: Path | None


def _read_penalty(text: str | None) -> Penalty | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        return as_penalty(text)
    return as_penalty(number)


def _make_job(arguments: Namespace) -> Job:
    model = model_from(arguments)
    if arguments.state is not None and arguments.state not in model.state_names:
        raise ModelError(unknown("state", arguments.state, model.state_names))
    writes_file = arguments.output not in (None, "-")
    return Job(
        model,
        *reading_options(arguments),
        format=arguments.format or (format_of(arguments.output) if writes_file else "tsv"),
        penalty=_read_penalty(arguments.penalty),
        segments=arguments.segments,
        changes=arguments.changes,
        state=arguments.state,
        labels=labels_from(arguments.labels, arguments.region) if arguments.labels else (),
        draws=arguments.plot is not None,
        threads=arguments.threads,
    )


def _choose_targets(arguments: Namespace, job: Job) -> dict[str, _Targets]:
    inputs, plot = arguments.inputs, arguments.plot
    for is_wrong, reason in (
        (len(inputs) > 1 and not arguments.output_dir, "several inputs need --output-dir"),
        (arguments.output and arguments.output_dir, "give --output or --output-dir, not both"),
        (
            arguments.resume and not (arguments.output or arguments.output_dir),
            "--resume needs --output-dir",
        ),
        (arguments.scheduler and "-" in inputs, "a cluster cannot read standard input"),
        (len(set(inputs)) < len(inputs), "an input is named twice"),
    ):
        if is_wrong:
            raise DataError(reason)
    if plot is not None:
        picture_format(plot)
        import_extra("matplotlib", "plot")
    if arguments.output_dir:
        folder = Path(arguments.output_dir)
        folder.mkdir(parents=True, exist_ok=True)
        stems = {path: "stdin" if path == "-" else stem_and_suffix(path)[0] for path in inputs}
        targets = {
            path: _Targets(
                folder / f"{stem}.{job.format}", plot and folder / f"{stem}.{Path(plot).name}"
            )
            for path, stem in stems.items()
        }
    else:
        table = None if arguments.output in (None, "-") else Path(arguments.output)
        targets = {inputs[0]: _Targets(table, plot and Path(plot))}
    read = [*inputs, arguments.model, arguments.exclude, arguments.labels, arguments.penalty]
    check_outputs((path for pair in targets.values() for path in pair), read)
    return targets


def run_fit(arguments: Namespace) -> int:
    job = _make_job(arguments)
    targets = _choose_targets(arguments, job)
    paths = list(targets)
    if arguments.resume:
        paths = [p for p in paths if not all(t.exists() for t in targets[p] if t is not None)]
        say(f"{len(targets) - len(paths)} of {len(targets)} inputs are done already, and skipped")
    failures = 0
    with (
        progress_bar() as report,
        closing(Batch(job, arguments.jobs, arguments.scheduler, report).run(paths)) as outcomes,
    ):
        for path, outcome in outcomes:
            try:
                if isinstance(outcome, BaseException):
                    raise outcome
                _deliver(path, outcome, job, targets[path])
            except USER_ERRORS as error:
                if len(targets) == 1:
                    raise
                report_error(error)
                failures += 1
    if failures:
        say(f"{failures} of {len(targets)} inputs failed; the others' results are written")
    return 2 if failures else 0


def _deliver(path: str, fitted: list[Fitted], job: Job, targets: _Targets) -> None:
    results = [one.result for one in fitted]
    if targets.picture is not None:
        save(
            plot_sketches([one.sketch for one in fitted if one.sketch][:MOST_PANELS]),
            targets.picture,
        )
    if targets.table is not None:
        write(results, targets.table, state=job.state, format=job.format)
    _summarise(path, fitted, job)
    if targets.table is None:
        write_to(sys.stdout, results, job.format, job.state)


def _summarise(path: str, fitted: list[Fitted], job: Job) -> None:
    name = "standard input" if path == "-" else path
    losses = {one.result.fit.model.loss for one in fitted}
    loss = losses.pop() if len(losses) == 1 else job.model.loss
    heading = f"{name}: {job.model.name or 'the model'}, {loss} loss"
    if fitted[0].result.is_track:
        gaps = job.track.gaps or default_gaps(job.model)
        heading += f", gaps read as {'zeros' if gaps == 'zero' else 'missing'}"
    say(heading)
    for result, errors, _ in fitted[:_FITS_IN_A_SUMMARY]:
        fit, name = result.fit, "" if result.name is None else f"{result.name}: "
        say(
            f"  {name}rows {fit.ends[-1]}, segments {len(fit)}, paid changes {fit.changes}, "
            f"penalty {fit.penalty:.10g}{' (auto)' * job.is_automatic}, "
            f"loss {fit.loss:.12g}, cost {fit.cost:.12g}"
        )
        if errors is not None:
            wrong = f"{errors.fp} false positive, {errors.fn} false negative"
            say(f"    {len(errors.labels)} labels: {wrong}")
        for note in fit.notes:
            say(f"    note: {note}")
    if len(fitted) > _FITS_IN_A_SUMMARY:
        say(f"  and {len(fitted) - _FITS_IN_A_SUMMARY} more; JSON output has the figures of each")
    if job.draws and len(fitted) > MOST_PANELS:
        say(f"  the plot shows the first {MOST_PANELS} of {len(fitted)}")
