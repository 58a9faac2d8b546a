"""gfpop fit."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

from gfpop.batch.fitting import MOST_PANELS, FitJob, Fitted
from gfpop.cli.cohort import Cohort, Delivery
from gfpop.cli.options import labels_from, model_from, read_penalty, read_scales, reading_options
from gfpop.cli.terminal import in_summary
from gfpop.errors import DataError, ModelError, unknown
from gfpop.files.genome.formats import default_gaps
from gfpop.files.writing import FORMATS
from gfpop.model.describe import part_notes
from gfpop.model.graph import has_parts
from gfpop.plot.fits import plot_sketches
from gfpop.plot.genome import Strip, plot_strips
from gfpop.result.fit import caveat_lines, outlier_lines
from gfpop.result.segmentation import Segmentation

_FITS_IN_A_SUMMARY = 30


def run_fit(arguments: Namespace) -> int:
    model, penalty = model_from(arguments), read_penalty(arguments.penalty)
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
    summary, results = list(_summarise(path, fitted, job)), [one.result for one in fitted]
    if strips := [one.sketches for one in fitted if isinstance(one.sketches, Strip)]:
        return Delivery(results, summary, partial(plot_strips, strips), job.state)
    drawn = (one.sketches for one in fitted if not isinstance(one.sketches, Strip))
    sketches = [sketch for own in drawn for sketch in own][:MOST_PANELS]
    if job.draws and (panels := len(fitted) * len(fitted[0].sketches)) > MOST_PANELS:
        summary.append(f"the plot shows the first {MOST_PANELS} of {panels}")
    return Delivery(results, summary, partial(plot_sketches, sketches), job.state)


def _summarise_genome(results: list[Segmentation]) -> Iterator[str]:
    first, outliers = results[0].fit, sum(len(own.fit.outliers) for own in results)
    yield f"assay {first.model.assay}, penalty {in_summary(first.penalty, 10)}"
    for state in first.model.state_names:
        shown = [(own, own.shown(state)) for own in results]
        count = sum(int(which.sum()) for _, which in shown)
        probes = sum(int((own.fit.ends - own.fit.starts)[which].sum()) for own, which in shown)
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
