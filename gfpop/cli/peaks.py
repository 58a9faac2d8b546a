"""gfpop peaks."""

from argparse import Namespace
from functools import partial
from pathlib import Path

from gfpop.batch.peaks import PeakJob
from gfpop.cli.cohort import Cohort, Delivery
from gfpop.cli.options import model_from, read_options, read_penalty
from gfpop.errors import DataError
from gfpop.files.genome.extras import check_signal_path, read_sizes, write_counts, write_signal
from gfpop.files.label_files import read_labels
from gfpop.files.writing import peak_writer
from gfpop.peaks.caller import Caller
from gfpop.peaks.together import call_together
from gfpop.penalty.learned import LearnedPenalty
from gfpop.plot.canvas import is_page, save
from gfpop.plot.interactive.standalone import exhibits_of_peaks, write_page
from gfpop.result.peaks import Peaks


def run_peaks(arguments: Namespace) -> int:
    labels = read_labels(arguments.labels) if arguments.labels else ()
    penalty = read_penalty(arguments.penalty)
    rule = penalty.peaks if isinstance(penalty, LearnedPenalty) else None
    preset = "broad" if arguments.broad or (rule and rule.broad) else "narrow"
    is_stated = rule is None or arguments.model or arguments.set
    caller = Caller(
        arguments.broad,
        model_from(arguments, preset) if is_stated else None,
        penalty,
        arguments.qvalue,
        arguments.state,
        read_options(arguments),
        arguments.genome_size,
        arguments.region,
        arguments.bin,
        arguments.scale,
        arguments.summits,
        arguments.signal is not None,
        labels,
        arguments.obey_labels,
        is_page(arguments.plot),
    )
    if arguments.signal is not None:
        check_signal_path(arguments.signal)
    elif arguments.chrom_sizes is not None:
        raise DataError("--chrom-sizes is for the bigWig of --signal, and there is none")
    describe = partial(_describe, arguments.chrom_sizes and read_sizes(arguments.chrom_sizes))
    cohort, job = Cohort(arguments, f"{preset}Peak"), PeakJob(caller, arguments.threads)
    peak_writer(cohort.format)
    with caller.sharing(arguments.control or [], arguments.exclude or []):
        if arguments.joint:
            return cohort.run_together(job, partial(call_together, caller), describe)
        return cohort.run(job, describe)


def _draw(peaks: Peaks, path: Path) -> None:
    if is_page(path):
        write_page(exhibits_of_peaks(peaks), path)
    else:
        save(peaks.plot(), path)


def _describe(sizes: dict[str, int] | None, path: str, peaks: Peaks) -> Delivery:
    extras = [partial(write_counts, peaks), partial(write_signal, peaks, sizes=sizes)]
    return Delivery(peaks, peaks.summary, partial(_draw, peaks), extras=extras)
