"""Finding the grid in a text table: its delimiter, its header, and its rows."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

from gfpop.errors import shorten, unknown
from gfpop.files.cells import is_missing, is_number, is_value
from gfpop.files.delimiters import (
    SPREADSHEET_ERROR,
    find_delimiter,
    is_blank,
    is_comment,
    split,
    usual_width,
)
from gfpop.files.source import Source

Row = tuple[int, list[str]]  # its line number and its cells

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 200_000
_HOLDS_DECIMALS = re.compile(r"\d[.,\uff0e]\d")


_BEGINS_AS_NUMBER = re.compile(r"\s*[-+.]?\d")
_YEAR = re.compile(r"\s*(1[89]|2[01])\d\d\s*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-%1]|(?i:a\.?u\.?|counts?|ppm|ppb|rpm|bpm|dB|pH|RFU|OD|deg ?[CF]?|[°º] ?[CF]?"
    r"|sec(ond)?s?|min(ute)?s?|hours?|hrs?|days?|weeks?|years?|units?|percent|USD|EUR|mmHg|psi)"
    r"|(1/)?([fpnuµμmcdhkMG]?(s|m|g|[lL]|mol|M|V|A|Wh?|J|N|Pa|bar|Hz|K|Ω|[oO]hm|S|T|F|b|bp|lx|h|d|min)"
    r"(\^?-?[1-3²³])?([/·*. ]|$))+"
)


def _looks_like_data(cell: str) -> bool:
    is_short_decimal = len(cell.split()) < 3 and _HOLDS_DECIMALS.search(cell)
    return is_number(cell) or bool(is_short_decimal or SPREADSHEET_ERROR.match(cell))


class Sheet:
    """`names` are the header's, or 1, 2, ... if there is none. `rows` can be read once.

    A line that has the table's shape is never dropped without a word: see `remarks`.
    """

    def __init__(
        self,
        source: Source,
        wanted: Sequence[str] = (),
        decimal: str | None = None,
        skip: tuple[str, ...] = (),
        data_words: Collection[str] = (),
        delimiter: str | None = None,
    ) -> None:
        """A row with one of the `data_words`, in lower case, is a row of data."""
        self.source, self._data_words = source, data_words
        self._remarks: dict[str, list[str]] = {}
        skip = (*skip, "```")  # a table that was pasted from a chat
        lines = ("" if line.startswith(skip) else line for line in source.lines())
        sample = _take_sample(lines)
        # A table may have nothing but such names as #1 and #2 in its first column.
        all_marked = sum(bool(line.strip()) and not is_comment(line) for line in sample) < 2
        plain = [re.sub(r"^#(?=\d)", "_", line) if all_marked else line for line in sample]
        try:
            if sample and (stated := re.fullmatch(r'"?sep=([^"\r\n])"?\W*', sample[0])):
                self.delimiter, sample[0], plain[0] = stated[1], "", ""
            else:
                self.delimiter = delimiter or find_delimiter(plain, decimal)
        except csv.Error as error:
            raise source.fault(None, f"not a table: {error}") from None
        head = list(self._read(plain, False, is_comment))
        if not head:
            raise source.fault(None, "there are no rows")
        self.width = usual_width([cells for _, cells in head])
        self._fills_two_columns = any("".join(cells[1:]).strip() for _, cells in head)
        self._body = [cells for _, cells in head[1:] or head]
        self._is_number = (
            is_number if _columns_that(is_number, self._body, self.width) else is_value
        )
        self._numeric = _columns_that(self._is_number, self._body, self.width)
        header_line, header = self._find_header(head, wanted)
        header = header or self._commented_header(sample[: head[0][0] - 1])
        self.has_header, self.header_line = bool(header), header_line
        self.sample = [cells for line, cells in head if line > header_line]
        self.sample_lines = [line for line, _ in head if line > header_line]
        if len(header) == self.width - 1 and any(row[-1].strip() for row in self.sample):
            header = ["", *header]  # R leaves out the name of its row names
        self.names = [name.strip() for name in header] or [str(i + 1) for i in range(self.width)]
        self.width = max(self.width, len(self.names))
        body = ("" if number <= header_line else line for number, line in enumerate(sample, 1))
        self.rows = self._read(chain(body, lines), True, self._is_remark_or_off)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Complete once the rows have been read."""
        return tuple(
            f"{shorten(lines[0])}{f' and {len(lines) - 1} more' * (len(lines) > 1)}: {what}"
            for what, lines in self._remarks.items()
        )

    def _remark(self, what: str, cells: Sequence[str]) -> None:
        self._remarks.setdefault(what, []).append(self.delimiter.join(cells))

    def _read(
        self, lines: Iterable[str], strict: bool, skips: Callable[[str], bool]
    ) -> Iterator[Row]:
        reader, line = split(lines, self.delimiter, strict, skips), 0
        try:
            for cells in reader:
                line = reader.line_num
                if not is_blank(cells):
                    yield line, cells
        except csv.Error as error:
            raise self.source.fault(line + 1, f"a quoted cell is broken: {error}") from None

    def _filled(self, cells: list[str]) -> list[str]:
        """What a row holds where the table has numbers."""
        return [cells[i] for i in self._numeric if i < len(cells) and not is_missing(cells[i])]

    def _is_like_data(self, cells: list[str]) -> bool:
        return len(cells) == self.width and any(map(is_number, self._filled(cells)))

    def _is_remark_or_off(self, line: str) -> bool:
        """Whether it is a comment, or a row that # switches off. A name may begin with one too."""
        if not is_comment(line):
            return False
        cells: list[str] = next(split([line.lstrip("# ")], self.delimiter), [])
        if not self._is_like_data(cells) or not all(map(is_number, self._filled(cells))):
            return True
        is_name = 0 not in self._numeric and line[1] not in "# " and not self._data_words
        self._remark(
            "read as data, though it begins with #" if is_name else "passed over as a comment",
            [line],
        )
        return not is_name

    def _find_header(self, head: list[Row], wanted: Sequence[str]) -> Row:
        """The last line above the data, and the names there, unless it is a mere title."""
        above: list[Row] = []
        for line, cells in head:
            if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))] and not above:
                return line, cells  # pandas numbers the columns that have no name
            if any(cell.strip().casefold() in self._data_words for cell in cells):
                break
            filled = self._filled(cells)
            if filled and all(map(self._is_number, filled)) and len(cells) >= self.width:
                if not any(
                    self._could_be_header(candidate) for _, candidate in above
                ) and self._is_of_years(cells):
                    self._remark("taken for a header of years", cells)
                    return line, cells
                break
            if filled or not self._numeric or len(cells) < self.width:
                above.append((line, cells))

        line, names = self._choose_header(above, wanted)
        for _, cells in (row for row in above if row[0] < line and self._is_like_data(row[1])):
            self._remark("passed over, being above the header", cells)
        return line, names

    def _choose_header(self, above: list[Row], wanted: Sequence[str]) -> Row:
        places = set(map(str, range(1, self.width + 1)))  # of columns, which are no names
        names = {name.strip().casefold() for name in wanted} - places
        full = [row for row in above if self._could_be_header(row[1])]
        # Below a header, a row with a number in it is a damaged row of data, not another header.
        wordy = [r for r in full if not any(map(_looks_like_data, r[1]))]
        named = [
            r for r in (*full[:1], *wordy) if names & {cell.strip().casefold() for cell in r[1]}
        ]
        if len(full) > 1 and full[-2] in (named[-1:] or wordy) and self._is_units(full[-1][1]):
            self._remark("taken for a row of units", full[-1][1])
            return full[-1][0], full[-2][1]
        if named:
            return named[-1]
        # Several rows with text among their numbers are data, such as a control among doses.
        is_run = len(full) > 1 and all(self._is_like_data(cells) for _, cells in full[:2])
        if found := wordy[-1:] or full[: not is_run]:
            if any(map(_BEGINS_AS_NUMBER.match, self._filled(found[0][1]))):
                self._remark("taken for the header, though it looks like data", found[0][1])
            return found[0]
        titles = [line for line, cells in above if not any(map(_looks_like_data, cells))]
        return max(titles, default=0), []

    def _is_of_years(self, cells: list[str]) -> bool:
        """Whether its numbers are years, and it is unlike the rows below: either they hold none
        there, or it has a word above their dates."""
        below = [row for row in self._body if row is not cells and len(row) >= self.width]
        if not below or not all(map(_YEAR.fullmatch, years := self._filled(cells))):
            return False
        dated = _columns_that(_BEGINS_AS_NUMBER.match, below, self.width)
        is_unlike = not any(_YEAR.fullmatch(cell) for row in below for cell in self._filled(row))
        has_word = any(
            re.fullmatch(r"\D+", cells[at]) and not is_missing(cells[at]) for at in dated
        )
        return has_word or (is_unlike and len(set(years)) == len(years) > 1)

    def _is_units(self, cells: list[str]) -> bool:
        filled = [cell.strip() for cell in self._filled(cells)]
        are_units = all(len(cell) < 30 and _UNIT.fullmatch(cell) for cell in filled)
        return bool(filled) and are_units and not any(map(is_number, cells))

    def _could_be_header(self, cells: list[str]) -> bool:
        """A title fills the first cell alone. A header may lack the name of the row names."""
        if all(map(is_number, cells)) or any(map(SPREADSHEET_ERROR.match, cells)):
            return False
        if len(cells) == 1:
            return self.width == 1 or (self.width == 2 and self.delimiter in " \t")
        is_title = self.width > 1 and not "".join(cells[1:]).strip() and self._fills_two_columns
        return len(cells) >= self.width - 1 and not is_title

    def _commented_header(self, lines: list[str]) -> list[str]:
        """As numpy.savetxt and the genome tools write it."""
        comments = [line.lstrip("# ") for line in lines if is_comment(line)]
        cells: list[str] = next(split(comments[-1:], self.delimiter), [])
        is_data = self._is_like_data(cells) and all(map(is_number, self._filled(cells)))
        return cells if len(cells) == self.width and not is_data else []

    def numeric_columns(self, counts: Callable[[str], bool]) -> list[int]:
        return _columns_that(counts, self.sample, self.width)

    def find(self, name: str) -> int:
        hint = "" if self.has_header else " (there is no header, so columns go by number)"
        return find_column(self.source, self.names, name, hint)

    def require(self, row: Row, columns: int) -> list[str]:
        """The row's cells, if it has that many and none beyond the table's width."""
        line, cells = row
        if len(cells) < columns or (
            len(cells) > self.width and "".join(cells[self.width :]).strip()
        ):
            raise self.source.fault(line, f"{len(cells)} cells, where other rows have {self.width}")
        return cells


