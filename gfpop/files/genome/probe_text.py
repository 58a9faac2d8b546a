"""Scanning a text file of probes or sites into compact columns for each chromosome."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gfpop.base.arrays import Floats, Ints, Mask
from gfpop.base.encoding import decode_narrow
from gfpop.errors import listing, shorten
from gfpop.files.cells import DecimalMark, is_footer, is_missing, read_cell, spell
from gfpop.files.fields import Kind, Scanner, number_names
from gfpop.files.genome.bedlines import LAST_POSITION, as_float
from gfpop.files.genome.probe_layout import Layout, cells_of, is_remark
from gfpop.files.source import Source

# By role: start, width, values and weights (rows by columns), and perhaps line, gene and depth.
Columns = dict[str, NDArray[Any]]

_USUAL_KINDS = ("m", "m,CG,0", "CG")  # 5-methylcytosine in CpG, as modkit and Bismark call it
_NO_KIND = "."


def compact(whole: NDArray[Any]) -> NDArray[Any]:
    """In the smallest type that holds them, if they are counts."""
    if whole.dtype.kind == "f" and not ((whole >= 0) & (whole < 2**53) & (whole % 1 == 0)).all():
        return whole
    return whole.astype(np.min_scalar_type(int(whole.max(initial=0))))


class _Block:
    """Some lines of the file, as columns by their number."""

    def __init__(self, source: Source, columns: dict[int, NDArray[Any]], lines: Ints) -> None:
        self.source, self.columns, self.lines = source, columns, lines

    def require(self, is_sound: Mask, numbers: NDArray[Any], reason: str) -> None:
        if not is_sound.all():
            at = np.unravel_index(is_sound.argmin(), is_sound.shape)
            raise self.source.fault(
                int(self.lines[at[0]]), reason.format(spell(float(numbers[at])))
            )

    def positions(self, column: int) -> Ints:
        cells = self.columns[column]
        is_sound = (cells >= 0) & (cells <= LAST_POSITION) & (cells == np.floor(cells))
        self.require(is_sound, cells, "the position {} is not a whole number from 0 to 1e15")
        return cells.astype(np.int64)

    def amounts(self, columns: tuple[int, ...], what: str) -> Floats:
        cells = np.column_stack([self.columns[at] for at in columns])
        cells[np.isnan(cells)] = 0
        self.require(
            (cells >= 0) & (cells < np.inf), cells, f"the {what} {{}} is not a number, at least 0"
        )
        return cells


class Scan:
    def __init__(self, source: Source, layout: Layout, decimal: DecimalMark | None) -> None:
        self._source, self._layout, self._decimal = source, layout, decimal
        texts = layout.chromosome, layout.kind, layout.labels.get("gene")
        numbers = layout.start, layout.end, layout.unmethylated, layout.labels.get("depth")
        kinds = dict.fromkeys((*numbers, *layout.values, *layout.weights), Kind.NUMBER)
        kinds |= dict.fromkeys(texts, Kind.TEXT)
        self._kinds = {at: kind for at, kind in kinds.items() if at is not None}
        self._scanner = Scanner(self._kinds, layout.delimiter, layout.width)
        self._numbers: dict[str, dict[bytes, int]] = {"chromosome": {}, "gene": {}}
        self._pieces: dict[tuple[str, int], list[Columns]] = {}  # by kind and chromosome
        self.remarks: list[str] = []

    def chromosomes(self) -> Iterator[tuple[str, Columns]]:
        """In the order in which they first appear, with their rows in the order of the file."""
        for first, text in self._source.blocks():
            if (above := self._layout.header_line + 1 - first) > 0:
                text, first = b"".join(text.split(b"\n", above)[above:]), first + above
            for block in self._blocks(first, text):
                self._add(block)
        names, genes = (
            np.array([decode_narrow(name).strip() for name in known], object)
            for known in self._numbers.values()
        )
        if len(names) and is_footer([names[-1]]):
            raise self._source.fault(None, f"it ends in a row of {names[-1]!r}, which is no probe")
        kind = self._wanted_kind()
        for key in sorted(key for key in self._pieces if key[0] == kind):
            pieces = self._pieces.pop(key)
            columns = {
                role: np.concatenate([piece[role] for piece in pieces]) for role in pieces[0]
            }
            if "gene" in columns:
                columns["gene"] = genes[columns["gene"]]
            yield names[key[1]], columns

    def _wanted_kind(self) -> str:
        counts = Counter[str]()
        for (kind, _), pieces in self._pieces.items():
            counts[kind] += sum(len(piece["start"]) for piece in pieces)
        if len(counts) < 2:
            return next(iter(counts), _NO_KIND)
        if not (usual := [kind for kind in _USUAL_KINDS if kind in counts]):
            reason = f"it mixes {listing(counts)}; keep the lines of one of them"
            raise self._source.fault(None, reason)
        del counts[usual[0]]
        self.remarks.append(
            f"read {usual[0]}, and left out {counts.total():,} rows of {listing(counts)}"
        )
        return usual[0]

    def _blocks(self, first: int, text: bytes) -> Iterator[_Block]:
        """The scanner takes ordinary lines. From the first other on, they are split here."""
        quick = text.replace(b"\t", b" ") if self._layout.delimiter == " " else text
        found = self._scanner.scan(quick, most=0 if self._decimal == "," else None)
        if found.lines and np.isnan(found.columns[self._layout.end]).any():  # as in a blank row
            found = found._replace(lines=0, end=0)
        if found.lines:
            columns = {
                at: found.texts(at) if kind == Kind.TEXT else found.columns[at]
                for at, kind in self._kinds.items()
            }
            yield _Block(self._source, columns, first + np.arange(found.lines))
        if found.end == len(text):
            return
        lines = self._source.lines_of(first := first + found.lines, text[found.end :])
        rows = {
            at: self._row(at, line) for at, line in enumerate(lines, first) if not is_remark(line)
        }
        if rows:
            columns = dict(
                zip(self._kinds, map(np.array, zip(*rows.values(), strict=True)), strict=True)
            )
            yield _Block(self._source, columns, np.array(list(rows)))

    def _row(self, line: int, text: str) -> list[bytes | float]:
        cells, width = cells_of(text, self._layout.delimiter), self._layout.width
        if len(cells) <= max(self._kinds) or any(cells[width:]):
            reason = f"{len(cells)} columns, where others have {width}: {shorten(text)}"
            raise self._source.fault(line, reason)
        return [
            cells[at].encode() if kind == Kind.TEXT else self._number(line, cells[at])
            for at, kind in self._kinds.items()
        ]

    def _number(self, line: int, cell: str) -> float:
        number = None if self._decimal == "," else as_float(cell)
        if number is None and (self._decimal or "," not in cell):
            number = read_cell(cell, self._decimal or ".")
        if number is None and not is_missing(cell):
            hint = "; name the decimal mark with --decimal" * ("," in cell)
            raise self._source.fault(line, f"{shorten(cell)} is not a number{hint}")
        return np.nan if number is None else number

    def _add(self, block: _Block) -> None:
        layout, columns = self._layout, self._columns(block)
        names = block.columns[layout.chromosome]
        block.require(names != b"", block.lines, "the chromosome has no name")
        owners = number_names(names, self._numbers["chromosome"])
        for kind, rows in self._by_kind(block):
            rows = rows[np.argsort(owners[rows], kind="stable")]
            for indexes in np.split(rows, 1 + np.flatnonzero(np.diff(owners[rows]))):
                piece = {role: column[indexes] for role, column in columns.items()}
                self._pieces.setdefault((kind, int(owners[indexes[0]])), []).append(piece)

    def _by_kind(self, block: _Block) -> Iterator[tuple[str, Ints]]:
        # The name in a bedMethyl of eleven columns may be any text.
        if self._layout.kind is None or self._layout.unit == "percent":
            yield _NO_KIND, np.arange(len(block.lines))
            return
        kinds, left = block.columns[self._layout.kind], np.arange(len(block.lines))
        while len(left):
            is_alike = kinds[left] == (kind := kinds[left[0]])
            yield decode_narrow(kind), left[is_alike]
            left = left[~is_alike]

    def _columns(self, block: _Block) -> Columns:
        layout = self._layout
        ends = block.positions(layout.end)
        starts = ends if layout.start is None else block.positions(layout.start)
        block.require(starts <= ends, ends, "the end {} is before the start")
        starts = np.minimum(starts, ends - 1).clip(0)  # a position counts from 1
        columns = {"start": compact(starts), "width": compact(ends - starts)}
        values = np.column_stack([block.columns[at] for at in layout.values])
        weights = block.amounts(layout.weights, "weight") if layout.weights else None
        if layout.has_sites:
            return columns | self._of_sites(block, values, weights)
        columns |= {"values": values, "line": compact(block.lines)}
        columns |= {} if weights is None else {"weights": weights}
        for role, at in layout.labels.items():
            cells = block.columns[at]
            columns[role] = number_names(cells, self._numbers[role]) if role == "gene" else cells
        return columns

    def _of_sites(self, block: _Block, values: Floats, reads: Floats | None) -> Columns:
        """The values stay counts where they can, which take far less memory than shares."""
        layout, is_seen = self._layout, ~np.isnan(values)
        values = block.amounts(layout.values, "count" if layout.unit == "count" else "value")
        if layout.unmethylated is not None:
            is_seen &= ~np.isnan(block.columns[layout.unmethylated])[:, None]
            reads = values + block.amounts((layout.unmethylated,), "count")
        if layout.unit in ("percent", "share or percent"):
            block.require(values <= 100, values, "the value {} is neither a share nor a percentage")
        if reads is None:
            return {"values": np.where(is_seen, values, np.nan)}
        reads = reads * is_seen
        if layout.unit == "percent":
            values = (values * reads / 100).round()
        is_sound = (values <= np.maximum(reads, layout.unit != "count")) | (reads == 0)
        block.require(is_sound, values, "there are {} methylated reads, which is more than all")
        return {"values": compact(values), "weights": compact(reads)}
