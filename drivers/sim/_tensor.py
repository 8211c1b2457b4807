"""A tensor gradiometer like the one in Jeoffreys's thesis, into whose channels the field leaks."""

import numpy as np
from pydantic import Field

from drivers.sim._link import LinkEmulator, LinkEmulatorSettings
from drivers.sim._scene import Scene
from hal import Device, rotation_matrix
from protocols import link

_BASELINE = 0.04  # m
_FIELD_NOISE = 0.05  # nT
_RANGE = 2000.0  # nT/m
_UPPER = np.triu_indices(3)


class TensorSettings(LinkEmulatorSettings):
    imbalance: float = Field(2e-3, ge=0, le=1)
    """The RMS of the nT/m that each nT on an axis adds to a channel."""
    noise: float = Field(1e-3, ge=0, le=100)
    """Each channel's RMS noise is between half and twice this, in nT/m."""


class TensorEmulator(LinkEmulator):
    instrument = link.TENSOR
    settings_type = TensorSettings
    settings: TensorSettings

    def __init__(self, device: Device, scene: Scene, rng: np.random.Generator) -> None:
        super().__init__(device, scene, rng)
        self._leakage = rng.normal(0, self.settings.imbalance, (3, 6))
        self._noise = self.settings.noise * 2 ** rng.uniform(-1, 1, 6)

    def work(self, start_s: float, end_s: float) -> bytes:
        _, time_s = self.clock.due(start_s, end_s, self.board.settings[0] / 1000)
        if not len(time_s):
            return b""
        positions, quaternions = self.scene.pose(self.device, time_s)
        to_world = rotation_matrix(quaternions)

        def sensed(step: np.ndarray | float) -> np.ndarray:
            field = self.scene.world.magnetic_field(positions + step, time_s)
            return np.asarray(np.einsum("ni,nij->nj", field, to_world))

        halves = np.moveaxis(to_world, 2, 0) * _BASELINE / 2
        tensor = np.stack([sensed(half) - sensed(-half) for half in halves], axis=2) / _BASELINE
        field = sensed(0.0)
        channels = tensor[:, *_UPPER] + field @ self._leakage
        channels += self.rng.normal(0, self._noise, channels.shape)
        values = {
            "field": field + self.rng.normal(0, _FIELD_NOISE, field.shape),
            "gradient": channels.clip(-_RANGE, _RANGE),
            "overload": (np.abs(channels) >= _RANGE).any(axis=1),
        }
        return self.board.sample(self.ticks(time_s), self.instrument.counts(len(time_s), values))
