"""What a user may say of reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gfpop.base.atomic import PathLike
from gfpop.base.effort import whole_number
from gfpop.errors import ModelError

LONGEST_FRAGMENT = 10_000  # mates further apart are misplaced


@dataclass(frozen=True)
class ReadOptions:
    min_quality: int = 10
    keep_secondary: bool = False
    # By default 1, or what chance gives a deep genome; all of a single-cell file, whose equal
    # fragments are of different cells.
    max_duplicates: int | Literal["all"] | None = None
    fragment_length: int | None = None
    cuts: bool = False
    reference: PathLike | None = None

    def __post_init__(self) -> None:
        whole_number(self.min_quality, "min_quality", 0)
        if self.max_duplicates not in (None, "all"):
            whole_number(self.max_duplicates, 'max_duplicates, unless it is "all",', 1)
        if self.reference is not None:  # a worker has another folder, and htslib would fetch a URL
            object.__setattr__(self, "reference", Path(self.reference).absolute())
        length = self.fragment_length
        if length is not None and whole_number(length, "fragment_length", 1) > LONGEST_FRAGMENT:
            raise ModelError(f"a fragment is at most {LONGEST_FRAGMENT:,} bases, not {length:,}")
