"""Finding the grid in a text table: its delimiter, its header, and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from gfpop.errors import unknown
from gfpop.text.cells import is_missing, is_number
from gfpop.text.source import Source

Row = tuple[int, list[str]]  # its line number and its cells

_SAMPLE_LINES = 1000
_SAMPLE_CHARACTERS = 200_000
_ONE_COLUMN = "\x1f"
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]", re.IGNORECASE)
_HOLDS_DECIMALS = re.compile(r"\d[.,\uff0e]\d")
_DECIMAL_COMMA_NUMBER = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


def _is_comment(line: str) -> bool:
    return line.startswith("#") and not _SPREADSHEET_ERROR.match(line)


def _looks_like_data(cell: str) -> bool:
    is_short_decimal = len(cell.split()) < 3 and _HOLDS_DECIMALS.search(cell)
    return is_number(cell) or bool(is_short_decimal or _SPREADSHEET_ERROR.match(cell))


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    """Comments become blank lines, so that the line numbers hold."""
    kept = ("" if _is_comment(line) or line.isspace() else line for line in lines)
    if delimiter == " ":
        kept = (line.replace("\t", " ").strip() for line in kept)
    ended = (line + "\n" for line in kept)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _is_blank(cells: list[str]) -> bool:
    """A lone "" is how pandas writes a missing value in a table of one column."""
    return len(cells) != 1 and not "".join(cells).strip()


def _usual_width(rows: Sequence[list[str]]) -> int:
    """The commonest width of the rows that hold a number."""
    widths = [len(row) for row in rows if any(map(is_number, row))] or [len(row) for row in rows]
    return Counter(widths).most_common(1)[0][0]


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    scores = {}
    for delimiter in "\t;,| ":
        rows = [row for row in _split(lines, delimiter) if not _is_blank(row)]
        if not rows or (delimiter == decimal):
            continue
        body = rows[len(rows) // 2 :]
        if _usual_width(rows) > 1 and sum(len(row) > 1 for row in body) * 2 >= len(body):
            scores[delimiter] = sum(map(is_number, chain(*body))) / sum(map(len, body))
    for delimiter in "\t;":
        if scores.get(delimiter):
            return delimiter
    best = max(scores, key=scores.__getitem__, default=_ONE_COLUMN)
    if best == "," and decimal is None and _is_column_of_decimal_commas(lines):
        return _ONE_COLUMN
    return best


def _is_column_of_decimal_commas(lines: list[str]) -> bool:
    """Only a header of one name tells 1,5 from the two cells 1 and 5."""
    kept = [
        line for line in lines if line.strip() and not _is_comment(line) and not is_missing(line)
    ]
    text = [i for i, line in enumerate(kept) if not _DECIMAL_COMMA_NUMBER.fullmatch(line)]
    return bool(text) and text[-1] == len(text) - 1 and "," not in kept[text[-1]]


class Sheet:
    """`names` are the header's, or 1, 2, ... if there is none. `rows` can be read once."""

    def __init__(
        self,
        source: Source,
        wanted: Sequence[str] = (),
        decimal: str | None = None,
        skip: tuple[str, ...] = (),
        data_words: Collection[str] = (),
    ) -> None:
        """A row with one of the `data_words`, in lower case, is a row of data."""
        self.source, self._data_words = source, data_words
        lines = ("" if line.startswith(skip) else line for line in source.lines())
        sample = _take_sample(lines)
        try:
            if sample and (stated := re.fullmatch(r'"?sep=([^"\r\n])"?\W*', sample[0])):
                self.delimiter, sample[0] = stated[1], ""
            else:
                self.delimiter = _find_delimiter(sample, decimal)
        except csv.Error as error:
            raise source.fault(None, f"not a table: {error}") from None
        head = list(self._read(sample, strict=False))
        if not head:
            raise source.fault(None, "there are no rows")
        self.width = _usual_width([cells for _, cells in head])
        self._fills_two_columns = any("".join(cells[1:]).strip() for _, cells in head)
        header_line, header = self._find_header(head, wanted)
        header = header or self._commented_header(sample[: head[0][0] - 1])
        self.has_header = bool(header)
        self.sample = [cells for line, cells in head if line > header_line]
        if len(header) == self.width - 1 and any(row[-1].strip() for row in self.sample):
            header = ["", *header]  # R leaves out the name of its row names
        self.names = [name.strip() for name in header] or [str(i + 1) for i in range(self.width)]
        self.width = max(self.width, len(self.names))
        body = ("" if number <= header_line else line for number, line in enumerate(sample, 1))
        self.rows = self._read(chain(body, lines), strict=True)

    def _read(self, lines: Iterable[str], strict: bool) -> Iterator[Row]:
        reader, line = _split(lines, self.delimiter, strict), 0
        try:
            for cells in reader:
                line = reader.line_num
                if not _is_blank(cells):
                    yield line, cells
        except csv.Error as error:
            raise self.source.fault(line + 1, f"a quoted cell is broken: {error}") from None

    def _find_header(self, head: list[Row], wanted: Sequence[str]) -> Row:
        """The last row of text above the data, or its line and no names if it is a mere title."""
        numeric = _numeric_columns([cells for _, cells in head[1:] or head], self.width)
        above: list[Row] = []
        for line, cells in head:
            if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))] and not above:
                return line, cells  # pandas numbers the columns that have no name
            if any(cell.strip().casefold() in self._data_words for cell in cells):
                break
            filled = [cells[i] for i in numeric if i < len(cells) and not is_missing(cells[i])]
            if filled and all(map(is_number, filled)) and len(cells) >= self.width:
                break
            if filled or not numeric or len(cells) < self.width:
                above.append((line, cells))

        names = {name.strip().casefold() for name in wanted}
        full = [row for row in above if self._could_be_header(row[1])]
        named = [r for r in full if names & {cell.strip().casefold() for cell in r[1]}]
        # Below a header, a row with a number in it is a damaged row of data, not another header.
        wordy = [r for r in full if not any(map(_looks_like_data, r[1]))]
        if found := named[-1:] or wordy[-1:] or full[:1]:
            return found[0]
        titles = [line for line, cells in above if not any(map(_looks_like_data, cells))]
        return max(titles, default=0), []

    def _could_be_header(self, cells: list[str]) -> bool:
        """A title fills the first cell alone. A header may lack the name of the row names."""
        if all(map(is_number, cells)) or any(map(_SPREADSHEET_ERROR.match, cells)):
            return False
        if len(cells) == 1:
            return self.width == 1 or (self.width == 2 and self.delimiter in " \t")
        is_title = self.width > 1 and not "".join(cells[1:]).strip() and self._fills_two_columns
        return len(cells) >= self.width - 1 and not is_title

    def _commented_header(self, lines: list[str]) -> list[str]:
        """As numpy.savetxt and the genome tools write it."""
        comments = [line.lstrip("# ") for line in lines if _is_comment(line)]
        cells: list[str] = next(_split(comments[-1:], self.delimiter), [])
        return cells if len(cells) == self.width else []

    def numeric_columns(self) -> list[int]:
        return _numeric_columns(self.sample, self.width)

    def find(self, name: str) -> int:
        """A column by its name, in any letter case, or else by its number from 1."""
        wanted = name.strip()
        for matches in (
            [i for i, known in enumerate(self.names) if known == wanted],
            [i for i, known in enumerate(self.names) if known.casefold() == wanted.casefold()],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                numbers = " or ".join(str(i + 1) for i in matches)
                raise self.source.fault(None, f"several columns are called {name!r}; use {numbers}")
        if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted[:9]) <= len(self.names):
            return int(wanted[:9]) - 1
        hint = "" if self.has_header else " (there is no header, so columns go by number)"
        raise self.source.fault(None, unknown("column", name, filter(None, self.names)) + hint)

    def require(self, row: Row, columns: int) -> list[str]:
        """The row's cells, if it has that many and none beyond the table's width."""
        line, cells = row
        if len(cells) < columns or (
            len(cells) > self.width and "".join(cells[self.width :]).strip()
        ):
            raise self.source.fault(line, f"{len(cells)} cells, where other rows have {self.width}")
        return cells


def _take_sample(lines: Iterator[str]) -> list[str]:
    sample, size, filled = [], 0, 0
    for line in islice(lines, 100 * _SAMPLE_LINES):
        sample.append(line)
        if line and not _is_comment(line):
            size, filled = size + len(line), filled + 1
        if filled >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and filled > 3):
            break
    return sample


def _numeric_columns(rows: Sequence[list[str]], width: int) -> list[int]:
    """Those in which the lower rows, clear of any title, mostly hold numbers."""
    numeric = []
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row) and not is_missing(row[column])]
        cells = cells[len(cells) // 2 :][-50:]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells):
            numeric.append(column)
    return numeric
