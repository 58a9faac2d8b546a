"""Libraries that wait on disk, so that a cohort takes the memory of one."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gfpop.peaks.fragments import Fragments
from gfpop.peaks.library import Binned, Library, Pile

_WORTH_MAPPING = 1 << 16  # numbers


class _Entry(NamedTuple):
    offset: int
    size: int  # of numbers
    first: int
    last: int


class Shelf(Mapping[str, Pile]):
    """Its piles are mapped from the file, and so take memory only for the part that is read."""

    def __init__(self, piles: Mapping[str, Pile], path: Path) -> None:
        self._path, self.entries = path, dict[str, _Entry]()
        self._is_binned = any(isinstance(pile, Binned) for pile in piles.values())
        with path.open("wb") as file:
            for name, pile in piles.items():
                numbers = pile.masses if isinstance(pile, Binned) else pile.sides
                self.entries[name] = _Entry(file.tell(), numbers.size, pile.first, pile.last)
                numbers.tofile(file)

    def __getitem__(self, name: str) -> Pile:
        offset, size, first, last = self.entries[name]
        kind = np.float32 if self._is_binned else np.uint32
        if size < _WORTH_MAPPING:
            numbers = np.fromfile(self._path, kind, size, offset=offset)
        else:
            numbers = np.asarray(np.memmap(self._path, kind, "r", offset, size))
        if self._is_binned:
            return Binned(numbers, first, last)  # type: ignore[arg-type]
        return Fragments(numbers.reshape(-1, 2), first, last)  # type: ignore[arg-type]

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __contains__(self, name: object) -> bool:
        return name in self.entries

    def __len__(self) -> int:
        return len(self.entries)


def shelved(library: Library, path: Path) -> Library:
    molecules = library.molecules and Shelf(library.molecules, path.with_suffix(".whole"))
    return library._replace(piles=Shelf(library.piles, path), molecules=molecules)


def spans_of(library: Library) -> Mapping[str, Pile | _Entry]:
    """For each chromosome, something with its `first` and `last` base."""
    return library.piles.entries if isinstance(library.piles, Shelf) else library.piles
