"""Wiggle, in fixed and variable steps, restated as bedGraph."""

from collections.abc import Iterator
from itertools import islice

from gfpop.errors import shorten
from gfpop.files.genome.bedlines import as_float, is_annotation
from gfpop.files.source import Source

_DECLARATIONS = ("fixedStep", "variableStep")


def recognises(source: Source) -> bool:
    return any(line.lstrip().startswith(_DECLARATIONS) for line in islice(source.lines(), 200))


def as_bedgraph(source: Source) -> Iterator[str]:
    """Wiggle counts bases from 1. It may also hold stretches of plain bedGraph."""
    name, cells, start, step, span = "", 0, 0, 0, 0
    for line, text in enumerate(source.lines(), 1):
        fields = text.split()
        if (
            len(fields) == cells
            and not text.startswith(("#", "track", "browser", "var", "fixed"))
            and cells
        ):
            at = start if cells == 1 else _whole(source, line, "position", fields[0]) - 1
            start += step
            yield f"{name} {at} {at + span} {fields[-1]}"
        elif is_annotation(fields):
            yield ""
        elif fields[0] in _DECLARATIONS:
            keys = dict(field.partition("=")[::2] for field in fields[1:])
            cells, name = 1 + _DECLARATIONS.index(fields[0]), keys.get("chrom", "").strip("\"'")
            if not name or (cells == 1 and "start" not in keys):
                raise source.fault(line, f"{fields[0]} needs chrom={' and start=' * (cells == 1)}")
            start, step, span = (
                _whole(source, line, k, keys.get(k, "1")) for k in ("start", "step", "span")
            )
            start -= 1
            yield ""
        elif len(fields) == 4:
            yield text
        else:
            wanted = ("fixedStep or variableStep", "a value", "a position and a value")[cells]
            raise source.fault(line, f"expected {wanted}, but found {shorten(text)}")


def _whole(source: Source, line: int, what: str, text: str) -> int:
    number = as_float(text)
    if number is None or not number.is_integer() or number < 1:
        raise source.fault(line, f"the {what} {shorten(text)} is not a whole number, 1 or more")
    return int(number)
