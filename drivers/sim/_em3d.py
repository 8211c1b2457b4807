"""The messages of an EM3D. Its geometry is not public, so the decays are plain power laws."""

from itertools import product
from typing import Literal

import numpy as np

from drivers.sim._emulator import Emulator, EmulatorSettings, Packets
from protocols import _em3d as em3d, nmea

_RATE_HZ = 5
_EDGES = (5, 16, 33, 56, 85, 120, 161, 208, 260, 318, 382, 452, 528, 610, 698, 800)
_SOURCES = tuple(product((1, 2), range(6), range(3)))
_FIRST_GATE_COUNTS = 4000
_NOISE_COUNTS = 2


class _Settings(EmulatorSettings):
    version: Literal[3, 5] = 5


class Em3dEmulator(Emulator):
    settings_type = _Settings

    def emit(self, start_s: float, end_s: float) -> Packets:
        configuration = em3d.Configuration(self.settings.version, 30, 800, 3, 6, 3, _EDGES)
        delays = np.array(configuration.delays)
        frames, sent = [], []
        for number, time_s in zip(*self.clock.due(start_s, end_s, _RATE_HZ), strict=True):
            cycle = [configuration.build(int(number) % 2**16), self._gga(time_s)]
            for source in _SOURCES:
                decay = _FIRST_GATE_COUNTS / (1 + source[1]) * delays[0] / delays
                counts = self.rng.normal(decay, _NOISE_COUNTS).round().astype(int).tolist()
                cycle.append(configuration.build_decay(source, int(number) % 2**8, counts))
            frames += cycle
            sent += [time_s] * len(cycle)
        return Packets.of(frames, sent)

    def _gga(self, time_s: float) -> bytes:
        position, _ = self.scene.pose(self.device, np.array([time_s]))
        latitude, longitude, height = self.scene.geodetic(position)[0].tolist()
        clock = nmea.clock(round(self.scene.start_utc_ns / 1e7 + 100 * time_s) % 8_640_000)
        place = nmea.position(latitude, longitude)
        return nmea.sentence(f"GPGGA,{clock},{place},4,12,0.8,{height:.3f},M,0.0,M,1.0,0000")
