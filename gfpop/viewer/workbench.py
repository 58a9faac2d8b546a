"""What the viewer knows and does, apart from its page: settings, fits, labels and saving."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple, Protocol

import numpy as np

from gfpop.base.effort import CancelledError, Effort, Progress, usable_cores
from gfpop.batch.fitting import FitJob, Fitted, Outcome
from gfpop.errors import USER_ERRORS, DataError, listing
from gfpop.files.reading import nothing_observed
from gfpop.files.writing import write
from gfpop.learning.curves import best_interval
from gfpop.learning.methods import Example, learn_from, study
from gfpop.model.spec import Model
from gfpop.penalty.learned import LearnedPenalty
from gfpop.plot.interactive.ruler import Span
from gfpop.plot.interactive.scene import Scene, columns_of
from gfpop.result.captions import notes_of
from gfpop.result.judging import judge
from gfpop.result.segmentation import Segmentation
from gfpop.rows.labels import Label, LabelErrors, check_names
from gfpop.viewer.inputs import Input, Loaded, Name
from gfpop.viewer.labelling import History, Target
from gfpop.viewer.tasks import Task, explain

_USUAL_LEVEL = 0.95


class Caller(Protocol):
    """The command line, or Python: whichever opened the viewer."""

    model_names: Sequence[str]  # the first is the one that it opened with
    penalty_output: Path | None

    def model(self, name: str) -> Model: ...

    def equivalent(self, bench: "Workbench") -> str:
        """The command or the call that gives the same result."""


class Panel(NamedTuple):
    """What is known of one input, on the chosen chromosome or group."""

    loaded: Loaded | None = None
    scenes: Sequence[Scene] = ()  # one a column
    result: Segmentation | None = None
    errors: LabelErrors | None = None
    notes: Sequence[str] = ()
    failure: str = ""


class Workbench:
    """Its commands return at once. Each listener is called, from any thread, after any change."""

    def __init__(
        self, inputs: Sequence[Input], job: FitJob, caller: Caller, jobs: int | None = None
    ) -> None:
        self.inputs, self.caller, self._first_job = inputs, caller, job
        self.job, self.model_name = job, caller.model_names[0]
        self.names: list[Name] = []
        self.name: Name = None
        self.panels, self.history, self.message = [Panel()] * len(inputs), History(), ""
        self.learned: LearnedPenalty | None = None
        self.learned_with: tuple[str, list[list[Label]]] | None = None  # the model and the labels
        self.listeners: set[Callable[[], None]] = set()
        self.tasks: dict[str, Task] = {}
        self._jobs, self._lock = jobs or usable_cores(), RLock()

    def read(self) -> None:
        """Reads the first chromosome or group of each input, and raises if one is bad."""
        task, model = Task("Reading", self._jobs, lambda: None), self.job.model
        task.each(lambda input_, _: input_.readers(model), self.inputs)
        self._list_names()
        if None in self.names and len(self.names) > 1:
            raise DataError("the inputs share no axis: only some have chromosomes or groups")
        self.name = self.names[0]
        loaded = task.each(lambda input_, _: input_.load(model, self.name), self.inputs)
        if len(self.names) == 1 and not any(loaded):
            raise nothing_observed(self.inputs[0].name)
        if len(units := {signal.ruler.unit for signal in loaded if signal}) > 1:
            raise DataError(
                f"the inputs share no axis: some have {' and some '.join(sorted(units))}"
            )
        self.panels = [_bare(data) for data in loaded]

    def start(self) -> None:
        """Once the inputs have their labels."""
        for input_ in self.inputs:
            check_names(input_.labels(), list(input_.readers(self.job.model)))
        self._refit()

    def _list_names(self) -> None:
        readers = (input_.readers(self.job.model) for input_ in self.inputs)
        self.names = list(dict.fromkeys(name for names in readers for name in names))

    def close(self) -> None:
        for task in list(self.tasks.values()):
            task.is_cancelled = True

    def wait(self) -> None:
        """Until nothing is left to do."""
        while busy := [task for task in list(self.tasks.values()) if not task.ended.is_set()]:
            busy[0].ended.wait()

    @property
    def fitting(self) -> Task | None:
        """The fit that is under way."""
        task = self.tasks.get("Fitting")
        return task if task and task.title == "Fitting" and not task.ended.is_set() else None

    def say(self, message: str) -> None:
        self.message = message
        self._notify()

    def _notify(self) -> None:
        for listener in list(self.listeners):
            listener()

    def _begin(self, title: str, work: Callable[[Task], None], ends: Sequence[str] = ()) -> None:
        """It cancels the last of its title, and those that it `ends`."""
        with self._lock:
            for other in filter(
                None, (self.tasks.pop(task_key, None) for task_key in (title, *ends))
            ):
                other.is_cancelled = True
            self.tasks = {
                key: running for key, running in self.tasks.items() if not running.ended.is_set()
            }
            self.tasks[title] = task = Task(title, self._jobs, self._notify)
            task.start(work)

    def set_penalty(self, penalty: float | LearnedPenalty | None) -> None:
        """None is the default."""
        options, loaded = dict(self._first_job.options), [panel.loaded for panel in self.panels]
        has_columns = any(data and len(data.columns) > 1 for data in loaded)
        if penalty is not None and has_columns and self._first_job.is_automatic:
            options.setdefault("scales", "auto")  # as under the default, so that numbers compare
        self._refit(penalty=penalty, segments=None, changes=None, options=options)

    def set_model(self, name: str) -> None:
        """A penalty means nothing under another model, so it returns to the default."""
        model, state = self.caller.model(name), self._first_job.state
        self.model_name = name
        self.job = replace(
            self.job, model=model, state=state if state in model.state_names else None
        )
        self.set_penalty(None)

    def set_obeying(self, obeys: bool) -> None:
        self._refit(obeys_labels=obeys)

    def go_to(self, name: Name) -> None:
        with self._lock:
            self.name, self.panels = name, [Panel()] * len(self.inputs)
            self._refit()

    def _refit(self, **settings: Any) -> None:
        with self._lock:
            self.job, self.message = replace(self.job, **settings), ""
            self._begin("Fitting", partial(self._fit_all, self.job), ends=("Learning", "Assessing"))

    def _threads(self) -> int:
        return self.job.threads or max(usable_cores() // min(self._jobs, len(self.inputs)), 1)

    def _fit_all(self, job: FitJob, task: Task) -> None:
        indices = range(len(self.inputs))
        task.each(partial(self._fit_one, job, task), indices)
        if any(panel.loaded for panel in self.panels) or not any(
            panel.failure for panel in self.panels
        ):
            self._list_names()
            if self.name not in self.names:  # under another model, a table may be read as probes
                task.check()
                self.go_to(self.names[0])
        task.title = "Checking"
        self._notify()
        task.each(partial(self._add_notes, task), indices)

    def _fit_one(self, job: FitJob, task: Task, index: int, progress: Progress) -> None:
        input_, loaded = self.inputs[index], None
        try:
            loaded = input_.load(job.model, self.name)
            if loaded is not self.panels[index].loaded:
                self._publish(task, index, _bare(loaded))
            if loaded is not None:
                job = replace(job, labels=input_.labels() if job.obeys_labels else (), level=None)
                outcome = job.fit(loaded.signal, False, self._threads(), progress)
                if not isinstance(outcome, Fitted):
                    raise outcome
                self._publish(task, index, _fitted(loaded, outcome.result))
        except CancelledError:
            raise
        except Exception as error:
            self._publish(task, index, _bare(loaded)._replace(failure=explain(error)))

    def _add_notes(self, task: Task, index: int, _: Progress) -> None:
        """After the picture, which should not wait for them."""
        if (panel := self.panels[index]).loaded and panel.result:
            notes = [
                *panel.loaded.signal.readings,
                *panel.loaded.signal.remarks,
                *notes_of(panel.result.fit),
            ]
            with self._lock:
                task.check()
                self.panels[index] = self.panels[index]._replace(notes=notes)

    def _publish(self, task: Task, index: int, panel: Panel) -> None:
        with self._lock:
            task.check()
            self.panels[index] = _judged(panel, self.inputs[index].labels())

    def assess(self, index: int) -> None:
        """It costs more than a fit, so it waits until a change of this input is pointed at."""
        loaded, _, result, *_ = self.panels[index]
        if loaded is None or result is None:
            return

        def work(task: Task, _: int, progress: Progress) -> None:
            level = self.job.level or _USUAL_LEVEL
            found = self.job.assess(loaded.signal, result.fit, level, progress).without_band()
            with self._lock:
                task.check()
                if self.panels[index].result is result:
                    assessed = loaded.signal.with_assessment(result, found)
                    self.panels[index] = self.panels[index]._replace(result=assessed)

        self._begin("Assessing", lambda task: task.each(partial(work, task), [index])[0])

    def label(self, index: int | None, span: Span, annotation: str) -> None:
        """In one input, or with None in all."""
        self._edit(lambda: self.history.add(self._targets(index), span, annotation))

    def unlabel(self, index: int | None, place: float, reach: float) -> None:
        self._edit(lambda: self.history.remove(self._targets(index), place, reach))

    def undo(self) -> None:
        self._edit(self.history.undo)

    def _targets(self, index: int | None) -> list[Target]:
        shown = [
            (input_.store, panel.loaded)
            for input_, panel in zip(self.inputs, self.panels, strict=True)
        ]
        stores = dict.fromkeys(store for store, _ in (shown if index is None else [shown[index]]))
        targets = (
            Target(
                store,
                [loaded.ruler for other, loaded in shown if other is store and loaded],
                self.name,
            )
            for store in stores
        )
        return [target for target in targets if target.rulers]

    def _edit(self, change: Callable[[], None]) -> None:
        with self._lock:
            before, failure = [input_.labels() for input_ in self.inputs], ""
            try:
                change()
            except USER_ERRORS as error:
                failure = f"The labels were not changed: {explain(error)}"
            if (labels := [input_.labels() for input_ in self.inputs]) != before:
                self.panels = list(map(_judged, self.panels, labels))
                if self.job.obeys_labels:
                    self._refit()
        self.say(failure)

    def learn(self) -> None:
        """From every label of every input, and then fits with what was learned."""
        model, name, labels = (
            self.job.model,
            self.model_name,
            [input_.labels() for input_ in self.inputs],
        )

        def examples_of(index: int, progress: Progress) -> list[Example]:
            input_, named = self.inputs[index], {label.name for label in labels[index]}
            names = [name for name in input_.readers(model) if name in named or None in named]
            signals = filter(None, (input_.signal(model, name) for name in names))
            effort = Effort(self._threads(), progress)
            return study([(signals, labels[index])], model, "regression", effort)

        def work(task: Task) -> None:
            if any(panel.loaded and len(panel.loaded.columns) > 1 for panel in self.panels):
                raise DataError("a penalty is learned for one column; set this one with the slider")
            if not (labelled := [index for index, its_labels in enumerate(labels) if its_labels]):
                raise DataError("there are no labels to learn from; drag to make some")
            examples = [one for found in task.each(examples_of, labelled) for one in found]
            learned = learn_from(examples, model, "regression")
            caveat = best_interval([example.curve for example in examples]).open_side()
            with self._lock:
                task.check()
                self.learned, self.learned_with = learned, (name, labels)
                self.set_penalty(learned)
                count = f"{learned.labels} label{'s' * (learned.labels != 1)}"
                self.say(f"Learned from {count}{f', but {caveat}' if caveat else ''}.")

        self._begin("Learning", work)

    def save_penalty(self) -> None:
        if self.learned and (path := self.caller.penalty_output):
            self.learned.save(path)
            self.say(f"Saved {path}.")

    def save_segments(self) -> None:
        """Of every chromosome or group, as `gfpop fit` writes them."""
        jobs = [
            replace(self.job, labels=input_.labels() * self.job.obeys_labels)
            for input_ in self.inputs
        ]

        def save(index: int, progress: Progress) -> Sequence[str]:
            input_, job = self.inputs[index], jobs[index]
            names, outcomes = list(input_.readers(job.model)), list[Outcome]()
            for done, name in enumerate(names):
                if signal := input_.signal(job.model, name):
                    held = Effort(progress=progress).held_at(done, len(names)).report
                    outcomes.append(job.fit(signal, False, self._threads(), held))
            fitted = job.finish(input_.name, [outcomes])
            assert input_.output is not None
            write([one.result for one in fitted], input_.output, state=job.state, format=job.format)
            return fitted[0].remarks

        def work(task: Task) -> None:
            remarks = [line for lines in task.each(save, range(len(jobs))) for line in lines]
            self.say(
                " ".join(
                    [f"Saved {listing((input_.output for input_ in self.inputs), 3)}.", *remarks]
                )
            )

        self._begin("Saving", work)


def _bare(loaded: Loaded | None) -> Panel:
    if loaded is None:
        return Panel()
    return Panel(loaded, [Scene(loaded.ruler, values) for values in loaded.columns])


def _fitted(loaded: Loaded, result: Segmentation) -> Panel:
    (signal, ruler, columns), fit = loaded, result.fit
    if fit.model.assay is not None:
        columns = columns_of(signal, ruler, fit.model.assay)
    where = signal.coordinates
    scenes = [Scene.of_fit(ruler, values, where, fit, at) for at, values in enumerate(columns)]
    return Panel(loaded, scenes, result)


def _judged(panel: Panel, labels: Sequence[Label]) -> Panel:
    if panel.loaded is None:
        return panel
    where = panel.loaded.signal.coordinates
    relevant = [label for label in labels if label.name in (None, where.name)]
    outcomes = (
        judge(where, panel.result.fit, relevant)
        if relevant and panel.result
        else np.zeros(len(relevant), np.int8)
    )
    return panel._replace(errors=LabelErrors(relevant, outcomes))
