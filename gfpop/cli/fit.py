"""gfpop fit."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from gfpop.batch.fitting import MOST_PANELS, FitJob, Fitted
from gfpop.cli.cohort import Cohort, Delivery, output_format
from gfpop.cli.options import labels_from, model_from, read_penalty, read_scales, reading_options
from gfpop.cli.terminal import in_summary
from gfpop.errors import DataError, ModelError, unknown
from gfpop.files.genome.formats import default_gaps
from gfpop.files.writing import FORMATS
from gfpop.model.describe import component_notes
from gfpop.model.graph import has_components
from gfpop.plot.canvas import is_page, save
from gfpop.plot.fits import plot_sketches
from gfpop.plot.genome import Strip, plot_strips
from gfpop.plot.interactive.standalone import MARKS_IN_A_PAGE, Exhibit, write_page
from gfpop.result.fit import caveat_lines, outlier_lines
from gfpop.result.segmentation import Segmentation

_FITS_IN_A_SUMMARY = 30


def job_from(arguments: Namespace, format: str) -> FitJob:
    """Without its labels, and drawing nothing."""
    model, penalty = model_from(arguments), read_penalty(arguments.penalty)
    if arguments.state is not None and arguments.state not in model.state_names:
        raise ModelError(unknown("state", arguments.state, model.state_names))
    if arguments.assess and FORMATS[format].needs_track and not arguments.plot:
        raise DataError(f"{format} has no columns for --assess; write tsv, csv or json")
    options = {"scales": read_scales(arguments.scales), "refine_knots": arguments.refine_knots}
    return FitJob(
        model,
        *reading_options(arguments),
        format=format,
        penalty=penalty,
        segments=arguments.segments,
        changes=arguments.changes,
        state=arguments.state,
        obeys_labels=bool(arguments.obey_labels),
        level=arguments.level if arguments.assess else None,
        threads=arguments.threads,
        options={key: value for key, value in options.items() if value},
        is_independent=arguments.independent,
    )


def run_fit(arguments: Namespace) -> int:
    job = job_from(arguments, output_format(arguments, "tsv"))
    if arguments.obey_labels and not arguments.labels:
        raise DataError("--obey-labels needs --labels FILE")
    cohort = Cohort(arguments, job.format)
    job = replace(
        job,
        labels=labels_from(arguments.labels, arguments) if arguments.labels else (),
        draws=arguments.plot is not None,
        marks=MARKS_IN_A_PAGE * is_page(arguments.plot),
    )
    return cohort.run(job, partial(_describe, job))


def _describe(job: FitJob, path: str, fitted: list[Fitted]) -> Delivery:
    summary, results = list(_summarise(path, fitted, job)), [one.result for one in fitted]
    pictures = [one.sketches for one in fitted]
    if strips := [one for one in pictures if isinstance(one, Strip)]:
        return Delivery(results, summary, lambda file: save(plot_strips(strips), file), job.state)
    exhibits = [one for one in pictures if isinstance(one, Exhibit)]
    sketches = [
        sketch for one in pictures if not isinstance(one, Strip | Exhibit) for sketch in one
    ]
    panels = len(fitted) * (1 if exhibits else len(pictures[0]))
    if job.draws and panels > MOST_PANELS:
        summary.append(f"the plot shows the first {MOST_PANELS} of {panels}")

    def draw(file: Path) -> None:
        if exhibits:
            write_page(exhibits, file)
        else:
            save(plot_sketches(sketches[:MOST_PANELS]), file)

    return Delivery(results, summary, draw, job.state)


def _summarise_genome(results: list[Segmentation]) -> Iterator[str]:
    first, outliers = results[0].fit, sum(len(result.fit.outliers) for result in results)
    yield f"assay {first.model.assay}, penalty {in_summary(first.penalty, 10)}"
    for state in first.model.state_names:
        shown = [(result, result.shown(state)) for result in results]
        count = sum(int(which.sum()) for _, which in shown)
        probes = sum(
            int((result.fit.ends - result.fit.starts)[which].sum()) for result, which in shown
        )
        yield f"{state}: {count:,} segment{'s' * (count != 1)}, with {probes:,} probes"
    if outliers:
        yield f"lone probes set aside: {outliers:,}"


def _summarise(path: str, fitted: list[Fitted], job: FitJob) -> Iterator[str]:
    name = "standard input" if path == "-" else path
    losses = {one.result.fit.model.loss for one in fitted[:_FITS_IN_A_SUMMARY]}
    loss = losses.pop() if len(losses) == 1 else job.model.loss
    heading = f"{name}: {job.model.name or 'the model'}, {loss} loss"
    if fitted[0].result.probes is not None:
        heading += f", {sum(int(one.result.fit.ends[-1]) for one in fitted):,} probes"
    elif fitted[0].result.is_track:
        gaps = job.track.gaps or default_gaps(job.model)
        heading += f", gaps read as {'zeros' if gaps == 'zero' else 'missing'}"
    yield heading
    yield from fitted[0].readings
    yield from (f"warning: {remark}" for remark in fitted[0].remarks)
    if fitted[0].result.probes is not None and job.model.assay and not (job.labels or job.level):
        yield from _summarise_genome([one.result for one in fitted])
        return
    for result, errors, *_ in fitted[:_FITS_IN_A_SUMMARY]:
        fit, name = result.fit, "" if result.name is None else f"{result.name}: "
        yield (
            f"{name}rows {fit.ends[-1]}, segments {len(fit)}, paid changes {fit.changes}, "
            f"penalty {in_summary(fit.penalty, 10)}{' (auto)' * job.is_automatic}, "
            f"loss {in_summary(fit.loss, 12)}, cost {in_summary(fit.cost, 12)}"
        )
        if has_components(job.model):
            yield f"  {', '.join(component_notes(fit.model)) or 'no season or drift was found'}"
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
