"""The quick way through a table whose every row is ordinary."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats
from gfpop.base.dates import plain_form_of
from gfpop.base.effort import map_ahead, usable_cores
from gfpop.base.encoding import decode_narrow
from gfpop.files.cells import is_footer
from gfpop.files.fields import Kind, Scanned, Scanner
from gfpop.files.sheet import Sheet
from gfpop.files.spelling import NumberColumn
from gfpop.rows.stamps import IsoStamps

_WORTH_IT = 900  # rows of the sample
_MOST_THREADS, _LONGEST_TEXT = 4, 200
_EXACT = 2**53


def _bodies(sheet: Sheet) -> Iterator[bytes]:
    for first, block in sheet.source.blocks():
        if (above := sheet.header_line + 1 - first) > 0:
            block = b"".join(block.split(b"\n", above)[above:])
        if block:
            yield block


def scan_plain(
    sheet: Sheet, roles: Mapping[str, int], numbers: Mapping[str, NumberColumn]
) -> dict[str, Any] | None:
    """The columns by role, and their `lines`. None at any doubt: the careful way then reads it."""
    if sheet.delimiter == " " or not sheet.delimiter.isascii():
        return None
    if len(sheet.sample) < _WORTH_IT or len(set(roles.values())) < len(roles):
        return None
    if any(column.mark == "," or column.unit for column in numbers.values()):
        return None
    kinds = {at: _kind_of(numbers.get(role), sheet.delimiter) for role, at in roles.items()}
    forms = (
        {plain_form_of(row[roles["x"]]) for row in sheet.sample if roles["x"] < len(row)}
        if "x" in roles
        else set()
    )
    if len(forms) == 1 and (form := forms.pop()):
        timed = _scan(sheet, roles, kinds | {roles["x"]: Kind.TIME}, form)
        if timed and (columns := _checked(sheet, roles, numbers, timed)):
            return columns | {"x": IsoStamps(columns["x"], form)}
    columns = _scan(sheet, roles, kinds)
    return columns and _checked(sheet, roles, numbers, columns)


def _scan(
    sheet: Sheet, roles: Mapping[str, int], kinds: Mapping[int, Kind], stamp: str = ""
) -> dict[str, Any] | None:
    scanner, last = Scanner(kinds, sheet.delimiter, sheet.width, stamp), b""
    parts: dict[str, list[NDArray[Any]]] = {role: [] for role in roles}
    for scanned in map_ahead(scanner.scan, _bodies(sheet), min(usable_cores(), _MOST_THREADS)):
        if last.endswith((b"\n\n", b"\n\r\n")) or not _is_whole(scanned, kinds):
            return None
        for role, at in roles.items():
            parts[role].append(
                _cells(scanned, at) if kinds[at] == Kind.TEXT else scanned.columns[at]
            )
        last = scanned.text
    final = decode_narrow(last.rstrip().rpartition(b"\n")[2])
    if not last or is_footer(final.replace('"', "").split(sheet.delimiter)):
        return None
    return {role: np.concatenate(arrays) for role, arrays in parts.items()}


def _checked(
    sheet: Sheet,
    roles: Mapping[str, int],
    numbers: Mapping[str, NumberColumn],
    columns: dict[str, Any],
) -> dict[str, Any] | None:
    first_numbers = columns[next(iter(numbers))]
    if sheet.width > 1 and np.isnan(first_numbers).any() and _has_blank_rows(sheet):
        return None
    for role, column in numbers.items():
        if column.is_in_doubt and sheet.delimiter != "," and not _can_settle(column, columns[role]):
            return None
    if "x" in numbers:
        if not (np.abs(x := columns["x"]) < _EXACT).all():
            return None
        is_whole = (
            all(row[roles["x"]].strip(" -").isdecimal() for row in sheet.sample)
            and (x == np.floor(x)).all()
        )
        columns["x"] = x.astype(np.int64) if is_whole else x
    first = sheet.header_line + 1
    return columns | {"lines": np.arange(first, first + len(first_numbers))}


def _kind_of(column: NumberColumn | None, delimiter: str) -> Kind:
    """A point that comes late, among whole numbers, needs the careful way."""
    if column is None:
        return Kind.TEXT
    return Kind.NUMBER if column.mark or column.is_in_doubt or delimiter == "," else Kind.WHOLE


def _can_settle(column: NumberColumn, values: Floats) -> bool:
    """From the values, unless it matters whether 995 was written 995.000."""
    sizes, is_whole = np.abs(values), values == np.floor(values)
    proofs = values[
        ~is_whole & ((sizes < 1) | (sizes > 1000) | (sizes != sizes.round(3))) & (sizes > 0)
    ]
    column.see(list(map(repr, proofs[:1].tolist())))
    if column.is_in_doubt and (is_whole & (sizes >= 100)).any():
        return False
    column.settle()
    return True


def _is_whole(scanned: Scanned, kinds: Mapping[int, Kind]) -> bool:
    widest = max((scanned.widest(at) for at, kind in kinds.items() if kind == Kind.TEXT), default=0)
    return widest <= _LONGEST_TEXT and not scanned.text[scanned.end :].strip(b"\r\n")


def _has_blank_rows(sheet: Sheet) -> bool:
    """Of delimiters alone. They are no rows, and the scanner takes them for missing ones."""
    cell, delimiter = rb'(?:"")?', re.escape(sheet.delimiter.encode())
    blank = re.compile(rb"\n" + cell + rb"(?:" + delimiter + cell + rb")+\r?\n")
    return any(blank.search(b"\n" + block) for block in _bodies(sheet))


def _cells(scanned: Scanned, column: int) -> NDArray[np.object_]:
    texts = scanned.texts(column)
    if scanned.text.isascii() and len(texts):
        cells = b"\n".join(texts.tolist()).decode().split("\n")
        return np.fromiter(map(str.strip, cells), object, len(cells))
    return np.array([decode_narrow(raw).strip() for raw in texts.tolist()], dtype=object)
