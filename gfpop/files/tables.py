"""Signals from the columns of a table."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from gfpop.base.arrays import Ints
from gfpop.base.dates import DateOrder, across_midnight
from gfpop.errors import DataError, listing, shorten
from gfpop.files.cells import DecimalMark, is_footer, is_missing, is_number, is_value
from gfpop.files.plain import scan_plain
from gfpop.files.sheet import Sheet, find_column
from gfpop.files.source import Source
from gfpop.files.spelling import Column, NumberColumn, PlaceColumn
from gfpop.fitting.signal import Signal
from gfpop.rows.columns import as_doubles, as_vector
from gfpop.rows.stamps import IsoStamps
from gfpop.rows.terms import Terms, read_terms
from gfpop.rows.zones import Zone, Zoned

_BATCH_ROWS = 20_000

Columns = dict[str, NDArray[Any]]  # by role: weights, exposure, x, by, column, column 2 ...
ALL = "all"  # for every column of numbers that has no other role, unless one has that name
_TERMS = {"covariate": "covariates", "adjust_for": "adjust_for"}  # the keyword of each role


@dataclass(frozen=True)
class TableOptions:
    column: str | tuple[str, ...] | None = None
    weights: str | tuple[str, ...] | None = None
    x: str | None = None
    by: str | tuple[str, ...] | None = None
    decimal: DecimalMark | None = None
    exposure: str | None = None
    dates: DateOrder | None = None
    sheet: str | None = None
    covariate: tuple[str, ...] | None = None
    adjust_for: tuple[str, ...] | None = None

    def named(self) -> dict[str, str]:
        """By role. The columns to fit have the roles column, column 2, column 3 and so on.
        Terms are numbered likewise."""
        roles = vars(self) | {"decimal": None, "dates": None, "sheet": None, "column": None}
        for role in _TERMS:
            roles |= {role: None} | _numbered(roles[role] or (), role)
        for role in ("weights", "by"):
            roles |= _numbered(as_names(roles[role]) or (), role)
        fitted = self.column if isinstance(self.column, tuple) else (self.column,)
        roles |= _numbered(() if fitted == (ALL,) else fitted)
        return {role: str(name) for role, name in roles.items() if name is not None}


def one_or_several(columns: str | Sequence[str] | None) -> str | tuple[str, ...] | None:
    if columns is None or isinstance(columns, str | int):
        return columns
    return tuple(columns) if len(columns) > 1 else next(iter(columns), None)


def as_names(columns: str | Sequence[str] | None) -> tuple[str, ...] | None:
    return (columns,) if isinstance(columns, str | int) else tuple(columns or ()) or None


def _numbered(columns: Sequence[Any], role: str = "column") -> dict[str, Any]:
    return {f"{role} {i + 1}" if i else role: column for i, column in enumerate(columns)}


def is_fitted(role: str) -> bool:
    return role.startswith("column")


def is_group(role: str) -> bool:
    return role.partition(" ")[0] == "by"


def _is_term(role: str) -> bool:
    return role.partition(" ")[0] in _TERMS


def assign_roles(
    source: Source,
    options: TableOptions,
    names: Sequence[str],
    numeric: list[int],
    find: Callable[[str], int],
) -> dict[str, int]:
    roles = {role: find(name) for role, name in options.named().items()}
    if options.column == ALL and ALL in names:
        roles["column"] = find(ALL)
    if "column" in roles:
        fitted = [column for role, column in roles.items() if is_fitted(role)]
        if repeated := [column for column, times in Counter(fitted).items() if times > 1]:
            raise source.fault(None, f"the column {shorten(names[repeated[0]])} is chosen twice")
        if both := [at for role, at in roles.items() if _is_term(role) and at in fitted]:
            raise source.fault(None, f"the column {shorten(names[both[0]])} cannot explain itself")
        return roles
    free = [i for i in numeric if i not in roles.values() and i < len(names)]
    free = [i for i in free if names[i]] or free  # an unnamed column holds row names
    if options.column == ALL and free:
        return roles | _numbered(free)
    if len(free) == 1 or (not free and len(names) == 1 and not roles):
        return roles | {"column": free[0] if free else 0}
    if not free:
        raise source.fault(None, f"no column of numbers is left to fit among: {listing(names)}")
    choices = listing(names[i] for i in free)
    reason = (
        f"several columns hold numbers; choose one with --column: {choices}. "
        "To fit several together, repeat it, or give --column all"
    )
    raise source.fault(None, reason)


def number_columns(
    sheet: Sheet, roles: dict[str, int], mark: DecimalMark | None
) -> dict[str, NumberColumn]:
    """By role. Positions may be text, and so may terms, where TRUE and FALSE are categories."""
    columns, values = {}, sheet.numeric_columns(is_value)
    for role, at in roles.items():
        column = NumberColumn(sheet.source, sheet.names[at], sheet.delimiter, mark)
        rows = [
            (line, row[at])
            for line, row in zip(sheet.sample_lines, sheet.sample, strict=True)
            if at < len(row)
        ]
        column.see([cell for _, cell in rows], [line for line, _ in rows])
        may_be_text = role == "x" or _is_term(role)
        if (at in values and column.unit != "flag") if may_be_text else not is_group(role):
            columns[role] = column
    return columns


def roles_in(sheet: Sheet, options: TableOptions) -> dict[str, int]:
    """Percentages, TRUE and FALSE are chosen unasked only where there are no plain numbers."""
    taken = set(map(sheet.find, options.named().values()))
    numeric = [at for at in sheet.numeric_columns(is_number) if at not in taken and sheet.names[at]]
    numeric = numeric or sheet.numeric_columns(is_value) or [sheet.width - 1] * (not sheet.sample)
    return assign_roles(sheet.source, options, sheet.names, numeric, sheet.find)


def read_text_table(
    source: Source, options: TableOptions, delimiter: str | None = None
) -> list[Signal]:
    sheet = Sheet(source, list(options.named().values()), options.decimal, delimiter=delimiter)
    if not sheet.sample:
        raise source.fault(None, "there are no rows of numbers")
    roles = roles_in(sheet, options)
    titles = {role: sheet.names[column] for role, column in roles.items() if sheet.has_header}
    numbers = number_columns(sheet, roles, options.decimal)
    columns = scan_plain(sheet, roles, numbers) or _read_rows(sheet, roles, numbers)
    lines = columns.pop("lines")
    return _make_signals(
        source, columns, titles, lines, options.dates, sheet.remarks, list(numbers.values())
    )


def _read_rows(sheet: Sheet, roles: dict[str, int], numbers: dict[str, NumberColumn]) -> Columns:
    """The careful way. Rows stay text for as long as a column's spelling is in doubt."""
    batches: dict[str, list[NDArray[Any]]] = {role: [] for role in (*roles, "lines")}
    held: dict[str, list[str]] = {role: [] for role in roles}
    needed, lines = max(roles.values()) + 1, list[int]()

    def convert() -> None:
        batches["lines"].append(np.array(lines, np.int64))
        for role, cells in held.items():
            if column := numbers.get(role):
                column.settle()
                batches[role].append(column.read(cells, lines, keeps_whole=role == "x"))
            else:
                batches[role].append(np.array([cell.strip() for cell in cells], dtype=object))
            cells.clear()
        lines.clear()

    while batch := list(islice(sheet.rows, _BATCH_ROWS)):
        new_lines, rows = [line for line, _ in batch], [sheet.require(row, needed) for row in batch]
        lines += new_lines
        for role, at in roles.items():
            held[role] += (cells := [row[at] for row in rows])
            if role in numbers:
                numbers[role].see(cells, new_lines)
        if not any(column.is_in_doubt for column in numbers.values()):
            convert()
    if is_footer(rows[-1]) and 0 not in (at for role, at in roles.items() if is_group(role)):
        reason = f"{rows[-1][0]!r} is a summary, not a row of data; remove it"
        raise sheet.source.fault(new_lines[-1], reason)
    convert()
    return {role: np.concatenate(parts) for role, parts in batches.items()}


