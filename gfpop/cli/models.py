"""gfpop check and gfpop presets."""

import math
import sys
from argparse import Namespace
from typing import Any

from gfpop.cli.console import say, warn
from gfpop.cli.options import model_from
from gfpop.files.outputs import check_outputs
from gfpop.files.text import table_writer
from gfpop.model.describe import component_notes, state_notes
from gfpop.model.graph import has_outliers
from gfpop.model.loading import load, preset_text, presets
from gfpop.model.products import STAND_INS
from gfpop.model.relations import Kind
from gfpop.model.spec import pending
from gfpop.model.tables import tables_of
from gfpop.plot import plot_model
from gfpop.plot.canvas import picture_format, save


def _rule(edge: Any) -> str:
    kind = Kind(edge["relation"])
    if kind in (Kind.ABOVE, Kind.BELOW):
        slope = "" if edge["slope"] == 1 else f"{edge['slope']:g} "
        offset = (
            f" {'+-'[int(edge['offset'] < 0)]} {abs(edge['offset']):g}" if edge["offset"] else ""
        )
        reach = f", by {edge['reach']:g} at most" * math.isfinite(edge["reach"])
        return f"v {'>=' if kind == Kind.ABOVE else '<='} {slope}u{offset}{reach}"
    if kind == Kind.JOINED:
        return "the lines meet"
    limits = {"before_min": "u >=", "before_max": "u <=", "after_min": "v >=", "after_max": "v <="}
    stated = [f"{text} {edge[key]:g}" for key, text in limits.items() if math.isfinite(edge[key])]
    return "v == u" if kind == Kind.EQUAL else " and ".join(stated) or "free"


def run_check(arguments: Namespace) -> int:
    model = model_from(arguments)
    tables = tables_of(model)
    if arguments.plot:
        picture_format(arguments.plot)
        check_outputs([arguments.plot], [arguments.model])
        save(plot_model(model), arguments.plot)
    if arguments.dot:
        sys.stdout.write(model.to_dot())
    else:
        writer = table_writer(sys.stdout, "\t")
        writer.writerow(["edge", "from", "to", "constraint", "holds when", "penalty"])
        # The links of a chain repeat their state's edges, which are listed once.
        rows = {(int(e["label"]), _rule(e)): None for e in tables.edges if e["label"] >= 0}
        for index, rule in rows:
            edge = model.edges[index]
            constraint = edge.constraint if isinstance(edge.constraint, str) else "affine"
            penalty = "the fit's" if edge.penalty is None else f"{float(edge.penalty):g}"
            writer.writerow([index, edge.from_, edge.to, constraint, rule, penalty])
    say(
        f"{arguments.model}: valid; {model.loss} loss; "
        f"solver states: {len(tables.states):,}, solver edges: {len(tables.edges):,}"
    )
    for state in model.states:
        if state.is_line or state.levels or state.ar:
            say(f"state {state.name!r}: {', '.join(state_notes(state))}")
    if model.loss.kind.fits_covariance:
        say("multinormal: each segment has its own means, and its own covariance of the columns")
    for note in component_notes(model):
        say(f"{note}: shared by all segments, and fitted with them by backfitting")
    if has_outliers(model):
        threshold = "far" if model.outliers == "auto" else f"over {model.outliers:g} deviations"
        say(
            f"outliers: one or two rows that lie {threshold} from their neighbours count as missing"
        )
    if model.open_ends:
        say("open ends: the first and the last segment are free of min_length")
    if measures := dict.fromkeys(m for number in pending(model).values() for m in number.measures):
        stand_ins = ", ".join(f"{name} {STAND_INS[name]:g}" for name in measures)
        say(f"a fit measures its data; the numbers here assume {stand_ins}")
    for name in model.unusable_states():
        warn(f"no path from a start to an end can use the state {name!r}")
    return 0


def run_presets(arguments: Namespace) -> int:
    if arguments.name is not None:
        sys.stdout.write(preset_text(arguments.name))
        return 0
    width = max(map(len, presets()))
    for name in presets():
        print(f"{name:<{width}}  {(load(name).description or '').partition('. ')[0].rstrip('.')}")
    return 0
