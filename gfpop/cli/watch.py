"""gfpop watch."""

import json
from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from gfpop.alarms.detector import Alarm
from gfpop.alarms.watch import WITHIN, Watch
from gfpop.base.arrays import Ints
from gfpop.cli.console import say, warn
from gfpop.cli.options import model_from, read_scales
from gfpop.cli.terminal import as_text, brief
from gfpop.errors import DataError, listing
from gfpop.files.live import Batch, LiveTable, Stamps
from gfpop.files.tables import TableOptions, as_names, one_or_several
from gfpop.model.spec import support_of

_STAMPS_KEPT = 1 << 16
_MOST_GROUPS = 10_000


def run_watch(arguments: Namespace) -> int:
    model, penalty = model_from(arguments), arguments.penalty
    with suppress(ValueError):
        penalty = float(penalty)
    keys: dict[str, Any] = {
        "scales": read_scales(arguments.scales),
        "loss": arguments.loss and model.loss,
    }
    keys["outliers"] = arguments.outliers and model.outliers
    new_watch = partial(Watch, model, penalty, arguments.warm_up, arguments.every, **keys)
    warm_up = new_watch().warm_up  # wrong settings are told before any row is awaited
    columns, by = one_or_several(arguments.column), as_names(arguments.by)
    options = TableOptions(
        columns, x=arguments.x, by=by, decimal=arguments.decimal, dates=arguments.dates
    )
    is_timed = bool(arguments.x) and model.season is not None
    table = LiveTable(arguments.input, options, support_of(model), warm_up, is_timed)
    groups: dict[tuple[str, ...], _Group] = {}
    for batch in table.batches():
        told = []
        for key, rows in _rows_by_group(batch).items():
            if key not in groups:
                if len(groups) == _MOST_GROUPS:
                    raise DataError(
                        f"--by makes more than {_MOST_GROUPS:,} groups; is it the right column?"
                    )
                groups[key] = _Group(key, new_watch(), table, arguments)
            told += groups[key].take(batch, np.array(rows))
        for _, is_alarm, line in sorted(told):
            print(line, flush=True) if is_alarm else say(line)
    _tell_of_warm_ups(list(groups.values()))
    return 0


def _rows_by_group(batch: Batch) -> dict[tuple[str, ...], list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(batch.groups):
        if key is not None:
            rows[key].append(row)
    return rows


def _tell_of_warm_ups(groups: list["_Group"]) -> None:
    asleep = [group for group in groups if group.watch.warm_up and not group.has_watched]
    if asleep and not asleep[0].name:
        rows = asleep[0].watch.rows
        warn(f"the input ended after {rows} rows, within the warm-up; lower --warm-up")
    elif asleep:
        names = listing(group.name for group in asleep)
        warn(f"the input ended within the warm-up of {names}; lower --warm-up")


class _Group:
    """One series of the stream, whose rows count from its own first."""

    def __init__(
        self, key: tuple[str, ...], watch: Watch, table: LiveTable, arguments: Namespace
    ) -> None:
        self.watch, self.name, self.has_watched = watch, as_text(", ".join(key)), False
        self._by, self._names = dict(zip(table.group_names, key, strict=True)), table.names
        self._stamps = Stamps(_STAMPS_KEPT) if arguments.x else None
        self._is_json, self._status = arguments.json, arguments.status

    def take(self, batch: Batch, rows: Ints) -> list[tuple[int, bool, str]]:
        """What to print: after which row of the batch, whether it is an alarm, and the line."""
        if self._stamps:
            self._stamps.add([batch.stamps[row] for row in rows.tolist()])
        watch, first, told = self.watch, self.watch.rows, []
        values, places = batch.values, batch.places
        while len(part := rows[watch.rows - first :]):
            if self._status:
                part = part[: self._status - watch.rows % self._status]
            for alarm in watch.push(
                values[part], x=places and places._replace(times=places.times[part])
            ):
                told.append((int(rows[alarm.row - first]), True, self._spell(alarm)))
            if self._status and watch.rows % self._status == 0:
                told.append((int(part[-1]), False, self._status_line()))
        self.has_watched = watch.is_awake and watch.rows > watch.warm_up
        return told

    def _spell(self, alarm: Alarm) -> str:
        if self._is_json:
            keys = _as_keys(alarm, self._stamps, self._names)
            return json.dumps(keys | ({"by": self._by} if self._by else {}))
        return f"{self.name}: " * bool(self._by) + _as_line(alarm, self._stamps, self._names)

    def _status_line(self) -> str:
        head = "gfpop: " + f"{self.name}: " * bool(self._by) + f"after {self.watch.rows} rows"
        if (steps := self.watch.noticeable_step()) is None:
            return f"{head}, it is warming up"
        sizes = (
            f"{step:.3g} in {as_text(name)}"
            for name, step in zip(self._names, np.ravel(steps), strict=True)
        )
        return f"{head}, it would notice a step of {' or '.join(sizes)} within {WITHIN} rows"


def _plain(numbers: Any) -> Any:
    """JSON has no NaN."""
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def _as_keys(alarm: Alarm, stamps: Stamps | None, names: list[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {"row": alarm.row, "start": alarm.start, "state": alarm.state}
    for key in ("before", "after", "slopes", "sds"):
        if (numbers := getattr(alarm, key)) is not None:
            keys[key] = _plain(numbers)
    if stamps:
        keys |= {"x": stamps.of(alarm.row), "start_x": stamps.of(alarm.start)}
    return keys | ({"columns": names} if len(names) > 1 else {})


def _as_line(alarm: Alarm, stamps: Stamps | None, names: list[str]) -> str:
    def place(row: int) -> str:
        stamp = stamps and stamps.of(row)
        return as_text(stamp) if stamp else f"row {row}"

    def move(pair: Any, column: int) -> str:
        return " -> ".join(brief(float(np.ravel(value)[column])) for value in pair)

    extras = [(key, value) for key, value in (("slope", alarm.slopes), ("sd", alarm.sds)) if value]
    shifts = (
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
    return f"{when}: {'; '.join(shifts)} ({since})"