def read_columns(
    source: Source, options: TableOptions, fields: Columns, has_names: bool = True
) -> list[Signal]:
    """For the formats that hold arrays."""
    names = list(fields)
    numeric = [i for i, name in enumerate(names) if fields[name].dtype.kind in "biuf"]
    return read_typed(source, options, names, numeric, lambda _, at: fields[names[at]], has_names)


def read_typed(
    source: Source,
    options: TableOptions,
    names: Sequence[str],
    numeric: list[int],
    load: Callable[[str, int], Any],
    has_names: bool = True,
) -> list[Signal]:
    """`load` gives a column for a role, and is asked for no other. That of x may be Zoned."""
    roles = assign_roles(source, options, names, numeric, partial(find_column, source, names))
    titles = {role: names[column] for role, column in roles.items() if has_names}
    columns, zone = {role: load(role, at) for role, at in roles.items()}, None
    if isinstance(columns.get("x"), Zoned):
        columns["x"], zone = columns["x"]
    return _make_signals(source, columns, titles, None, options.dates, zone=zone)


def _make_signals(
    source: Source,
    columns: Columns,
    titles: dict[str, str],
    lines: Ints | None,
    order: DateOrder | None,
    remarks: tuple[str, ...] = (),
    spelled: Sequence[Column] = (),
    zone: Zone | None = None,
) -> list[Signal]:
    values, weights, x = columns["column"], columns.get("weights"), columns.get("x")
    names = None
    if len(fitted := list(filter(is_fitted, columns))) > 1:
        names = tuple(titles[role] for role in fitted) if titles else None
        values, titles = (
            _side_by_side(source, columns, titles, fitted),
            titles | {"column": "value"},
        )
    if len(weighing := [role for role in columns if role.startswith("weights")]) > 1:
        if len(weighing) != len(fitted):
            reason = f"give --weights once, or once for each of the {len(fitted)} columns to fit"
            raise source.fault(None, reason)
        weights = _side_by_side(source, columns, titles, weighing)
    if weights is not None and weights.dtype.kind == values.dtype.kind == "f":
        is_empty = np.isnan(values).reshape(*weights.shape, -1).all(axis=-1)
        weights = np.where(np.isnan(weights) & is_empty, 0, weights)
    terms = {key: _terms_of(source, columns, titles, role) for role, key in _TERMS.items()}
    times, are_clocks = None, None
    if x is not None:
        spelled = [*spelled, places := PlaceColumn(titles.get("x", "x"), x, order)]
        x, times, are_clocks = (
            places.cells,
            places.times,
            places.dates and places.dates.form == "clocks",
        )
        zone = zone or (None if times is None or isinstance(x, IsoStamps) else Zone.of(x, times))
    remarks += tuple(doubt for column in spelled for doubt in column.doubts)
    by = [role for role in columns if is_group(role)]
    by_titles = [titles.get(role, role.replace("by", "group")) for role in by]
    if len(set(by_titles)) < len(by):
        raise source.fault(None, "--by names one column twice")
    groups: dict[tuple[str, ...], Any] = {} if by else {(): slice(None)}
    for row, key in enumerate(zip(*(columns[role].tolist() for role in by), strict=True)):
        groups.setdefault(tuple("" if cell is None else str(cell) for cell in key), []).append(row)
    for rows in groups.values() if are_clocks and times is not None else ():
        times[rows] = across_midnight(times[rows])  # type: ignore[index]
    signals = [
        Signal(
            values[rows],
            None if weights is None else weights[rows],
            ", ".join(key) if by else None,
            x=None if x is None else x[rows],
            source=source.name,
            name_column=", ".join(by_titles) if by else None,
            titles=(titles.get("x", "row" if x is None else "x"), titles.get("column", "value")),
            lines=None if lines is None else lines[rows],
            exposure=columns["exposure"][rows] if "exposure" in columns else None,
            times=None if times is None else times[rows],
            remarks=remarks,
            readings=tuple(
                dict.fromkeys(reading for column in spelled for reading in column.readings)
            ),
            columns=names,
            covariates=terms["covariates"] and terms["covariates"].part(rows),
            adjust_for=terms["adjust_for"] and terms["adjust_for"].part(rows),
            zone=zone,
            group=dict(zip(by_titles, key, strict=True)) if len(by) > 1 else None,
        )
        for key, rows in groups.items()
    ]
    for signal in signals:
        _check_x(source, signal)
    return signals


