"""What the thesis's methods share: a flight's lines, their filtered tensors and classification."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import core_c
from hal import InputError
from host._arrays import Floats
from host.location._dipole import Dipole
from host.location.airborne._flight import Flight
from host.location.airborne._methods import Settings
from host.location.airborne._segments import BINS_PER_HEIGHT, Rows, usable_lines, without_leakage
from host.location.airborne.thesis._factors import channel_noise

_LEAKS = 3
_TREND = 6  # heights; a median over so long a stretch follows geology, and not a dipole
_LINKED = 1.5  # heights between classified samples of one dipole
_FEWEST = 5  # samples of one dipole


@dataclass(frozen=True)
class Estimate:
    """A dipole without uncertainties, and the figure of merit that its method adds."""

    position: Floats
    moment: Floats
    extra: float

    def dipole(self) -> Dipole:
        return Dipole(self.position, self.moment, np.full((6, 6), np.nan), np.nan, np.nan)


class Survey:
    """Arrays have a row for each of the flight's samples, and are zero where none was filtered.

    Attributes:
        unmix: From channels to the tensor's components, (5, c).
        whiten: From components to values whose noise is white and of unit variance, (5, 5).
    """

    def __init__(self, flight: Flight, settings: Settings) -> None:
        self.flight, self.settings, self.height = flight, settings, flight.height
        self.lines, self.size, self.spikes = usable_lines(flight)
        least, most = flight.channels.shape[1], min(map(len, self.lines))
        if not least <= settings.window <= most:
            raise InputError(
                f"the window must hold from {least} samples to the shortest line's {most}, "
                f"not {settings.window}"
            )
        noise = channel_noise(flight, self.lines, self.size)
        self.unmix, covariance = flight.unmixing(np.diag(noise.sigma**2))
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance))

    def filtered(self, keep: int | None) -> Floats:
        """Components (n, 5) of the `keep` subspaces after the Earth's three; None uses the ULV."""
        window = self.settings.window
        components = np.zeros((len(self.flight.points), 5))
        for rows in self.lines:
            channels = self.flight.channels[rows]
            if keep is None:
                middles = core_c.sliding_ulv(channels, window, remove=_LEAKS).filtered
            else:
                middles = core_c.sliding_svd(channels, window, remove=_LEAKS, keep=keep).filtered
            components[rows[window // 2 :][: len(middles)]] = self._local(middles @ self.unmix.T)
        return components

    def compensated(self) -> Floats:
        """Components (n, 5) less the leakage that the measured field accounts for."""
        components = np.zeros((len(self.flight.points), 5))
        for rows in self.lines:
            channels = without_leakage(self.flight, rows, self.size)
            components[rows] = self._local(channels @ self.unmix.T)
        return components

    def classify(self, magnitude: Floats) -> NDArray[np.bool_]:
        """Which samples exceed the threshold."""
        flagged = np.zeros(len(magnitude), dtype=bool)
        for rows in self.lines:
            if (seen := magnitude[rows][magnitude[rows] > 0]).size:
                flagged[rows] = magnitude[rows] > self.settings.threshold * np.median(seen)
        return flagged

    def groups(self, flagged: NDArray[np.bool_], magnitude: Floats) -> list[Rows]:
        """The flagged samples of each dipole, on whichever lines; the strongest first."""
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        rows = np.flatnonzero(flagged)
        if not len(rows):
            return []
        quarters = np.round(4 * self.flight.points[rows, :2] / self.height)
        cells, cell = np.unique(quarters, axis=0, return_inverse=True)
        tree = KDTree(cells)
        count, labels = connected_components(tree.sparse_distance_matrix(tree, 4 * _LINKED))
        groups = (rows[labels[cell.ravel()] == label] for label in range(count))
        return sorted((g for g in groups if len(g) >= _FEWEST), key=lambda g: -magnitude[g].max())

    def around(self, line: Rows, index: int) -> Rows:
        """The window about a line's sample, moved inwards at the ends."""
        window = self.settings.window
        first = min(max(index - window // 2, 0), len(line) - window)
        return line[first : first + window]

    def _local(self, components: Floats) -> Floats:
        from scipy.ndimage import median_filter

        length = min(_TREND * BINS_PER_HEIGHT * self.size, len(components))
        trend = np.column_stack([median_filter(column, length) for column in components.T])
        return np.asarray(components - trend)
