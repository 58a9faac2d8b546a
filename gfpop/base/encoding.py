"""Text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from gfpop.base.atomic import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts with `head`, if ASCII is not a part of it."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:512:2], head[1:512:2]
    if odd and odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if odd and even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return None


def decode_narrow(data: bytes) -> str:
    """UTF-8, or else the Western Windows code page. Numbers read the same in any code page."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def decode(data: bytes) -> str:
    wide = wide_encoding(data)
    text = data.decode(wide, errors="replace") if wide else decode_narrow(data)
    return text.lstrip("\ufeff").removesuffix("\x1a")


def read_capped(path: PathLike, characters: int) -> str:
    """The whole text, or else more than `characters` of it, so that an endless file ends."""
    with Path(path).open("rb") as file:
        return decode(file.read(4 * characters + 8))
