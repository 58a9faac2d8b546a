"""The page's picture: its window, its lanes, and what the pointer does there."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from gfpop.plot.interactive.chart import Chart, models
from gfpop.plot.interactive.ruler import Span, Unit, with_margins
from gfpop.plot.interactive.scene import Frame, Lane, Mark, titles_of
from gfpop.viewer.workbench import Panel, Workbench

_USUAL_SIZE = 1400, 500  # until the browser says
_LEAST_LANE_PIXELS, _AXIS_PIXELS, _LANES_WITHOUT_SCROLLING = 64, 75, 6
_PIXELS_IN_ALL_LANES, _LEAST_PIXELS = 20_000, 400
_REACH_PIXELS = 6  # of the pointer
_FEWEST_ROWS = 2  # in a window, where they are evenly spaced


class Stage:
    """`redraw` is called when the window has moved."""

    def __init__(
        self, bench: Workbench, unit: Unit, title: str, redraw: Callable[[], None]
    ) -> None:
        self._bench, self.axis = bench, (unit, title)
        self._range = models.Range1d(0, 1, name="window")
        self._range.min_interval = _FEWEST_ROWS if unit in ("bases", "rows") else None
        self._chart = Chart(unit, title, self._range, is_stacked=True)
        self.figure = figure = self._chart.figure
        figure.update(name="picture", sizing_mode="stretch_both")
        self._wheel = models.WheelZoomTool(dimensions="width", maintain_focus=False, speed=1 / 300)
        self._drags = {
            "move": models.PanTool(dimensions="width"),
            "zoom": models.BoxZoomTool(dimensions="width"),
            "label": models.BoxSelectTool(dimensions="width", renderers=[]),
        }
        figure.add_tools(self._wheel, *self._drags.values())
        figure.toolbar.update(active_scroll=self._wheel, active_drag=self._drags["move"])
        self._pointer = models.BoxAnnotation(visible=False, fill_color="#f0e442", fill_alpha=0.4)
        self._pointer.update(line_color="#333333", line_alpha=0.8, level="underlay")
        figure.add_layout(self._pointer)
        self._upper_axis = figure.xaxis[0].clone(axis_label=None, visible=False)
        figure.add_layout(self._upper_axis, "above")
        for model, name in (
            (self._range, "start"),
            (self._range, "end"),
            (figure, "inner_width"),
            (figure, "inner_height"),
        ):
            model.on_change(name, lambda attr, old, new: redraw())
        self._owners: list[int] = []  # each lane's input
        self._drawn: tuple[object, list[Panel]] = None, []

    @property
    def window(self) -> Span:
        return float(self._range.start), float(self._range.end)

    @property
    def reach(self) -> float:
        return _REACH_PIXELS * (self.window[1] - self.window[0]) / self._size()[0]

    def _size(self) -> tuple[int, int]:
        try:
            return max(self.figure.inner_width, 1), max(self.figure.inner_height, 1)
        except ValueError:  # Bokeh's way to say that they are not set yet
            return _USUAL_SIZE

    def show(self, window: Span | None) -> None:
        """None is the whole."""
        extents = [panel.loaded.ruler.extent for panel in self._bench.panels if panel.loaded]
        lows, highs = zip(*extents or [(0, 1)], strict=True)
        low, high = window or with_margins((min(lows), max(highs)))
        self._range.update(start=low, end=high)

    def set_drag(self, drag: str) -> None:
        self.figure.toolbar.active_drag = self._drags.get(drag, self._drags["label"])

    def holds(self, height: float) -> bool:
        return -len(self._owners) <= height <= 0

    def input_at(self, height: float) -> int:
        return self._owners[min(max(math.floor(-height), 0), len(self._owners) - 1)]

    def change_at(self, place: float, height: float) -> tuple[int, int] | None:
        """The input, and the number of its change that is nearest and within reach."""
        scenes = self._bench.panels[index := self.input_at(height)].scenes
        changes = scenes[0].changes if scenes else np.empty(0)
        first = max(int(np.searchsorted(changes, place)) - 1, 0)
        gaps = np.abs(changes[first : first + 2] - place)
        return (index, first + int(gaps.argmin())) if (gaps <= self.reach).any() else None

    def highlight(self, index: int, span: Span | None) -> None:
        self._pointer.visible = span is not None
        if span is not None:
            first = self._owners.index(index)
            bottom = -first - self._owners.count(index)
            self._pointer.update(left=span[0], right=span[1], top=-first, bottom=bottom)

    def draw(self) -> bool:
        """Returns whether anything had changed."""
        panels, window, (width, height) = list(self._bench.panels), self.window, self._size()
        view, drawn = self._drawn
        is_same = view == (window, width, height) and all(
            (old.scenes, old.failure) == (new.scenes, new.failure) and old.errors is new.errors
            for old, new in zip(drawn, panels, strict=True)
        )
        if is_same or not window[0] < window[1]:
            return False
        self._drawn = (window, width, height), panels
        self._owners = [
            at for at, panel in enumerate(panels) for _ in range(len(panel.scenes) or 1)
        ]
        count = len(self._owners)
        pixels = min(width, max(_PIXELS_IN_ALL_LANES // count, _LEAST_PIXELS))
        lanes = [lane for at, panel in enumerate(panels) for lane in self._lanes(at, panel, pixels)]
        self.figure.min_height = count * _LEAST_LANE_PIXELS + _AXIS_PIXELS
        self._upper_axis.visible = self.scrolls
        self._wheel.modifiers = {"ctrl": True} if self.scrolls else {}
        self._chart.draw(lanes, window, width, max(height, count * _LEAST_LANE_PIXELS))
        return True

    @property
    def scrolls(self) -> bool:
        """Then the wheel alone scrolls, and it zooms with Ctrl."""
        return len(self._owners) > _LANES_WITHOUT_SCROLLING

    def _lanes(self, index: int, panel: Panel, pixels: int) -> Iterator[Lane]:
        name = self._bench.inputs[index].name
        if panel.loaded is None:
            yield Lane(name, Frame())
            return
        marks, words = Mark.of(panel.loaded.ruler, panel.errors), _words_of(panel)
        for title, scene in zip(titles_of(panel.loaded.signal), panel.scenes, strict=True):
            heading = f"{name}: {title}{words}" if scene is panel.scenes[0] else title
            yield Lane(heading, scene.frame(self.window, pixels), marks)


def _words_of(panel: Panel) -> str:
    if panel.result is None:
        return ", no fit" * bool(panel.failure)
    fit, wrong = panel.result.fit, panel.errors.errors if panel.errors else 0
    words = f", {len(fit):,} segment{'s' * (len(fit) != 1)}, penalty {fit.penalty:,.6g}"
    return words + f", {wrong} wrong" * bool(wrong)
