"""bigWig, through pybigtools."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from gfpop.data.arrays import Records
from gfpop.errors import import_extra
from gfpop.solver.native import TRACK_ROW_DTYPE
from gfpop.text.source import Source

_MAGIC = (b"\x26\xfc\x8f\x88", b"\x88\x8f\xfc\x26")
_SMALL_BASES = 100_000
_BATCH_ROWS = 20_000


class Contig(NamedTuple):
    name: str
    size: int

    @property
    def is_small(self) -> bool:
        return self.size < _SMALL_BASES


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    pybigtools = import_extra("pybigtools", "bigwig")
    # Given a path, pybigtools would go by its extension, or fetch it if it looked like a URL.
    with source.open_raw() as file:
        try:
            with closing(pybigtools.open(file)) as reader:
                yield reader
        except BaseException as error:
            # A damaged file can make the Rust code panic, which is no Exception.
            is_pybigtools = type(error).__module__ in ("pybigtools", "pyo3_runtime")
            if not is_pybigtools and not isinstance(error, OSError | ValueError | KeyError):
                raise
            raise source.fault(None, f"not a whole bigWig file: {error}") from None


def recognises(source: Source) -> bool:
    return source.head().startswith(_MAGIC)


def list_chromosomes(source: Source) -> dict[str, Contig]:
    with _opened(source) as reader:
        return {name: Contig(name, size) for name, size in reader.chroms().items()}


def read_rows(source: Source, chromosomes: Sequence[Contig]) -> list[Records]:
    with _opened(source) as reader:
        return [_rows_of(source, reader.records(chromosome.name)) for chromosome in chromosomes]


def _rows_of(source: Source, records: Iterator[Any]) -> Records:
    batches = [np.empty(0)]
    while len(batch := np.fromiter(chain.from_iterable(islice(records, _BATCH_ROWS)), float)):
        source.tick()
        batches.append(batch)
    table = np.concatenate(batches).reshape(-1, 3)
    rows = np.zeros(len(table), dtype=TRACK_ROW_DTYPE)
    rows["start"], rows["end"], rows["value"] = table.T
    return rows
