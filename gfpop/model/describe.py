"""A model in words, as plain data, and in DOT."""

from typing import Any

from gfpop.model.base import Part
from gfpop.model.fields import as_written
from gfpop.model.graph import StateGraph, has_outliers
from gfpop.model.parts import Affine, Edge, NamedPart, State
from gfpop.model.seasons import Season, entries_of, period_of
from gfpop.rows.periods import spelled


def brief(value: Any) -> Any:
    """Plain data without the defaults. A $parameter is kept even if its value is the default."""
    if isinstance(value, tuple):
        return [brief(item) for item in value]
    if isinstance(value, dict):
        return {key: as_written(item) for key, item in value.items()}
    if not isinstance(value, Part):
        return as_written(value)
    stated = {}
    for name, field in type(value).model_fields.items():
        item = getattr(value, name)
        if as_written(item) != field.get_default(call_default_factory=True):
            stated[field.alias or name] = brief(item)
    return stated["name"] if isinstance(value, NamedPart) and len(stated) == 1 else stated


def state_notes(state: State) -> list[str]:
    if state.min is not None and state.min == state.max:
        notes = [f"mean {state.min:g}"]
    else:
        notes = [f"{k} {v:g}" for k, v in (("min", state.min), ("max", state.max)) if v is not None]
    if state.is_line:
        slopes = ("min_slope", state.min_slope), ("max_slope", state.max_slope)
        notes += ["shape line", *(f"{key} {slope:g}" for key, slope in slopes if slope is not None)]
        notes += [f"slope_penalty {state.slope_penalty:g}"] * (state.slope_penalty != 0)
    if state.levels is not None:
        notes.append(f"levels {state.levels}")
    if state.ar:
        notes.append(f"ar {state.ar}")
        notes += [] if state.ar_penalty is None else [f"ar_penalty {spelled(state.ar_penalty)}"]
    if state.min_length != 1:
        notes.append(f"min_length {state.min_length}")
    if state.max_length is not None:
        notes.append(f"max_length {state.max_length}")
    if state.decay != 1:
        notes += [f"decay {state.decay:g}"] + [f"toward {state.toward:g}"] * (state.toward != 0)
    return notes + ([str(state.loss)] if state.loss else [])


def edge_notes(edge: Edge) -> list[str]:
    rule = edge.constraint
    notes = [f"{rule.a:g}u {rule.b:+g}v {rule.c:+g} <= 0" if isinstance(rule, Affine) else rule]
    if edge.gap:
        notes.append(f"gap {edge.gap:g}")
    if edge.max_gap is not None:
        notes.append(f"max_gap {edge.max_gap:g}")
    if edge.ratio != 1:
        notes.append(f"ratio {edge.ratio:g}")
    return notes + ([] if edge.penalty is None else [f"penalty {edge.penalty:g}"])


def component_notes(model: StateGraph) -> list[str]:
    seasons = " + ".join(
        spelled(period_of(entry)) + " by segment" * isinstance(entry, Season)
        for entry in entries_of(model.season)
    )
    parts = ("season", seasons), ("drift", model.drift and spelled(model.drift))
    return [f"{key} {text}" for key, text in parts if text]


def model_notes(model: StateGraph) -> list[str]:
    outliers = [f"outliers {spelled(model.outliers)}"] * has_outliers(model)
    assay = [f"assay {model.assay}"] * (model.assay is not None)
    return assay + component_notes(model) + outliers + ["open ends"] * model.open_ends


def title(model: StateGraph) -> str:
    return ", ".join(filter(None, (model.name, *model_notes(model))))


def summarise(model: StateGraph) -> str:
    lines = [f"Model {model.name or '(unnamed)'}: {model.loss} loss"]
    if model.penalty is not None:
        lines[0] += f", penalty {model.penalty:g}"
    lines[0] = ", ".join([lines[0], *model_notes(model)])
    for state in model.states:
        roles = [role for role in ("start", "end") if state.name in (getattr(model, role) or ())]
        notes = ", ".join(roles + state_notes(state))
        lines.append(f"  state {state.name}" + (f": {notes}" if notes else ""))
    lines += [f"  edge  {e.from_} -> {e.to}: {', '.join(edge_notes(e))}" for e in model.edges]
    return "\n".join(lines)


def _quote(*lines: str) -> str:
    # Graphviz reads backslash escapes and HTML entities inside a label.
    text = "\n".join(lines).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
    return '"' + text.replace("\r", "").replace("\0", "").replace("\n", "\\n") + '"'


def to_dot(model: StateGraph) -> str:
    """Starts are bold, ends have a double outline, and an edge with its own penalty is dashed."""
    number = {name: index for index, name in enumerate(model.state_names)}
    starts, ends = set(model.start_names), set(model.end_names)
    lines = ["digraph model {", f"  label={_quote(title(model))};", "  rankdir=LR;"]
    for index, state in enumerate(model.states):
        style = ", style=bold" * (state.name in starts) + ", peripheries=2" * (state.name in ends)
        lines.append(f"  s{index} [label={_quote(state.name, *state_notes(state))}{style}];")
    for edge in model.edges:
        label = _quote(*edge_notes(edge)) + ", style=dashed" * (edge.penalty is not None)
        lines.append(f"  s{number[edge.from_]} -> s{number[edge.to]} [label={label}];")
    return "\n".join([*lines, "}", ""])
