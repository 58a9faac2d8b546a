"""gfpop fit."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from gfpop.batch.fitting import MOST_PANELS, FitJob, Fitted
from gfpop.cli.cohort import Cohort, Delivery
from gfpop.cli.options import labels_from, model_from, read_scales, reading_options
from gfpop.cli.terminal import in_summary
from gfpop.errors import DataError, ModelError, unknown
from gfpop.files.genome.formats import default_gaps
from gfpop.files.writing import FORMATS
from gfpop.fitting.penalty.choice import Penalty, as_penalty
from gfpop.model.describe import part_notes
from gfpop.model.graph import has_parts
from gfpop.plot.fits import plot_sketches
from gfpop.result.fit import caveat_lines, outlier_lines

_FITS_IN_A_SUMMARY = 30


def _read_penalty(text: str | None) -> Penalty | None:
    if text is None:
        return None
    try:
        number = float(text)
    except ValueError:
        return as_penalty(text)
    return as_penalty(number)


def run_fit(arguments: Namespace) -> int:
    model, penalty = model_from(arguments), _read_penalty(arguments.penalty)
    if arguments.state is not None and arguments.state not in model.state_names:
        raise ModelError(unknown("state", arguments.state, model.state_names))
    if arguments.obey_labels and not arguments.labels:
        raise DataError("--obey-labels needs --labels FILE")
    cohort = Cohort(arguments, "tsv")
    if arguments.assess and FORMATS[cohort.format].needs_track and not arguments.plot:
        raise DataError(f"{cohort.format} has no columns for --assess; write tsv, csv or json")
    job = FitJob(
        model,
        *reading_options(arguments),
        format=cohort.format,
        penalty=penalty,
        segments=arguments.segments,
        changes=arguments.changes,
        state=arguments.state,
        labels=labels_from(arguments.labels, arguments) if arguments.labels else (),
        obeys_labels=bool(arguments.obey_labels),
        level=arguments.level if arguments.assess else None,
        draws=arguments.plot is not None,
        threads=arguments.threads,
        scales=read_scales(arguments.scales),
        refines_knots=arguments.refine_knots,
        is_independent=arguments.independent,
    )
    return cohort.run(job, partial(_describe, job))


def _describe(job: FitJob, path: str, fitted: list[Fitted]) -> Delivery:
    sketches = [sketch for one in fitted for sketch in one.sketches][:MOST_PANELS]
    summary, results = list(_summarise(path, fitted, job)), [one.result for one in fitted]
    return Delivery(results, summary, partial(plot_sketches, sketches), job.state)


def _summarise(path: str, fitted: list[Fitted], job: FitJob) -> Iterator[str]:
    name = "standard input" if path == "-" else path
    losses = {one.result.fit.model.loss for one in fitted[:_FITS_IN_A_SUMMARY]}
    loss = losses.pop() if len(losses) == 1 else job.model.loss
    heading = f"{name}: {job.model.name or 'the model'}, {loss} loss"
    if fitted[0].result.is_track:
        gaps = job.track.gaps or default_gaps(job.model)
        heading += f", gaps read as {'zeros' if gaps == 'zero' else 'missing'}"
    yield heading
    yield from (f"warning: {remark}" for remark in fitted[0].remarks)
    for result, errors, *_ in fitted[:_FITS_IN_A_SUMMARY]:
        fit, name = result.fit, "" if result.name is None else f"{result.name}: "
        yield (
            f"{name}rows {fit.ends[-1]}, segments {len(fit)}, paid changes {fit.changes}, "
            f"penalty {in_summary(fit.penalty, 10)}{' (auto)' * job.is_automatic}, "
            f"loss {in_summary(fit.loss, 12)}, cost {in_summary(fit.cost, 12)}"
        )
        if has_parts(job.model):
            yield f"  {', '.join(part_notes(fit.model)) or 'no season or drift was found'}"
        yield from (f"  {line}" for line in fit.segments.adjustment_lines())
        yield from (f"  {line}" for line in outlier_lines(fit) + caveat_lines(fit))
        if (visits := fit.visits) is not None:
            yield from (f"  {line}" for line in visits.lines())
        if errors is not None:
            wrong = f"{errors.fp} false positive, {errors.fn} false negative"
            yield f"  {len(errors.labels)} labels: {wrong}"
        yield from (f"  note: {note}" for note in fit.notes)
        if result.assessment is not None:
            yield from (f"  {line}" for line in result.assessment.remarks())
    if len(fitted) > _FITS_IN_A_SUMMARY:
        yield f"and {len(fitted) - _FITS_IN_A_SUMMARY} more; JSON output has the figures of each"
    if job.draws and (panels := len(fitted) * len(fitted[0].sketches)) > MOST_PANELS:
        yield f"the plot shows the first {MOST_PANELS} of {panels}"
