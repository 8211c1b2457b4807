"""Scratch storage, so that a survey of any length is processed in bounded memory."""

import pickle
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import SpooledTemporaryFile
from threading import Lock
from typing import IO

import numpy as np

from host._arrays import Floats, Indices
from host.survey._line import Line

_SCRATCH_IN_MEMORY = 16 << 20  # bytes
_RUN = 128
_RUNS_IN_BATCH = 512

NORTH, EAST, HEIGHT, VALUE, RAW = range(5)
"""The columns of a map's `PointStore`."""
_COLUMNS = 5


class Scratch:
    """Nameless files that last as long as this does.

    They lie on the disk of `near`, if it is given: the system's temporary folder may be in memory.
    """

    def __init__(self, near: Path | None = None) -> None:
        folders = (near, *near.absolute().parents) if near else ()
        self._folder = next((str(path) for path in folders if path.is_dir()), None)
        self._files = ExitStack()
        weakref.finalize(self, self._files.close)

    def file(self) -> IO[bytes]:
        return self._files.enter_context(SpooledTemporaryFile(_SCRATCH_IN_MEMORY, dir=self._folder))


class LineSpool:
    """A list of lines, kept in a scratch file of our own. Several threads may read it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._offsets = [0]
        self._seeking = Lock()

    def append(self, line: Line) -> None:
        self._file.seek(self._offsets[-1])
        pickle.dump(line, self._file, pickle.HIGHEST_PROTOCOL)
        self._offsets.append(self._file.tell())

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, index: int) -> Line:
        with self._seeking:
            self._file.seek(self._offsets[index])
            line: Line = pickle.load(self._file)
        return line

    def __iter__(self) -> Iterator[Line]:
        return (self[index] for index in range(len(self)))


class PointStore:
    """Rows that begin with north and east in a scratch file, found again by position.

    Rows are stored in the order given, in short runs whose bounding boxes stay in memory.
    """

    def __init__(self, file: IO[bytes], columns: int = _COLUMNS) -> None:
        self._file = file
        self._columns = columns
        self._rows = 0
        self._runs: list[Floats] = []

    def add(self, points: Floats) -> None:
        starts = np.arange(0, len(points), _RUN)
        stops = np.minimum(starts + _RUN, len(points))
        low = np.minimum.reduceat(points[:, :2], starts)
        high = np.maximum.reduceat(points[:, :2], starts)
        self._runs.append(np.vstack([low.T, high.T, self._rows + starts, self._rows + stops]))
        self._file.seek(self._rows * self._columns * 8)
        self._file.write(points.tobytes())
        self._rows += len(points)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the greatest (north, east)."""
        return self._index[:2].min(axis=1), self._index[2:4].max(axis=1)

    def batches(self, low: Floats, high: Floats) -> Iterator[Floats]:
        """The rows within a box, a bounded number at a time."""
        south, west, north, east = self._index[:4]
        touching = (south <= high[0]) & (north >= low[0]) & (west <= high[1]) & (east >= low[1])
        runs = self._index[4:, touching].astype(np.int64)
        for first in range(0, runs.shape[1], _RUNS_IN_BATCH):
            points = self._read(*runs[:, first : first + _RUNS_IN_BATCH])
            north, east = points[:, NORTH], points[:, EAST]
            inside = (north >= low[0]) & (north <= high[0]) & (east >= low[1]) & (east <= high[1])
            yield points if inside.all() else points.compress(inside, axis=0)

    @property
    def _index(self) -> Floats:
        if len(self._runs) > 1:
            self._runs = [np.hstack(self._runs)]
        return self._runs[0]

    def _read(self, starts: Indices, stops: Indices) -> Floats:
        """Runs that follow each other are read as one."""
        apart, size = starts[1:] != stops[:-1], self._columns * 8
        parts = []
        for start, stop in zip(starts[np.r_[True, apart]], stops[np.r_[apart, True]], strict=True):
            self._file.seek(int(start) * size)
            parts.append(self._file.read(int(stop - start) * size))
        return np.frombuffer(b"".join(parts)).reshape(-1, self._columns)
