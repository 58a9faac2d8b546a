"""The job of `gfpop fit`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

from gfpop.base.effort import Progress, taking_turns
from gfpop.batch.runner import Split
from gfpop.errors import DataError, InfeasibleError
from gfpop.evidence import assess, with_q_values
from gfpop.files.genome.contigs import end_to_end
from gfpop.files.genome.formats import each_with_rows
from gfpop.files.genome.tracks import TrackOptions
from gfpop.files.reading import (
    Part,
    TablePart,
    TrackPart,
    list_parts,
    nothing_observed,
    sample_of_parts,
)
from gfpop.files.source import Source, stem_and_suffix
from gfpop.files.tables import TableOptions
from gfpop.files.writing import check_format
from gfpop.fitting.contigs import can_fit_together, fit_together
from gfpop.fitting.signal import Signal
from gfpop.model.graph import has_components
from gfpop.model.spec import Model, pending
from gfpop.penalty.automatic import settle
from gfpop.penalty.choice import Penalty
from gfpop.plot.columns import HeatMap, sketches_of
from gfpop.plot.genome import Strip, strip_of
from gfpop.plot.interactive.standalone import Exhibit, exhibit_of
from gfpop.plot.sketch import Sketch
from gfpop.result.assessment import Assessment
from gfpop.result.captions import change_row, notes_of
from gfpop.result.fit import Fit
from gfpop.result.judging import judge
from gfpop.result.segmentation import Segmentation
from gfpop.rows.labels import Label, LabelErrors, check_names

MOST_PANELS = 24
_MOST_REPORTED, _MOST_TIPS = 10, 10_000


class Fitted(NamedTuple):
    result: Segmentation
    errors: LabelErrors | None
    sketches: Sequence[Sketch | HeatMap] | Strip | Exhibit
    remarks: tuple[str, ...]
    readings: tuple[str, ...] = ()


Outcome = Fitted | InfeasibleError | DataError


@dataclass(frozen=True)
class FitJob:
    model: Model
    table: TableOptions
    track: TrackOptions
    format: str = "tsv"
    penalty: Penalty | None = None
    segments: int | None = None
    changes: int | None = None
    state: str | None = None
    labels: Sequence[Label] = ()
    obeys_labels: bool = False
    level: float | None = None  # at which the changes are assessed
    draws: bool = False
    threads: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)  # further keywords of each fit
    is_independent: bool = False  # the noise, in that assessment
    marks: int = 0  # that each picture may have, if it is one that zooms

    @property
    def is_automatic(self) -> bool:
        return self.penalty in (None, "auto") and self.segments is None and self.changes is None

    def opener(self) -> Callable[[Source, ExitStack | None], tuple[list[Part], "FitJob"]]:
        return self._list_parts

    def _list_parts(self, source: Source, cleanup: ExitStack | None) -> tuple[list[Part], "FitJob"]:
        """Returns the job too, with what the whole sample decides put in as numbers."""
        parts = list_parts(source, self.table, self.track, self.model, cleanup)
        check_format(self.format, not isinstance(parts[0], TablePart))
        job = replace(self, track=TrackOptions())  # the parts now hold what they need of it
        is_open = self.is_automatic and self.model.penalty is None
        if (is_open or pending(self.model)) and (sample := sample_of_parts(parts)) is not None:
            try:
                model, penalty = settle(self.model, sample, self.is_automatic)
            except DataError as error:
                raise source.fault(None, str(error)) from None
            job = replace(job, model=model, penalty=self.penalty if penalty is None else penalty)
        return parts, job

    def get_ready(self) -> None:
        pass

    def split(self, path: str, opened: tuple[list[Part], "FitJob"]) -> Split:
        parts, settled = opened
        panels, drawn = (MOST_PANELS if self.draws else 0), []
        for part in parts:
            drawn.append(panels)
            panels -= 0 if isinstance(part, TablePart) else len(part.chromosomes)
        work = settled._sharing_marks(MOST_PANELS - panels)._fit_part
        return Split(work, list(zip(parts, drawn, strict=True)), partial(self.finish, path))

    def _sharing_marks(self, pictures: int) -> "FitJob":
        return replace(self, marks=self.marks // min(max(pictures, 1), MOST_PANELS))

    def _fit_part(self, task: tuple[Part, int], threads: int, progress: Progress) -> list[Outcome]:
        """The task says how many of its signals are drawn."""
        part, panels = task
        if isinstance(part, TrackPart) and part.is_small and panels <= 0 and self._is_plain:
            return list(self._fit_contigs(part, progress))
        with taking_turns(part.is_small):
            signals = part.read()
            job = self._sharing_marks(len(signals)) if isinstance(part, TablePart) else self
            return [
                job.fit(signal, i < panels, threads, self._share_of(progress, i, len(signals)))
                for i, signal in enumerate(signals)
            ]

    def _share_of(self, progress: Progress, index: int, count: int) -> Progress:
        """That of one of so many signals."""
        return lambda done, total: progress(index * total + done, count * total)

    @property
    def _is_plain(self) -> bool:
        asks = self.segments, self.changes, self.level, self.labels or None
        return (
            all(ask is None for ask in asks)
            and not self.options
            and can_fit_together(self.model, self.penalty)
        )

    def _fit_contigs(self, part: TrackPart, progress: Progress) -> Iterator[Outcome]:
        assert isinstance(self.penalty, float)
        with taking_turns(True):
            contigs = end_to_end(found := list(each_with_rows(part.chromosomes)), part.usual_gap)
        results = {} if contigs is None else fit_together(contigs, self.model, self.penalty)
        progress(len(results), len(found))
        with taking_turns(True):
            for chromosome, rows in found:
                if (result := results.get(chromosome.name)) is not None:
                    yield Fitted(result, None, (), ())
                elif (signal := part.signal_of(chromosome, rows)) is not None:
                    yield self.fit(signal, False, 1, progress)

    def fit(self, signal: Signal, is_shown: bool, threads: int, progress: Progress) -> Outcome:
        labels = signal.own_labels(self.labels)
        try:
            result = signal.fit(
                self.model,
                self.penalty,
                segments=self.segments,
                changes=self.changes,
                labels=labels if self.obeys_labels else None,
                threads=threads,
                progress=progress,
                **self.options,
            )
        except InfeasibleError as error:
            if labels:
                raise
            return InfeasibleError(str(error))  # without the rows that its traceback holds
        except DataError as error:
            if signal.name is None or signal.bounds is not None or labels:
                raise
            return DataError(str(error))
        errors = (
            LabelErrors(labels, judge(signal.coordinates, result.fit, labels)) if labels else None
        )
        found = None
        if self.level is not None:
            found = self.assess(signal, result.fit, self.level, progress)
            result = signal.with_assessment(result, found.without_band())
        if self.marks and is_shown:
            fit, count = result.fit, min(len(result.fit) - 1, _MOST_TIPS)
            tips = ["\n".join(map(": ".join, change_row(result, i))) for i in range(count)]
            exhibit = exhibit_of(signal, fit, errors, tips, notes_of(fit), self.marks)
            return Fitted(result, errors, exhibit, signal.remarks, signal.readings)
        if self.draws and not self.marks and signal.probes and self._suits_a_genome(result.fit):
            return Fitted(result, errors, strip_of(signal, result.fit), signal.remarks)
        pictures = sketches_of(signal, result.fit, errors, found) if is_shown else []
        return Fitted(result, errors, pictures, signal.remarks, signal.readings)

    def assess(self, signal: Signal, fit: Fit, level: float, progress: Progress) -> Assessment:
        """In rows."""
        return assess(
            fit,
            signal.values,
            signal.weights,
            level,
            exposure=signal.exposure,
            independent=self.is_independent,
            progress=progress,
        )

    def _suits_a_genome(self, fit: Fit) -> bool:
        """That picture has no room for labels, intervals, lines or seasons."""
        is_plain = not (self.labels or self.level or has_components(self.model))
        return (
            is_plain and fit.segments.kind.is_constant and not self.model.loss.kind.is_of_segments
        )

    def finish(self, path: str, by_part: list[list[Outcome]]) -> list[Fitted]:
        """A scaffold too short for the graph, or a bad group, is reported and loses no other."""
        outcomes = [one for part in by_part for one in part]
        failed = [one for one in outcomes if not isinstance(one, Fitted)]
        if not (fitted := [one for one in outcomes if isinstance(one, Fitted)]):
            raise failed[0] if failed else nothing_observed(path)
        remarks = [f"left out {error}" for error in failed[:_MOST_REPORTED]]
        remarks += [f"left out {len(failed):,} in all"] * (len(failed) > _MOST_REPORTED)
        fitted[0] = fitted[0]._replace(remarks=(*fitted[0].remarks, *remarks))
        if self.format == "seg" and fitted[0].result.sample is None:
            name = stem_and_suffix(path)[0]
            fitted = [one._replace(result=replace(one.result, sample=name)) for one in fitted]
        check_names(self.labels, [one.result.name for one in fitted])
        if self.level is not None and fitted[0].result.name is not None:
            found = with_q_values(
                [assessment for one in fitted if (assessment := one.result.assessment) is not None]
            )
            fitted = [
                one._replace(result=replace(one.result, assessment=assessment))
                for one, assessment in zip(fitted, found, strict=True)
            ]
        return fitted
