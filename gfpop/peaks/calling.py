"""call_peaks."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any, Literal

from gfpop.base.atomic import PathLike, as_paths
from gfpop.base.effort import cancellable_pool, usable_cores, whole_number
from gfpop.errors import DataError
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.source import open_source
from gfpop.model.loading import ModelLike
from gfpop.peaks.caller import Caller
from gfpop.peaks.together import Workers, call_together
from gfpop.penalty.choice import PenaltyLike
from gfpop.result.peaks import Peaks
from gfpop.rows.labels import Label

Paths = PathLike | Sequence[PathLike]


def caller_of(**options: Any) -> Caller:
    """From keywords of `call_peaks`."""
    names = {option.name for option in fields(ReadOptions)} & options.keys()
    reads = ReadOptions(**{name: options.pop(name) for name in names})
    return Caller(reads=reads, **options)


def call_peaks(
    input: Paths,
    control: Paths | None = None,
    broad: bool = False,
    *,
    qvalue: float = 0.05,
    exclude: Paths | None = None,
    region: str | None = None,
    min_quality: int = ReadOptions.min_quality,
    keep_secondary: bool = False,
    max_duplicates: int | Literal["all"] | None = None,
    fragment_length: int | None = None,
    genome_size: float | None = None,
    model: ModelLike | None = None,
    penalty: PenaltyLike | None = None,
    state: str | None = None,
    bin: int | None = None,
    jobs: int | None = None,
    joint: bool = False,
    scale: float | None = None,
    cuts: bool = False,
    summits: bool = False,
    signal: bool = False,
    reference: PathLike | None = None,
    labels: Sequence[Label] = (),
    obey_labels: bool = False,
) -> Peaks:
    """Calls the peaks of a file of reads or coverage, as `gfpop peaks` does.

    Args:
        input: BAM, CRAM, BED, BEDPE, single-cell fragments, bedGraph or bigWig, or with `joint`
            a list of them.
        control: A file of any of those kinds, which shows the background. Several are pooled.
        broad: Whether to look for domains rather than narrow peaks.
        qvalue: The false discovery rate to accept.
        exclude: A BED file of regions that hold no peak, or several.
        region: As `chr1:1000-2000`. The whole file still sets the background.
        min_quality: The least mapping quality.
        keep_secondary: Whether secondary alignments count.
        max_duplicates: The most reads at one place and strand, or "all". By default 1, or what
            chance gives a very deep genome, and all of a single-cell file.
        fragment_length: To which single reads are extended. By default it is estimated.
        genome_size: The bases on which a read can lie. By default it is estimated.
        model: In place of the preset `narrow` or `broad`.
        penalty: In place of the model's: a number, or one from `learn_peaks`, or its file.
        state: The model's state of peaks, if it is not called `peak`.
        bin: The bases in a row of the fit: 50, or 200 if `broad`.
        jobs: Components of the genome at once. By default, one a core.
        joint: Whether to fit several inputs at once, for one set of peaks.
        scale: What the control's depth is multiplied by, as a spike-in gives it. By default, the
            ratio of the depths.
        cuts: Whether to count each end of a fragment, at the transposase's cut, as for ATAC.
        summits: Whether a peak has an entry for each of its distinct summits.
        signal: Whether to keep the enrichment along the genome, for `write_signal`.
        reference: The genome that a CRAM file needs, as FASTA.
        labels: Their errors are counted, in `label_errors` and in the summary.
        obey_labels: Whether the peaks must get every label right.
    """
    if len(paths := as_paths(input)) != 1 and not (joint and paths):
        raise DataError(f"there are {len(paths)} inputs; pass one, or several with joint=True")
    reads = ReadOptions(
        min_quality, keep_secondary, max_duplicates, fragment_length, cuts, reference
    )
    settings = broad, model, penalty, qvalue, state, reads, genome_size, region, bin
    caller = Caller(*settings, scale, summits, signal, labels, obey_labels)
    count = usable_cores() if jobs is None else whole_number(jobs, "jobs", 1)
    with ExitStack() as stack:
        stack.enter_context(caller.sharing(as_paths(control), as_paths(exclude)))
        sources = [stack.enter_context(open_source(path)) for path in paths]
        pool, stop_if_cancelled = stack.enter_context(cancellable_pool(count))
        sources = [replace(source, tick=stop_if_cancelled) for source in sources]
        return call_together(caller, sources, Workers(pool, lambda: count, stop_if_cancelled))
