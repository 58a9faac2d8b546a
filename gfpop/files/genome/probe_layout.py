"""Which columns of a text file hold its probes or sites, and what they measure."""

import csv
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Literal, NamedTuple

from gfpop.errors import listing
from gfpop.files.cells import is_missing, is_number
from gfpop.files.sheet import find_column
from gfpop.files.source import Source, stem_and_suffix
from gfpop.files.tables import ALL, TableOptions, as_names
from gfpop.model.assays import Assay

_LINES_LOOKED_AT, _ROWS_LOOKED_AT = 100_000, 200
# By role, in lower case and without punctuation, the likeliest first.
_NAMES = {
    "chromosome": "chr chrom chromosome seqnames contig",
    "start": "start chromstart",
    "end": "end chromend stop",
    "position": "pos position maploc base location",
    "log ratio": "log2 log2ratio logr logratio logrratio lrr log2copyratio",
    "fraction": "baf ballelefreq ballelefrequency allelefraction vaf af",
    "weight": "weight",
    "gene": "gene",
    "depth": "depth",
    "reads": "n coverage cov total totalreads reads depth",
    "methylated": "x m methylated meth numcs countmethylated methylatedreads nmod",
    "unmethylated": "u unmethylated unmeth numts countunmethylated unmethylatedreads",
    "percent": "freqc percent percentmethylated",
}

_HEADER = re.compile(r"(?i)\bchr(om(osome)?)?\b.*\b(start|pos(ition)?)\b")
_ROW = re.compile(r"[\t,;]\d+[\t,;]")

# How the first column of values becomes the share of methylated reads.
Unit = Literal["as it is", "count", "percent", "count or share", "share or percent"]


class Layout(NamedTuple):
    """Columns are counted from 0."""

    delimiter: str
    width: int
    header_line: int
    chromosome: int
    start: int | None  # without one, `end` is a position that counts from 1
    end: int
    values: tuple[int, ...] = ()
    names: tuple[str, ...] = ()  # of the values
    weights: tuple[int, ...] = ()  # one for all the values, or one for each
    unit: Unit = "as it is"
    unmethylated: int | None = None  # in place of the weights
    kind: int | None = None  # of modification or context, where a file may mix them
    labels: Mapping[str, int] = {}  # the gene and the depth

    @property
    def has_sites(self) -> bool:
        return self.unit != "as it is"


