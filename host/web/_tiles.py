"""The painted map, in square tiles that a page fetches as they change."""

import base64
import threading
from collections import OrderedDict

import numpy as np
from numpy.typing import NDArray

from host._arrays import Floats
from host.live import Json

SIDE = 64
LINEAR, STEPS = 0.1, 10.0
"""A cell holds 128 + STEPS × asinh(value / LINEAR), from 1 to 255, or 0 if it was never covered."""

_MOST_TILES = 8192
_TILES_IN_REPLY = 100


class Tiles:
    """Beyond 8,192 tiles, the one that was painted longest ago is forgotten."""

    def __init__(self, cell_m: float) -> None:
        self.cell_m = cell_m
        self._tiles: OrderedDict[tuple[int, int], tuple[int, NDArray[np.uint8]]] = OrderedDict()
        self._version = self._cells = 0
        self._lock = threading.Lock()

    @property
    def covered_m2(self) -> float:
        return self._cells * self.cell_m**2

    def paint(self, places: Floats, values: Floats) -> None:
        """`places` (n, 2) are north and east. Where several fall in one cell, the last counts."""
        known = np.isfinite(places.sum(axis=1) + values)
        tiles, cells = np.divmod(np.floor(places[known] / self.cell_m).astype(np.int64), SIDE)
        codes = np.clip(np.rint(128 + STEPS * np.arcsinh(values[known] / LINEAR)), 1, 255)
        keys = tiles @ [1, 1j]
        with self._lock:
            for key in np.unique(keys):
                own, name = keys == key, (int(key.real), int(key.imag))
                _, tile = self._tiles.pop(name, (0, np.zeros((SIDE, SIDE), np.uint8)))
                self._cells -= int(np.count_nonzero(tile))
                tile[cells[own, 0], cells[own, 1]] = codes[own]
                self._cells += int(np.count_nonzero(tile))
                self._version += 1
                self._tiles[name] = self._version, tile
            while len(self._tiles) > _MOST_TILES:
                self._tiles.popitem(last=False)

    def since(self, version: int) -> list[Json]:
        """The first hundred that changed after `version`. Rows run north, and columns east."""
        newer = []
        with self._lock:
            for name, (own, tile) in reversed(self._tiles.items()):
                if own <= version:
                    break
                newer.append((name, own, tile))
            return [
                {
                    "row": row,
                    "column": column,
                    "version": own,
                    "cells": base64.b64encode(tile.data).decode(),
                }
                for (row, column), own, tile in newer[::-1][:_TILES_IN_REPLY]
            ]
