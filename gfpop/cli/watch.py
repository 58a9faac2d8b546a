"""gfpop watch."""

import json
from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

from gfpop.cli.console import warn
from gfpop.cli.options import model_from, read_scales
from gfpop.cli.terminal import as_text, brief
from gfpop.files.live import LiveTable, Stamps
from gfpop.files.tables import TableOptions, one_or_several
from gfpop.fitting.alarms.vigil import Alarm
from gfpop.fitting.alarms.watch import Watch
from gfpop.model.spec import support_of

_STAMPS_KEPT = 1 << 16
_ROWS_AT_ONCE = 1 << 12


def run_watch(arguments: Namespace) -> int:
    model, penalty = model_from(arguments), arguments.penalty
    with suppress(ValueError):
        penalty = float(penalty)
    scales = read_scales(arguments.scales)
    watch = Watch(model, penalty, arguments.warm_up, arguments.every, scales=scales)
    options = TableOptions(
        one_or_several(arguments.column), x=arguments.x, decimal=arguments.decimal
    )
    table = LiveTable(arguments.input, options, support_of(model), warn)
    stamps, spell = Stamps(_STAMPS_KEPT), _as_json if arguments.json else _as_line
    for batch in table.batches():
        for first in range(0, len(batch.values), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            stamps.add(batch.stamps[rows])
            for alarm in watch.push(batch.values[rows]):
                print(spell(alarm, stamps if arguments.x else None, table.names), flush=True)
    if watch.rows <= watch.warm_up and watch.warm_up:
        warn(f"the input ended after {watch.rows} rows, within the warm-up; lower --warm-up")
    return 0


def _plain(numbers: Any) -> Any:
    """JSON has no NaN."""
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def _as_json(alarm: Alarm, stamps: Stamps | None, names: list[str]) -> str:
    keys: dict[str, Any] = {"row": alarm.row, "start": alarm.start, "state": alarm.state}
    for key in ("before", "after", "slopes", "sds"):
        if (numbers := getattr(alarm, key)) is not None:
            keys[key] = _plain(numbers)
    if stamps:
        keys |= {"x": stamps.of(alarm.row), "start_x": stamps.of(alarm.start)}
    return json.dumps(keys | ({"columns": names} if len(names) > 1 else {}))


def _as_line(alarm: Alarm, stamps: Stamps | None, names: list[str]) -> str:
    def place(row: int) -> str:
        stamp = stamps and stamps.of(row)
        return as_text(stamp) if stamp else f"row {row}"

    def move(pair: Any, column: int) -> str:
        return " -> ".join(brief(float(np.ravel(own)[column])) for own in pair)

    extras = [(key, own) for key, own in (("slope", alarm.slopes), ("sd", alarm.sds)) if own]
    moves = (
        f"{as_text(name)} " * (name != "1" or len(names) > 1)
        + move((alarm.before, alarm.after), column)
        + "".join(f", {key} {move(pair, column)}" for key, pair in extras)
        for column, name in enumerate(names)
    )
    since = f"{as_text(alarm.state)} since {place(alarm.start)}"
    when = (
        f"{place(alarm.row)}, row {alarm.row}"
        if stamps and stamps.of(alarm.row)
        else place(alarm.row)
    )
    return f"{when}: {'; '.join(moves)} ({since})"