def _terms_of(source: Source, columns: Columns, titles: dict[str, str], kind: str) -> Terms | None:
    """Of the whole table, so that its groups have the same indicators."""
    named: Columns = {}
    for role in (role for role in columns if role.partition(" ")[0] == kind):
        name, column = titles.get(role, str(len(named) + 1)), columns[role]
        if name in named:
            raise source.fault(None, f"the column {shorten(name)} is chosen twice")
        if column.dtype.kind == "O":
            cells = [
                None if isinstance(cell, str) and is_missing(cell) else cell for cell in column
            ]
            column = np.array(cells, dtype=object)
        named[name] = column
    try:
        return read_terms(named, _TERMS[kind]) if named else None
    except DataError as error:
        raise source.fault(None, str(error)) from None


def _side_by_side(
    source: Source, columns: Columns, titles: dict[str, str], roles: list[str]
) -> NDArray[Any]:
    if (whole := _table_behind([columns[role] for role in roles])) is not None:
        return whole
    try:
        converted = [
            as_vector(columns[role], f"column {titles.get(role, i + 1)}")
            for i, role in enumerate(roles)
        ]
    except DataError as error:
        raise source.fault(None, str(error)) from None
    return np.column_stack([as_doubles(column, np.nan) for column in converted])


def _table_behind(columns: list[NDArray[Any]]) -> NDArray[Any] | None:
    """Evenly spaced views of one array as one view, since a mapped file may not fit in memory."""
    first = columns[0]
    layouts = {(id(array.base), array.dtype, array.strides, array.shape) for array in columns}
    steps = set(np.diff([array.ctypes.data for array in columns]).tolist())
    if first.base is None or len(layouts) > 1 or len(steps) > 1 or first.dtype.kind not in "biuf":
        return None
    return as_strided(first, (len(first), len(columns)), (*first.strides, *steps), writeable=False)


def _check_x(source: Source, signal: Signal) -> None:
    places = signal.coordinates.sort_keys()
    if places is None or np.isfinite(places).all() or signal.x is None:
        return
    row = int(np.isfinite(places).argmin())
    line = None if signal.lines is None else int(signal.lines[row])
    cell = f"{signal.titles[0]} is {shorten(signal.x[row : row + 1].tolist()[0])}"
    wanted = "a finite number" if signal.times is None else "a date or time like the others"
    raise source.fault(line, f"{cell}{'' if line else f' at row {row}'}; it must be {wanted}")
