"""SAM, with its header or without, and CRAM."""

import os
import re
from contextlib import ExitStack, suppress
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from gfpop.base.arrays import Ints
from gfpop.base.encoding import decode_narrow
from gfpop.base.temporary import temporary_folder
from gfpop.errors import DataError, import_extra, shorten
from gfpop.files.fields import Kind, Scanned, Scanner, number_names
from gfpop.files.genome.alignments import LAST_BASE, Alignments
from gfpop.files.genome.flags import Sifter
from gfpop.files.genome.read_options import ReadOptions
from gfpop.files.genome.reference import checked_reference, stand_in
from gfpop.files.source import Source, unpacked

_FLAG, _NAME, _PLACE, _QUALITY, _CIGAR, _MATE, _SPAN, _LAST = 1, 2, 3, 4, 5, 7, 8, 10
_HEAD = re.compile(
    rb"@(HD|SQ|RG|PG|CO)\t|[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t"
)
_LONGEST_NAME, _BATCH_READS = 1000, 1 << 16
_CRAM_FIELDS = (
    "flag",
    "reference_id",
    "reference_start",
    "reference_end",
    "mapping_quality",
    "template_length",
    "next_reference_start",
)
_LAST_CONTAINER_BYTES = 38
_PLACES_ALONE = [b"required_fields=0x1fe", b"decode_md=0", b"ignore_md5=1"]  # from FLAG to TLEN


def recognises(head: bytes) -> bool:
    return bool(_HEAD.match(head))


def read(source: Source, options: ReadOptions) -> Alignments:
    numbers, sifter = {b"*": 0}, Sifter(Alignments("SAM"), options)
    kinds = dict.fromkeys((_FLAG, _PLACE, _QUALITY, _MATE, _SPAN), Kind.NUMBER)
    scanner = Scanner(kinds | {_NAME: Kind.TEXT, _CIGAR: Kind.CIGAR, _LAST: Kind.TEXT}, "\t")
    for line, block in source.blocks():
        at = 0
        while at < len(block):
            end = block.index(b"\n", at) + 1
            if block[at : at + 1] == b"@" or block[at:end].isspace():
                _note_size(sifter.found, decode_narrow(block[at:end]))
                at, line = end, line + 1
            elif (scanned := scanner.scan(block, at)).lines:
                sifter.add(_table(source, line, scanned, numbers))
                at, line = scanned.end, line + scanned.lines
            else:
                found = shorten(decode_narrow(block[at:end]).strip())
                raise source.fault(line, f"expected a read in the 11 columns of SAM, not {found}")
    sifter.found.names = list(map(decode_narrow, numbers))[1:]
    return sifter.finished()


def _note_size(found: Alignments, line: str) -> None:
    tags = dict(tag.partition(":")[::2] for tag in line.strip().split("\t"))
    if "@SQ" in tags and re.fullmatch(r"[0-9]{1,10}", tags.get("LN", "")):
        found.sizes[tags.get("SN", "")] = int(tags["LN"])


def _table(source: Source, line: int, scanned: Scanned, numbers: dict[bytes, int]) -> Ints:
    numeric = np.array(
        [scanned.columns[at] for at in (_FLAG, _PLACE, _CIGAR, _QUALITY, _MATE, _SPAN)]
    )
    is_sound = ((np.abs(numeric) <= LAST_BASE) & (numeric == np.floor(numeric))).all(axis=0) & (
        numeric[0] < 1 << 16
    )
    is_sound &= (numeric[:-1] >= 0).all(axis=0) & (
        np.diff(scanned.columns[_NAME])[:, 0] <= _LONGEST_NAME
    )
    if not is_sound.all():
        reason = "its flag, chromosome, position, quality or length is out of range"
        raise source.fault(line + int(is_sound.argmin()), reason)
    flags, places, bases, qualities, mates, spans = numeric.astype(np.int64)
    contigs = number_names(scanned.texts(_NAME), numbers) - 1
    return np.array([flags, contigs, places - 1, places - 1 + bases, qualities, spans, mates - 1])


def read_cram(source: Source, options: ReadOptions) -> Alignments:
    """Only the reads' places are decoded. Their bases are not, so any reference will do."""
    pysam = import_extra("pysam", "bam")
    reference = options.reference and os.fspath(options.reference)
    if reference and not Path(reference).is_file():
        raise DataError(f"{reference}: the reference cannot be read: there is no such file")
    verbosity = pysam.set_verbosity(0)  # its faults come back as exceptions too
    try:
        # Given a path, htslib would fetch it if it looked like a URL.
        with ExitStack() as cleanup, (source := unpacked(source, cleanup)).open_raw() as file:
            _require_last_container(source)
            with pysam.AlignmentFile(file, check_sq=False) as head:
                sizes = dict(zip(head.references, head.lengths, strict=True))
            if reference:
                genome = checked_reference(pysam, reference, sizes)
            else:
                genome = stand_in(cleanup.enter_context(temporary_folder()), sizes)
            reader = pysam.AlignmentFile(
                cleanup.enter_context(source.open_raw()),
                check_sq=False,
                format_options=_PLACES_ALONE,
                reference_filename=str(genome) if sizes else None,
            )
            try:
                return _read_records(source, reader, options)
            finally:
                with suppress(OSError):
                    reader.close()
    except DataError:
        raise
    except (OSError, ValueError, NotImplementedError) as error:
        hint = "" if reference else "; or else it needs its genome, as --reference"
        raise source.fault(None, f"not a whole CRAM file: {error}{hint}") from None
    finally:
        pysam.set_verbosity(verbosity)


def _require_last_container(source: Source) -> None:
    with source.open_raw() as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _LAST_CONTAINER_BYTES, 0))
        if b"EOF" not in file.read():
            raise source.fault(None, "it is cut off: the last container of CRAM is missing")


def _read_records(source: Source, reader: Any, options: ReadOptions) -> Alignments:
    sizes = dict(zip(reader.references, reader.lengths, strict=True))
    sifter = Sifter(Alignments("CRAM", list(reader.references), sizes=sizes), options)
    records = chain.from_iterable(map(attrgetter(*_CRAM_FIELDS), iter(reader.__next__, None)))
    # As doubles, because the end of an unmapped read is None.
    while len(batch := np.fromiter(islice(records, _BATCH_READS * len(_CRAM_FIELDS)), float)):
        source.tick()
        sifter.add(np.nan_to_num(batch).astype(np.int64).reshape(-1, len(_CRAM_FIELDS)).T)
    return sifter.finished()
