"""Where to look: matched filters over a tile's residual, whitened by its own spectrum."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from core_c import Sensing, grid_idw
from host._arrays import Floats
from host._statistics import spread
from host.survey.detect._readings import EAST, NORTH, Tile

_RANGE_STEP = 1.7
_NULL_MEDIAN = 2.366  # of chi-square with three degrees of freedom
_CHANCE = 1.5  # a neighbourhood's median power is often this much above the tile's
_MOST_UNREST = 2.5  # what is this much above the threshold is listed on any ground
_DEEPER = 0.85
_SMOOTH = 5.5  # cells
_CLIP = 4.0  # spreads
_MARGIN = 12  # cells

Image = NDArray[np.float32]


@dataclass(frozen=True)
class Scan:
    """`power` is the chi-square that a dipole would explain, for each of `ranges`, at nodes `cell`
    apart from `origin`. It is 0 off the survey. `weight` whitened the spectrum, and `gains` scaled
    each range to chance."""

    power: Image
    ranges: Floats
    origin: Floats
    cell: float
    weight: Image
    gains: Floats
    _unrest: dict[int, Image] = field(default_factory=dict)

    def peaks(self, least: float) -> Floats:
        """Rows of north, east, range and power, the strongest first."""
        power = self.power
        # The scan falls short of the exact fit, and deep peaks are few, so they cost little to try.
        needed = least * _DEEPER ** np.arange(len(power)).clip(0, 4)
        level, row, column = np.nonzero(power[:, 1:-1, 1:-1] > needed[:, None, None])
        row, column = row + 1, column + 1
        for up in 0, -1, 1:
            for north, east in np.ndindex(3, 3):
                other = power[
                    (level + up).clip(0, len(power) - 1), row + north - 1, column + east - 1
                ]
                top = power[level, row, column] >= other
                level, row, column = level[top], row[top], column[top]
        places = self.origin + self.cell * np.column_stack([row, column])
        peaks = np.column_stack([places, self.ranges[level], power[level, row, column]])
        unrest = np.ones(len(peaks))
        for each in np.unique(level):
            own = level == each
            unrest[own] = self.unrest(places[own, 0], places[own, 1], self.ranges[each])
        peaks = peaks[peaks[:, 3] > needed[level] * unrest]
        return np.asarray(peaks[np.argsort(-peaks[:, 3], kind="stable")])

    def unrest(self, north: Floats, east: Floats, distance: float) -> Floats:
        """The factor, at least 1, by which the ground around each place looks more like sources
        at this range than the tile's usual ground does."""
        from scipy.ndimage import map_coordinates

        level = int(np.abs(np.log(self.ranges / distance)).argmin())
        every = max(round(1.2 * self.ranges[level] / self.cell), 4)
        if level not in self._unrest:
            power = self.power[level, ::every, ::every]
            padded = np.pad(np.where(power > 0, power, np.float32(_NULL_MEDIAN)), 2, "reflect")
            around = sliding_window_view(padded, (5, 5)).reshape(*power.shape, 25)
            usual = np.sort(around, axis=2)[..., 12]
            self._unrest[level] = (usual / (_CHANCE * _NULL_MEDIAN)).clip(1, _MOST_UNREST)
        places = np.array([north - self.origin[0], east - self.origin[1]]) / (every * self.cell)
        return np.asarray(map_coordinates(self._unrest[level], places, order=1, mode="nearest"))


