"""gfpop peaks."""

from argparse import Namespace
from dataclasses import fields

from gfpop.batch.peaks import PeakJob
from gfpop.cli.cohort import Cohort, Delivery
from gfpop.cli.options import model_from
from gfpop.files.genome.read_options import ReadOptions
from gfpop.peaks.calling import Caller


def run_peaks(arguments: Namespace) -> int:
    preset = "broad" if arguments.broad else "narrow"
    caller = Caller(
        arguments.broad,
        model_from(arguments, preset),
        arguments.penalty,
        arguments.qvalue,
        arguments.state,
        ReadOptions(*(getattr(arguments, field.name) for field in fields(ReadOptions))),
        arguments.genome_size,
        arguments.region,
        arguments.bin,
    )
    cohort = Cohort(arguments, f"{preset}Peak")
    job = PeakJob(caller, arguments.threads)
    with caller.sharing(arguments.control, arguments.exclude):
        return cohort.run(job, lambda _, peaks: Delivery(peaks, peaks.summary, peaks.plot))
