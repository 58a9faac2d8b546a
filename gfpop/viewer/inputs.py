"""What the viewer shows: inputs, each read one chromosome or group at a time."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from gfpop.base.arrays import Floats
from gfpop.files.genome.tracks import TrackOptions, parse_region
from gfpop.files.label_store import LabelStore
from gfpop.files.reading import list_parts, readers_by_name, reading_needs
from gfpop.files.source import open_source
from gfpop.files.tables import TableOptions
from gfpop.fitting.signal import Signal
from gfpop.model.spec import Model
from gfpop.plot.interactive.ruler import Ruler
from gfpop.plot.interactive.scene import columns_of
from gfpop.rows.labels import Label, labels_within

Name = str | None  # of a chromosome or a group
Readers = Mapping[Name, Callable[[], list[Signal]]]


class Loaded(NamedTuple):
    signal: Signal
    ruler: Ruler
    columns: list[Floats]


class Input:
    """Signals in memory. Any thread may call it."""

    def __init__(self, name: str, signals: Sequence[Signal] = ()) -> None:
        self.name, self.store, self._lock = name, LabelStore(), RLock()
        self.output: Path | None = None  # for its segments
        self._readers: Readers = {signal.name: [signal].copy for signal in signals}
        self._loaded: dict[Name, Loaded | None] = {}

    def readers(self, model: Model) -> Readers:
        return self._readers

    def load(self, model: Model, name: Name) -> Loaded | None:
        """None if it has no rows there. Only the latest stays in memory."""
        with self._lock:
            readers = self.readers(model)
            if name not in self._loaded:
                self._loaded = {}
                for signal in readers.get(name, list)():
                    with signal.blamed():
                        ruler = Ruler.of(signal.coordinates)
                        self._loaded[name] = Loaded(signal, ruler, columns_of(signal, ruler))
            return self._loaded.get(name)

    def signal(self, model: Model, name: Name) -> Signal | None:
        """Reads it, unless it is the one in memory."""
        with self._lock:
            reader, loaded = self.readers(model).get(name, list), self._loaded.get(name)
        return loaded.signal if loaded else next(iter(reader()), None)

    def labels(self) -> list[Label]:
        return self.store.labels


class FileInput(Input):
    def __init__(
        self, path: str, table: TableOptions, track: TrackOptions, cleanup: ExitStack
    ) -> None:
        self._source = cleanup.enter_context(open_source(path))
        super().__init__(self._source.name)
        self._options, self._cleanup = (table, track), cleanup
        self._needs: object = None

    def readers(self, model: Model) -> Readers:
        with self._lock:
            if self._needs != (needs := reading_needs(model)):
                parts = list_parts(self._source, *self._options, model, self._cleanup)
                self._readers, self._needs, self._loaded = readers_by_name(parts), needs, {}
            return self._readers

    def labels(self) -> list[Label]:
        """Those within the region, if there is one."""
        if (text := self._options[1].region) is None:
            return self.store.labels
        region = parse_region(text, [str(name) for name in self._readers])
        return labels_within(self.store.labels, *region)