class Scanner:
    def __init__(self, tile: Tile, sensing: Sensing) -> None:
        from scipy.fft import next_fast_len

        self._tile, sampling = tile, tile.sampling
        self.cell = cell = sampling.cell
        self.origin = cell * (np.floor(tile.low / cell) - _MARGIN)
        sizes = (tile.high - self.origin) / cell + _MARGIN
        self.shape = rows, columns = [
            2 * next_fast_len(int(size / 2) + 1, real=True) for size in sizes
        ]
        furthest = min(sampling.furthest, max(float((tile.high - tile.low).max()) / 2, 4 * cell))
        ranges = 1.25 * sampling.scale * _RANGE_STEP ** np.arange(7)
        self.ranges = ranges[: max(int((ranges < 0.8 * furthest).sum()), 2)]
        north = 2 * np.pi * np.fft.fftfreq(rows, cell).astype(np.float32)[:, None]
        east = 2 * np.pi * np.fft.rfftfreq(columns, cell).astype(np.float32)
        self._k = k = np.hypot(north, east) + np.float32(1e-9)
        f = [float(part) for part in sensing.direction]
        along_field = f[2] + 1j * (f[0] * north + f[1] * east) / k
        if sensing.separation:
            along_field *= -np.expm1(-k * float(sensing.separation))
        self._moments = np.array(
            [1j * north * along_field, 1j * east * along_field, k * along_field]
        )
        self._pairs = (self._moments[:, None] * self._moments.conj()).real.copy()

    def gridded(self, values: Floats) -> Floats:
        tile, cell = self._tile, self.cell
        reach = max(0.9 * tile.sampling.spacing, cell)
        grid = grid_idw(
            tile.rows[NORTH], tile.rows[EAST], values, cell=cell, radius=reach, blank=reach
        )
        row, column = np.rint(([grid.north[0], grid.east[0]] - self.origin) / cell).astype(int)
        whole = np.full(self.shape, np.nan)
        whole[row : row + len(grid.north), column : column + len(grid.east)] = grid.values
        return whole

    def scan(self, left: Floats, like: Scan | None = None) -> Scan:
        """`left` is the residual of each reading, without trends. The background is its own, or
        that of the scan that this is to be `like`."""
        from scipy import fft
        from scipy.ndimage import uniform_filter

        values = self.gridded(left).astype(np.float32)
        covered = ~np.isnan(values)
        values[~covered], share = 0, covered.astype(np.float32)
        weight = (
            like.weight if like else self._weight(values, spread(left[:: len(left) // 9999 + 1]))
        )
        spectrum = fft.rfft2(values) * weight * self._moments.conj()
        power = np.empty((len(self.ranges), *self.shape), np.float32)
        gains = like.gains.copy() if like else np.zeros(len(self.ranges))
        for index, distance in enumerate(self.ranges.tolist()):
            # Deep anomalies are smooth, and every second node serves.
            every = 2 if distance > _SMOOTH * self.cell else 1
            level, seen = self._power(spectrum, weight, distance, every), share[::every, ::every]
            # At an edge or a gap, fewer readings pull.
            level *= seen / uniform_filter(seen, 2 * int(distance / self.cell / every) + 1).clip(
                0.4
            )
            if not like:
                sample = level.ravel()[:: level.size // 8000 | 1]
                sample = sample[sample > 0] if sample.any() else np.ones(1, np.float32)
                gains[index] = _NULL_MEDIAN / (np.median(sample) + 1e-20)
            for row, column in np.ndindex(every, every):
                # The copies are a little lower, so that a peak stays one peak.
                gain = np.float32(gains[index] * 0.999 ** (row + column))
                np.multiply(level, gain, out=power[index, row::every, column::every])
        return Scan(power, self.ranges, self.origin, self.cell, weight, gains)

    def _power(
        self, spectrum: NDArray[np.complex64], weight: Image, distance: float, every: int
    ) -> Image:
        from scipy import fft

        rows, columns = self.shape[0] // every, self.shape[1] // every
        kept: Any = (..., np.r_[: (rows + 1) // 2, -(rows // 2) : 0], slice(columns // 2 + 1))
        kept = kept if every > 1 else (...,)
        decay = np.exp(-np.minimum(self._k[kept] * distance, 30))
        information = self._pairs[kept].reshape(9, -1) @ (weight[kept] * decay**2).ravel()
        information = information.reshape(3, 3).astype(np.float64)
        information += 1e-6 * np.trace(information) * np.eye(3)
        root = np.linalg.inv(np.linalg.cholesky(information / np.trace(information)))
        pulls = fft.irfft2(spectrum[kept] * decay, (rows, columns), overwrite_x=True)
        pulls = root.astype(np.float32) @ pulls.reshape(3, -1)
        return np.asarray(np.einsum("in,in->n", pulls, pulls).reshape(rows, columns))

    def _weight(self, values: Image, usual: float) -> Image:
        """One over the smoothed spectrum of the values without their large anomalies."""
        from scipy import fft
        from scipy.ndimage import uniform_filter

        usual = max(usual, self._tile.noise_floor)
        background = np.abs(fft.rfft2((values / usual).clip(-_CLIP, _CLIP))) ** 2
        smooth = [max(size // 24, 5) for size in self.shape]
        background = uniform_filter(background, smooth, mode=("wrap", "mirror"))
        # Detail finer than the lines' spacing is the gridding's own, and must not be magnified.
        least = (
            float(np.quantile(background[::4, ::4], 0.6)) + 1e-3 * float(background.mean()) + 1e-6
        )
        return np.asarray(least / np.maximum(background, least) / usual)