def is_remark(line: str) -> bool:
    return not line.strip("\t ,;") or line.startswith(
        ("#", "@", "```", "track ", "browser ", "track\t")
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = next(csv.reader([line], delimiter=delimiter)) if '"' in line else line.split(delimiter)
    return [cell.strip() for cell in cells]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


class _Head:
    """The header, if there is one, and the first rows."""

    def __init__(self, source: Source) -> None:
        self.source, numbered = source, enumerate(islice(source.lines(), _LINES_LOOKED_AT), 1)
        lines, above = list[tuple[int, str]](), ""
        for number, line in numbered:
            if not is_remark(line):
                lines.append((number, line))
            elif not lines and line.startswith("#"):
                above = line.lstrip("# ")
            if len(lines) == _ROWS_LOOKED_AT:
                break
        headers = (at for at, (_, line) in enumerate(lines) if _HEADER.search(line))
        if (at := next(headers, 0)) and not any(_ROW.search(line) for _, line in lines[:at]):
            del lines[:at]  # a title
        first = lines[0][1].rstrip() if lines else ""
        self.delimiter = next((mark for mark in "\t;," if mark in first), " ")
        if (
            self.delimiter == ","
            and " " in first
            and first.split()[1:2]
            and first.split()[1].isdecimal()
        ):
            self.delimiter = " "  # the commas are those of a colour, or of a list of genes
        if len(fields := first.split()) > 10 and _is_bed_methyl(fields) and " " in first:
            self.delimiter = " "  # some versions of modkit mix tabs and spaces
        self.rows = [cells_of(line, self.delimiter) for _, line in lines]
        self.header_line, self.names = 0, cells_of(above, self.delimiter)
        if self.rows and not any(map(is_number, self.rows[0][:3])):
            self.header_line, self.names = lines[0][0], self.rows.pop(0)
        self.width = len(self.rows[0]) if self.rows else len(self.names)
        if self.header_line and len(self.names) == self.width - 1 and self.rows[0][-1]:
            self.names = ["", *self.names]  # R leaves out the name of its row names
        if not self.header_line and self.find("chromosome") is None:
            self.names = []

    def find(self, role: str) -> int | None:
        names = list(map(_plain, self.names[: self.width]))
        return next((names.index(alias) for alias in _NAMES[role].split() if alias in names), None)

    @property
    def titles(self) -> list[str]:
        return [*self.names, *map(str, range(len(self.names) + 1, self.width + 1))][: self.width]

    def column(self, name: str) -> int:
        return find_column(self.source, self.titles, str(name))

    def is_numeric(self, column: int) -> bool:
        cells = [row[column] for row in self.rows if column < len(row)]
        return any(map(is_number, cells)) and all(is_number(c) or is_missing(c) for c in cells)

    def places(self) -> Layout | None:
        shape = self.delimiter, self.width, self.header_line
        chromosome, start, end = map(self.find, ("chromosome", "start", "end"))
        if chromosome is not None and start is not None and end is not None:
            return Layout(*shape, chromosome, start, end)
        position = self.find("position")
        if chromosome is not None and (position := start if position is None else position):
            return Layout(*shape, chromosome, None, position)
        if self.names or self.width < 3 or not self.rows or not self.is_numeric(1):
            return None
        has_ends = self.width > 3 and all(
            len(row) > 2
            and row[1].isdecimal()
            and row[2].isdecimal()
            and float(row[1]) <= float(row[2])
            for row in self.rows
        )
        return Layout(*shape, 0, 1, 2) if has_ends else Layout(*shape, 0, None, 1)


def _is_bed_methyl(row: Sequence[str]) -> bool:
    """It repeats its start, and has a strand, its reads and a percentage."""
    return len(row) > 10 and row[5] in "+-." and row[1] == row[6] and all(map(is_number, row[9:11]))


def _is_coverage(row: Sequence[str]) -> bool:
    """Bismark's and MethylDackel's: a percentage, and the two counts that give it."""
    if len(row) != 6 or not all(cell.isdecimal() for cell in (*row[1:3], *row[4:])):
        return False
    methylated, total = float(row[4]), float(row[4]) + float(row[5])
    is_percent = re.fullmatch(r"[0-9]+\.?[0-9]*", row[3])
    return total == 0 or bool(is_percent and abs(float(row[3]) - 100 * methylated / total) <= 1)


def _is_cytosine_report(row: Sequence[str]) -> bool:
    return len(row) == 7 and row[2] in ("+", "-") and row[5] in ("CG", "CHG", "CHH")


def _of_sites(head: _Head, places: Layout, is_wanted: bool) -> Layout | None:
    """Unless sites are what `is_wanted`, only a layout that nothing else has is taken for them."""
    rows, found = head.rows, places._replace(names=("methylation",), unit="count")
    if rows and all(map(_is_bed_methyl, rows)):
        if head.width > 17:
            return found._replace(start=1, end=2, values=(11,), weights=(9,), kind=3)
        return found._replace(start=1, end=2, values=(10,), weights=(9,), unit="percent", kind=3)
    is_cov = is_wanted or stem_and_suffix(head.source.name)[1] == ".cov"
    if is_cov and rows and all(map(_is_coverage, rows)):
        # Bismark counts from 1 and repeats the position. The others write an interval.
        return found._replace(start=1, end=2, values=(4,), unmethylated=5)
    if rows and all(map(_is_cytosine_report, rows)):
        return found._replace(start=None, end=1, values=(3,), unmethylated=4, kind=5)
    reads, methylated, others, percent = map(
        head.find, ("reads", "methylated", "unmethylated", "percent")
    )
    if methylated is not None and others is not None:
        return found._replace(values=(methylated,), unmethylated=others)
    if methylated is not None and reads is not None:
        return found._replace(values=(methylated,), weights=(reads,))
    if percent is not None and reads is not None:
        return found._replace(values=(percent,), weights=(reads,), unit="percent")
    return None


def _chosen_values(
    head: _Head, places: Layout, table: TableOptions, assay: Assay | None
) -> list[int]:
    if table.column not in (None, ALL):
        return [head.column(name) for name in as_names(table.column) or ()]
    ratio, fraction = head.find("log ratio"), head.find("fraction")
    if table.column is None and ratio is not None:
        has_fractions = assay is not None and fraction is not None and head.is_numeric(fraction)
        return [ratio, *([fraction] if has_fractions and fraction else [])]
    taken = {places.chromosome, places.start, places.end, head.find("weight")}
    taken |= {head.column(name) for name in as_names(table.weights) or ()}
    taken |= {0} if head.names[:1] == [""] else set()
    left = [at for at in range(head.width) if at not in taken and head.is_numeric(at)]
    if not left or (len(left) > 1 and table.column is None):
        choices = listing(head.titles[at] for at in left or range(head.width))
        raise head.source.fault(None, f"choose the probes' value with --column: {choices}")
    return left


def layout_of(
    source: Source, table: TableOptions, assay: Assay | None, is_asked: bool, is_track: bool
) -> Layout | None:
    """None unless the file is one of probes or sites. Any file with positions is, if that
    `is_asked`. One that `is_track` would otherwise be read as runs of bases."""
    head = _Head(source)
    if (places := head.places()) is None:
        return None
    wants_sites, is_open = assay is not None and assay.counts_reads, not table.named()
    may_be_sites = is_open and table.column is None and (wants_sites or assay is None)
    if may_be_sites and (sites := _of_sites(head, places, wants_sites)):
        return sites
    has_ratios = head.find("log ratio") is not None or stem_and_suffix(source.name)[1] in (
        ".cnr",
        ".cns",
    )
    has_several = isinstance(table.column, tuple) or table.column == ALL
    if places.start is None:  # with a --column, it is a table like any other
        is_evident = bool(head.names) and table.column is None and table.weights is None
    else:
        is_evident = has_ratios or (is_track and has_several)
    if not (is_asked or is_evident):
        return None
    values = _chosen_values(head, places, table, assay)
    weights = [head.column(name) for name in as_names(table.weights) or ()]
    if len(weights) not in (0, 1, len(values)):
        reason = f"{len(weights)} columns of weights for {len(values)} of values"
        raise source.fault(None, f"{reason}; give one, or one each")
    if (
        not weights
        and (weight_column := head.find("reads" if wants_sites else "weight")) is not None
    ):
        weights = [weight_column] * (weight_column not in values)
    unit: Unit = "count or share" if weights else "share or percent"
    labels = {role: at for role in ("gene", "depth") if (at := head.find(role)) is not None}
    return places._replace(
        values=tuple(values),
        names=tuple(head.titles[at] for at in values),
        weights=tuple(weights),
        unit=unit if wants_sites else "as it is",
        labels={}
        if wants_sites
        else {k: at for k, at in labels.items() if k == "gene" or head.is_numeric(at)},
    )


def is_usual_name(name: str) -> bool:
    """Whether a column's name says what it measures, and not of which sample."""
    usual = [*_NAMES["log ratio"].split(), "value", "methylation"]
    return _plain(name) in usual or name.isdecimal()
