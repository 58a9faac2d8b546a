"""The reference that htslib is given for a CRAM file.

It asks for one wherever a slice spans several chromosomes, though no base is decoded. One that it
cannot find it would fetch from the network, so it always gets one that has every chromosome."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gfpop.base.atomic import PathLike
from gfpop.errors import DataError, listing


def checked_reference(pysam: Any, path: PathLike, sizes: Mapping[str, int]) -> Path:
    try:
        with pysam.FastaFile(str(path)) as fasta:
            lengths = dict(zip(fasta.references, fasta.lengths, strict=True))
    except (OSError, ValueError):
        raise DataError(
            f"{path}: --reference must be FASTA, with an index or room for one"
        ) from None
    if wrong := [name for name, size in sizes.items() if lengths.get(name) != size]:
        raise DataError(
            f"{path}: --reference is another genome: it lacks {listing(wrong, 4)}, or has other "
            "lengths. It may be left out"
        )
    return Path(path)


def stand_in(folder: Path, sizes: Mapping[str, int]) -> Path:
    """An index whose chromosomes are all one stretch of a sparse file."""
    path = folder / "reference.fa"
    with path.open("wb") as file:
        file.write(b">any\n")
        file.truncate(file.tell() + max(sizes.values(), default=0) + 1)
    lines = (f"{name}\t{size}\t5\t{size + 1}\t{size + 2}\n" for name, size in sizes.items())
    path.with_suffix(".fa.fai").write_text("".join(lines), encoding="utf-8")
    return path