def find_column(source: Source, names: Sequence[str], name: str, hint: str = "") -> int:
    """A column by its name, in any letter case, or else by its number from 1."""
    wanted = name.strip()
    for matches in (
        [i for i, known in enumerate(names) if known == wanted],
        [i for i, known in enumerate(names) if known.casefold() == wanted.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = " or ".join(str(i + 1) for i in matches)
            raise source.fault(None, f"several columns are called {name!r}; use {numbers}")
    if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted[:9]) <= len(names):
        return int(wanted[:9]) - 1
    raise source.fault(None, unknown("column", name, filter(None, names)) + hint)


def _take_sample(lines: Iterator[str]) -> list[str]:
    sample, size, filled = [], 0, 0
    for line in islice(lines, 100 * _SAMPLE_LINES):
        sample.append(line)
        if line and not is_comment(line):
            size, filled = size + len(line), filled + 1
        if filled >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and filled > 3):
            break
    return sample


def _columns_that(
    holds: Callable[[str], object], rows: Sequence[list[str]], width: int
) -> list[int]:
    """Those in which the lower rows, clear of any title, mostly have such cells."""
    numeric = []
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
        cells = cells[len(cells) // 2 :][-50:]
        if cells and 2 * sum(map(bool, map(holds, cells))) >= len(cells):
            numeric.append(column)
    return numeric
