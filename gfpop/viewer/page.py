"""One browser tab: it passes what the user does to the workbench, and shows what comes back."""

import math
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

from gfpop.errors import USER_ERRORS, DataError, shorten
from gfpop.plot.interactive.chart import WRONG_COLOUR, legend
from gfpop.plot.interactive.ruler import Span
from gfpop.problems.problem import check_penalty
from gfpop.result.captions import change_row
from gfpop.rows.labels import ANNOTATIONS
from gfpop.viewer.controls import DRAGS, Controls
from gfpop.viewer.locus import read_locus, spell_locus
from gfpop.viewer.stage import Stage
from gfpop.viewer.tasks import explain
from gfpop.viewer.workbench import Workbench

_GATHERING_MILLISECONDS = 2  # changes that come together are drawn once
_DECADES = 3  # that the slider spans on either side
_MOST_LISTED, _MOST_NOTES = 500, 60
_HINT = "Point at a change for its row of the table. Click a label to remove it. Scroll{} to zoom."


class Page:
    def __init__(self, bench: Workbench, document: Any) -> None:
        self._bench, self._document, self._controls = bench, document, Controls()
        self._stage: Stage | None = None
        self._is_due = self._is_refreshing = self._is_slide_due = False
        self._shown_name: object = ...
        self._wanted: Span | None = None  # the window, once another chromosome has been read
        self._pointer: tuple[float, float] | None = None
        self._pointed: tuple[int, int] | None = None  # the input, and its change
        self._assessed: object = None
        self._drag_height, self._slid_to = 0.0, math.nan
        self._connect()
        document.title = "gfpop"
        document.add_root(self._controls.layout())
        self._refresh()
        bench.listeners.add(listener := self._refresh_soon)
        document.on_session_destroyed(lambda _, forget=bench.listeners.discard: forget(listener))
        self._refresh_soon()

    def _guarded(self, action: Callable[..., object], *arguments: Any) -> None:
        """Only what the user does is passed on, and a fault becomes a message."""
        try:
            if not self._is_refreshing:
                action(*arguments)
        except USER_ERRORS as error:
            self._bench.say(explain(error))

    def _on_change(self, widget: Any, name: str, action: Callable[[Any], object]) -> None:
        widget.on_change(name, lambda attr, old, new: self._guarded(action, new))

    def _on_click(self, button: Any, action: Callable[[], object]) -> None:
        button.on_event("button_click", lambda event: self._guarded(action))

    def _connect(self) -> None:
        bench, controls = self._bench, self._controls
        self._on_change(controls.model, "value", bench.set_model)
        self._on_change(controls.place, "value", self._go_to)
        self._on_change(controls.locus, "value", self._read_locus)
        self._on_change(controls.slider, "value", self._slide)
        self._on_change(controls.penalty, "value", self._read_penalty)
        self._on_change(controls.obey, "active", bench.set_obeying)
        self._on_change(controls.drag, "active", lambda _: self._refresh_soon())
        for button, action in (
            (controls.whole, partial(self._go_to, None)),
            (controls.default, partial(bench.set_penalty, None)),
            (controls.undo, bench.undo),
            (controls.learn, bench.learn),
            (controls.save_segments, bench.save_segments),
            (controls.save_penalty, bench.save_penalty),
        ):
            self._on_click(button, action)

    def _build_stage(self, axis: tuple[Any, str]) -> Stage:
        stage = Stage(self._bench, *axis, self._refresh_soon)
        for name, action in (
            ("panstart", self._begin_drag),
            ("selectiongeometry", self._end_drag),
            ("tap", self._click),
            ("mousemove", self._point),
        ):
            stage.figure.on_event(name, partial(self._on_pointer, action, stage))
        self._controls.stage.children = [stage.figure]
        return stage

    def _on_pointer(self, action: Callable[..., None], stage: Stage, event: Any) -> None:
        if None not in (getattr(event, "x", 0), getattr(event, "y", 0)):
            self._guarded(action, stage, event)

    def _go_to(self, name: str | None, window: Span | None = None) -> None:
        if name not in (None, self._bench.name):
            self._wanted = window
            self._bench.go_to(name)
        elif self._stage:
            self._stage.show(window)
            self._bench.say("")

    def _read_locus(self, text: str) -> None:
        if stage := self._stage:
            names = [name for name in self._bench.names if name is not None]
            self._go_to(*read_locus(text, names, stage.axis[0], stage.window[1] - stage.window[0]))

    def _slide(self, log_penalty: float) -> None:
        self._slid_to = float(f"{10**log_penalty:.3g}")
        self._is_slide_due = True
        self._follow_slider()

    def _follow_slider(self) -> None:
        """A quick fit may finish first, or else none would be seen while the slider moves."""
        task = self._bench.fitting
        if self._is_slide_due and (task is None or task.is_slow):
            self._is_slide_due = False
            self._bench.set_penalty(self._slid_to)

    def _read_penalty(self, text: str) -> None:
        try:
            number = None if text.strip() in ("", "auto") else float(text)
        except ValueError:
            raise DataError(f"the penalty is a number or auto, not {shorten(text)}") from None
        self._bench.set_penalty(None if number is None else check_penalty(number))

    def _chosen_input(self, stage: Stage, height: float) -> int | None:
        return None if self._controls.everywhere.active else stage.input_at(height)

    def _begin_drag(self, stage: Stage, event: Any) -> None:
        self._drag_height = event.y

    def _end_drag(self, stage: Stage, event: Any) -> None:
        if event.final and (annotation := DRAGS[self._controls.drag.active]) in ANNOTATIONS:
            low, high = sorted((event.geometry["x0"], event.geometry["x1"]))
            self._bench.label(self._chosen_input(stage, self._drag_height), (low, high), annotation)

    def _click(self, stage: Stage, event: Any) -> None:
        if stage.window[0] <= event.x <= stage.window[1] and stage.holds(event.y):
            self._bench.unlabel(self._chosen_input(stage, event.y), event.x, stage.reach / 2)

    def _point(self, stage: Stage, event: Any) -> None:
        self._pointer = event.x, event.y
        if (pointed := stage.change_at(*self._pointer)) != self._pointed:
            self._pointed = pointed
            self._show_change(stage)

    def _refresh_soon(self) -> None:
        """From any thread."""
        if not self._is_due:
            self._is_due = True
            later = partial(
                self._document.add_timeout_callback, self._refresh, _GATHERING_MILLISECONDS
            )
            self._document.add_next_tick_callback(later)

    def _refresh(self) -> None:
        self._is_due, self._is_refreshing = False, True
        try:
            self._show_picture()
            self._follow_slider()
            self._show_settings()
            self._show_penalty()
            self._show_words()
        finally:
            self._is_refreshing = False

    def _show_picture(self) -> None:
        bench = self._bench
        if ruler := next((panel.loaded.ruler for panel in bench.panels if panel.loaded), None):
            if self._stage is None or self._stage.axis != (ruler.unit, ruler.title):
                self._stage, self._shown_name = self._build_stage((ruler.unit, ruler.title)), ...
            if self._shown_name != bench.name:
                self._stage.show(self._wanted)
                self._shown_name, self._wanted = bench.name, None
        if stage := self._stage:
            stage.set_drag(DRAGS[self._controls.drag.active])
            if stage.draw():
                self._pointed = self._pointer and stage.change_at(*self._pointer)
                self._controls.locus.value = spell_locus(bench.name, stage.window, stage.axis[0])
            self._show_change(stage)

    def _show_change(self, stage: Stage) -> None:
        index, change = self._pointed or (0, 0)
        _, scenes, result, *_ = self._bench.panels[index]
        if not (self._pointed and result and change < len(result.fit) - 1):
            self._controls.change.text = _HINT.format(" with Ctrl" * stage.scrolls)
            stage.highlight(index, None)
            return
        if result.assessment is None and self._assessed is not result:
            self._assessed = result
            self._bench.assess(index)
        self._controls.change.text = "\u2003".join(map(": ".join, change_row(result, change)))
        place = float(scenes[0].changes[change])
        stage.highlight(index, (place - stage.reach / 2, place + stage.reach / 2))

    def _show_settings(self) -> None:
        bench, controls = self._bench, self._controls
        controls.model.update(options=list(bench.caller.model_names), value=bench.model_name)
        names = [
            name
            for name in dict.fromkeys([*bench.names[:_MOST_LISTED], bench.name])
            if name is not None
        ]
        controls.place.update(options=names, value=bench.name or "", visible=len(names) > 1)
        controls.obey.active = bench.job.obeys_labels
        controls.scope.visible = len({input_.store for input_ in bench.inputs}) > 1
        controls.undo.disabled = not bench.history
        controls.save_segments.visible = all(input_.output for input_ in bench.inputs)
        controls.save_penalty.visible = bench.caller.penalty_output is not None
        controls.save_penalty.disabled = bench.learned is None

    def _show_penalty(self) -> None:
        """Inputs may have penalties of their own, and the slider then stands at their median."""
        bench, slider = self._bench, self._controls.slider
        found = [panel.result.fit.penalty for panel in bench.panels if panel.result]
        if self._is_slide_due:
            return
        if isinstance(bench.job.penalty, float):
            penalty = bench.job.penalty
        elif found and not bench.fitting:
            penalty = statistics.median_low(found)
        else:
            return
        self._controls.penalty.value = f"{penalty:.6g}"
        if penalty != self._slid_to and 0 < penalty < math.inf:
            middle, self._slid_to = round(math.log10(penalty), 2), penalty
            slider.update(start=middle - _DECADES, end=middle + _DECADES, value=middle)

    def _show_words(self) -> None:
        bench, controls, panels = self._bench, self._controls, list(self._bench.panels)
        has_outliers = any(len(panel.result.fit.outliers) for panel in panels if panel.result)
        controls.legend.text = legend(bench.job.model.state_names, has_outliers)
        controls.total.text = _total_of(bench)
        tasks = list(bench.tasks.values())
        busy = [
            f"{task.title}\u2026 {task.share:.0%}"
            for task in tasks
            if task.is_slow and not task.ended.is_set()
        ]
        failures = [task.failure for task in tasks if task.failure]
        failures += [panel.failure for panel in panels if panel.failure]
        controls.status.text = " ".join([*failures[:1], bench.message, *busy]).strip()
        controls.status.styles = {"color": WRONG_COLOUR} if failures else {}
        notes = [
            f"{input_.name}: " * (len(panels) > 1) + note
            for input_, panel in zip(bench.inputs, panels, strict=True)
            for note in (*[panel.failure] * (len(failures) > 1), *panel.notes)
            if note
        ]
        controls.notes.text = "\n".join(notes[:_MOST_NOTES])
        controls.command.text = bench.caller.equivalent(bench)


def _total_of(bench: Workbench) -> str:
    judged = [panel.errors for panel in bench.panels if panel.errors and panel.result]
    shown = sum(len(panel.errors.labels) for panel in bench.panels if panel.errors)
    elsewhere = sum(len(input_.labels()) for input_ in bench.inputs) - shown
    count, wrong = sum(len(tally.labels) for tally in judged), sum(tally.errors for tally in judged)
    total = f"{wrong} of {count} label{'s' * (count != 1)} wrong" if count else ""
    return "; ".join(filter(None, (total, f"{elsewhere} elsewhere" * (elsewhere > 0))))
