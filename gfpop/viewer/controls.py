"""The page's widgets, and where they stand. They do nothing by themselves."""

from typing import Any

from gfpop.plot.interactive.chart import models
from gfpop.rows.labels import ANNOTATIONS

DRAGS = ["move", "zoom", *ANNOTATIONS]
_FAINT, _SCROLLS = {"color": "#555555"}, {"overflow-y": "auto", "white-space": "pre-wrap"}


def _text(name: str, **properties: Any) -> Any:
    """It never reads a user's words as HTML or as mathematics."""
    return models.Div(name=name, render_as_text=True, disable_math=True, **properties)


def _word(text: str) -> Any:
    return models.Div(text=text, margin=(5, 5, 5, 3), styles=_FAINT)


def _together(*items: Any) -> Any:
    for item in items:
        item.align = "center"
    return models.Row(*items)


def _row(*items: Any) -> Any:
    """In a narrow window it wraps."""
    row = _together(*items)
    row.update(sizing_mode="stretch_width", styles={"flex-wrap": "wrap"})
    return row


class Controls:
    def __init__(self) -> None:
        self.model = models.Select(name="model", width=130)
        self.place = models.Select(name="place", width=120)
        self.locus = models.TextInput(name="locus", width=270)
        self.whole = models.Button(label="Whole")
        self.slider = models.Slider(name="slider", start=-3, end=3, value=0, step=0.01, width=250)
        self.slider.update(title=None, show_value=False, tooltips=False)
        self.penalty = models.TextInput(name="penalty", width=90)
        self.default = models.Button(label="Default")
        self.drag = models.RadioButtonGroup(labels=DRAGS, active=0)
        self.everywhere = models.Switch(name="everywhere")
        self.scope = _together(self.everywhere, _word("in all samples"))
        self.undo = models.Button(label="Undo")
        self.obey = models.Switch(name="obey")
        self.learn = models.Button(label="Learn", button_type="primary")
        self.save_segments = models.Button(label="Save segments")
        self.save_penalty = models.Button(label="Save penalty")
        self.total = _text("total", styles={"font-weight": "bold"})
        self.status = _text("status")
        self.legend = models.Div(disable_math=True)
        self.stage = models.Column(
            sizing_mode="stretch_both", styles={"overflow-y": "auto", "min-height": "0"}
        )
        wide = {"sizing_mode": "stretch_width", "margin": (2, 8)}
        self.change = _text("change", height=36, styles=_SCROLLS, **wide)
        self.notes = _text("notes", styles=_SCROLLS | _FAINT | {"max-height": "56px"}, **wide)
        code = {"font-family": "monospace", "background": "#f3f3f3", "padding": "4px"}
        self.command = _text(
            "command", height=42, styles=_SCROLLS | code | {"user-select": "all"}, **wide
        )

    def layout(self) -> Any:
        penalty = _together(_word("Penalty"), self.slider, self.penalty, self.default)
        obey = _together(self.obey, _word("obey labels"))
        return models.Column(
            _row(_word("Model"), self.model, self.place, self.locus, self.whole, penalty),
            _row(_word("Drag"), self.drag, self.scope, self.undo, obey, self.learn),
            _row(self.legend, self.total, self.status),
            self.stage,
            self.change,
            self.notes,
            models.Row(
                self.command, self.save_segments, self.save_penalty, sizing_mode="stretch_width"
            ),
            sizing_mode="stretch_both",
            styles={"padding": "6px", "box-sizing": "border-box", "height": "100vh"},
        )
