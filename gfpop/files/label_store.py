"""Labels that are edited, and their file, which is replaced whole after each edit."""

import errno
import io
import re
import stat
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gfpop.base.atomic import replacing
from gfpop.base.dates import DateOrder
from gfpop.errors import DataError
from gfpop.files.cells import DecimalMark, spell
from gfpop.files.label_files import PREAMBLE, LabelSheet, read_label_sheet
from gfpop.files.source import Source
from gfpop.files.text import disarm, table_writer
from gfpop.rows.labels import Label, check_labels, on_one_axis

_NO_LABELS = ("#", *PREAMBLE)


def meaning_of(label: Label) -> tuple[Any, ...]:
    """All but where it was written."""
    return label[:4]


class LabelStore:
    """In memory alone."""

    path: Path | None = None

    def __init__(self, labels: Sequence[Label] = ()) -> None:
        self.labels = on_one_axis(labels)
        check_labels(self.labels)

    def refresh(self) -> None:
        pass

    def edit(self, added: Sequence[Label], removed: Sequence[Label]) -> None:
        gone = list(map(meaning_of, on_one_axis(removed)))
        kept = [meaning_of(label) not in gone for label in self.labels]
        labels = on_one_axis(
            [*(old for old, stays in zip(self.labels, kept, strict=True) if stays), *added]
        )
        check_labels(labels)
        self._keep(labels, kept, added)

    def _keep(self, labels: list[Label], kept: Sequence[bool], added: Sequence[Label]) -> None:
        self.labels = labels


class LabelFile(LabelStore):
    """An edit adds and drops lines, so that the file keeps its comments and its other columns."""

    path: Path

    def __init__(
        self, path: Path, dates: DateOrder | None = None, decimal: DecimalMark | None = None
    ) -> None:
        self.path, self._spelling, self._is_ours = path, (dates, decimal), not path.exists()
        if path.suffix.lower() == ".gz" or not (self._is_ours or path.is_file()):
            raise DataError(
                f"{path}: labels that are edited need a plain file, such as .bed or .csv"
            )
        self.refresh()

    def refresh(self) -> None:
        """Another program may have changed it."""
        source = Source(self.path, str(self.path))
        lines = list(source.lines()) if self.path.exists() and self.path.stat().st_size else []
        has_labels = any(
            re.search(r"\d", line) for line in lines if not line.startswith(_NO_LABELS)
        )
        self._sheet = read_label_sheet(source, *self._spelling) if has_labels else None
        self._lines = [line for line in lines if has_labels or line.startswith(_NO_LABELS)]
        self.labels = on_one_axis(self._sheet.labels) if self._sheet else []

    def _keep(self, labels: list[Label], kept: Sequence[bool], added: Sequence[Label]) -> None:
        if self.path.exists() and not self.path.stat().st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "it is read-only", str(self.path))
        if self._is_ours and not labels:
            self.path.unlink(missing_ok=True)
        else:
            with replacing(self.path) as file:
                file.write(self._text(kept, added).encode())
                file.flush()
                self._require(labels, Source(Path(file.name), str(self.path)))
        self.refresh()

    def _text(self, kept: Sequence[bool], added: Sequence[Label]) -> str:
        sheet, rows = self._sheet, []
        if sheet is None:
            is_bed, is_named = (
                self.path.suffix.lower() != ".csv",
                any(label.name is not None for label in added),
            )
            # In a table the name comes last, so that one such as #1 makes no comment of its line.
            roles = ["start", "end", "annotation"]
            roles.insert(0 if is_bed else 3, "name")
            roles = [role for role in roles if is_named or role != "name"]
            columns = {role: at for at, role in enumerate(roles)}
            sheet = LabelSheet(
                [], [], columns, len(roles), "\t" if is_bed else ",", self._spelling[1] or "."
            )
            rows += [["group" if role == "name" else role for role in roles]] * (not is_bed)
        dropped = {line for line, stays in zip(sheet.lines, kept, strict=True) if not stays}
        text = io.StringIO()
        text.writelines(f"{line}\n" for at, line in enumerate(self._lines, 1) if at not in dropped)
        table_writer(text, sheet.delimiter).writerows(
            [*rows, *(_row(label, sheet) for label in added)]
        )
        return text.getvalue()

    def _require(self, labels: Sequence[Label], draft: Source) -> None:
        found = on_one_axis(read_label_sheet(draft, *self._spelling).labels) if labels else []
        if [label[:3] for label in found] != [label[:3] for label in labels] or any(
            read.name not in (None, label.name) for read, label in zip(found, labels, strict=True)
        ):
            raise draft.fault(None, "the label would not read back as it is; use a new .csv file")


def _row(label: Label, sheet: LabelSheet) -> Iterable[str]:
    def side(place: Any) -> str:
        if isinstance(place, np.datetime64):
            return str(np.datetime_as_string(place, "auto"))
        # Three decimals alone could pass for thousands.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", spell(place)).replace(".", sheet.decimal)

    name = disarm(label.name) if sheet.delimiter in ",;" else str(label.name)
    by_role = {
        "start": side(label.start),
        "end": side(label.end),
        "annotation": label.annotation,
        "name": name,
    }
    cells = {at: by_role[role] for role, at in sheet.columns.items()}
    return [cells.get(at, ".") for at in range(sheet.width)]
