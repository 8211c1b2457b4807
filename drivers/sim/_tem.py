"""What a TEM receiver's converters see: objects, background, interference and noise."""

import numpy as np
from numpy.typing import NDArray

from drivers._tem_array import TemArray
from drivers.sim._scene import Scene
from drivers.sim._tem_fields import Coils, Filters, filtered_decay, transmitter_field, viscous_decay
from drivers.sim._tem_site import TemObject, TemPhysics
from drivers.sim._world import Array
from hal import Device, InputError, quaternion_from_euler, rotation_matrix, validate

OBJECTS = "tem_objects"
"""The key in `Scene.shared` of a sequence of `TemObject` that replaces the rig's own."""

_MU0 = 400 * np.pi  # nT per A/m
_REACH = 4.0  # m; an object is under 1e-3 of its peak by then
_HARMONICS = np.arange(1, 50, 2)
_MAINS_WANDER_HZ = 0.02
_RADIO_HZ = 60_000.0
_SHAKE_HZ = np.array([1.7, 3.1, 5.3, 7.9])
_SOIL_WAVES = np.array([[0.9, 0.3], [-0.4, 0.7]])  # radians per metre north and east
_OFFSET_VOLTS = 1e-3
_INSTANT = 1e-3  # s, for rates of change


class TemFrontEnd:
    """Coils, preamplifiers and filters. One `rng` names one instrument at one site."""

    def __init__(self, receiver: Device, scene: Scene, rng: np.random.Generator) -> None:
        place = f"devices.{receiver.name}"
        self._array = validate(
            TemArray, receiver.settings.get("array", {}), "rig", f"{place}.array"
        )
        physics = validate(
            TemPhysics, receiver.sim.get("physics", {}), "rig", f"{place}.sim.physics"
        )
        self._receiver, self._scene, self._rng, self._physics = receiver, scene, rng, physics
        self._filters = Filters(self._array)
        self._coils = self._build_coils()
        count = len(self._coils.normals)
        gains = 1 + physics.gain_error * rng.standard_normal(count)
        self._wiring = self._build_wiring()
        self._volts_per_rate = gains * self._array.effective_area * 1e-9
        self._offsets = _OFFSET_VOLTS * rng.standard_normal((count, 1))
        self._background = physics.background * rng.standard_normal((3, count))
        self._drift = physics.drift / 60 * rng.standard_normal((3, count))
        self._direct = _MU0 * np.array(
            [self._coils.mean(self._primary(axis, self._coils.points)) for axis in range(3)]
        )
        self._shake_phases = rng.uniform(0, 2 * np.pi, (len(_SHAKE_HZ), 3))
        self._tone_hz, self._tones = self._build_tones()
        self._decays: dict[tuple[object, ...], Array] = {}

    def volts(
        self,
        turn_off: Array,
        loop: NDArray[np.integer],
        current: Array,
        delays: Array,
        *,
        on_time: float = 1 / 120,
        half_period: float | None = None,
    ) -> Array:
        """Volts (pulses, cubes, 3, samples) at `delays` (s) after each pulse's `turn_off`.

        `current` is signed. The duty is one half unless `half_period` says otherwise.
        """
        positions, quaternions = self._scene.pose(self._receiver, turn_off)
        to_world = rotation_matrix(quaternions)
        rates = self._interference(turn_off, delays)
        rates += self._motion(turn_off, positions, to_world)[..., None]
        background = self._background[loop] * (1 + self._drift[loop] * turn_off[:, None])
        levels = current[:, None, None] * np.stack([self._direct[loop], background], axis=-1)
        rates += levels @ [self._filters.impulse(delays), 1e-3 / np.maximum(delays, 1e-6)]
        edge = self._physics.soil_east_of
        over = positions[:, 1] > (-np.inf if edge is None else edge)
        if self._physics.soil and over.any():
            soil = current[over, None] * self._soil(positions[over], to_world[over], loop[over])
            rates[over] += soil[..., None] * viscous_decay(
                delays, on_time, half_period or 2 * on_time
            )
        for item in self._scene.shared.get(OBJECTS, self._physics.objects):
            offset = item.position - positions
            near = (np.linalg.norm(offset, axis=1) < _REACH) & (turn_off >= item.after_s)
            if near.any():
                weights = self._couplings(item, offset[near], to_world[near], loop[near])
                decays = self._decay(item, delays, on_time, half_period or 2 * on_time)
                rates[near] += current[near, None, None] * weights @ decays
        rates *= self._volts_per_rate[:, None]
        noise = self._rng.standard_normal(rates.shape, np.float32)
        rates += noise * self._sample_noise(delays) + self._offsets
        volts = rates if self._wiring is None else self._wiring @ rates
        return volts.reshape(len(turn_off), -1, 3, len(delays))

    def _build_coils(self) -> Coils:
        sensors, physics = self._receiver.sensors, self._physics
        if not sensors:
            raise InputError(f"devices.{self._receiver.name}: list the cubes as sensors")
        centres = np.array([sensor.position for sensor in sensors])
        centres = centres + physics.position_error * self._rng.standard_normal(centres.shape)
        frames = np.array([np.roll(s.rotation, 2 - axis, 1) for s in sensors for axis in range(3)])
        tilts = physics.alignment_error * self._rng.standard_normal((len(frames), 3))
        frames = frames @ rotation_matrix(quaternion_from_euler(tilts))
        return Coils(np.repeat(centres, 3, axis=0), frames, self._array.coil_side)

    def _build_wiring(self) -> Array | None:
        if not self._array.channels:
            return None
        cubes = len(self._receiver.sensors)
        coils = TemArray().inputs(cubes)
        try:
            inputs = self._array.inputs(cubes)
        except ValueError as error:
            raise InputError(f"devices.{self._receiver.name}: {error}") from None
        wiring = np.zeros((len(coils), len(coils)))
        for row, carries in zip(wiring, inputs, strict=True):
            gain = self._array.difference_gain if "-" in carries else 1.0
            for name, sign in zip(filter(None, carries.split("-")), (1, -1), strict=False):
                row[coils.index(name)] = sign * gain
        return wiring

    def _build_tones(self) -> tuple[Array, Array]:
        """The frequency of each interfering tone, and its complex amplitude (tones, coils)."""
        rng, physics = self._rng, self._physics
        mains_hz = physics.mains_hz + rng.uniform(-_MAINS_WANDER_HZ, _MAINS_WANDER_HZ)
        mains = (rng.standard_normal((len(_HARMONICS), 3, 2)) @ [1, 1j]) / _HARMONICS[
            :, None
        ] ** 0.25
        mains *= physics.mains / np.sqrt(np.mean(np.sum(np.abs(mains) ** 2, axis=0)) / 2)
        bearing = rng.uniform(0, 2 * np.pi)
        radio = physics.radio * np.array([np.cos(bearing), np.sin(bearing), 0])
        amplitudes = np.vstack([mains, radio]) @ self._coils.normals.T
        # The station drives a current round each standing loop, whose field is far from uniform.
        for axis in (0, 1):
            at_origin = _MU0 * np.linalg.norm(self._primary(axis, np.zeros(3)))
            amplitudes[-1] += physics.loop_coupling * radio[axis] * self._direct[axis] / at_origin
        frequencies = np.r_[mains_hz * _HARMONICS, _RADIO_HZ * (1 + rng.uniform(2e-5, 6e-5))]
        return frequencies, amplitudes * self._filters.gain(frequencies)[:, None]

    def _primary(self, axis: int, points: Array) -> Array:
        if self._array.uniform_field is not None:
            return np.broadcast_to(self._array.uniform_field * np.eye(3)[axis], points.shape)
        return transmitter_field(self._array.loops[axis], axis, points)

    def _interference(self, turn_off: Array, delays: Array) -> Array:
        phases = np.exp(2j * np.pi * turn_off[:, None] * self._tone_hz)
        at_turn_off = phases[:, None] * self._tones.T
        angles = 2 * np.pi * np.outer(self._tone_hz, delays)
        parts = np.concatenate([at_turn_off.real, -at_turn_off.imag], axis=-1)
        return np.asarray(parts @ np.vstack([np.cos(angles), np.sin(angles)]))

    def _motion(self, times: Array, positions: Array, to_world: Array) -> Array:
        """The signal (pulses, coils) of turning and shaking in the Earth's field."""
        later, turned = self._scene.pose(self._receiver, times + _INSTANT)
        earth = self._scene.world.earth_field @ to_world
        turning = (self._scene.world.earth_field @ rotation_matrix(turned) - earth) / _INSTANT
        speed = np.linalg.norm(later - positions, axis=1, keepdims=True) / _INSTANT
        waves = np.sin(2 * np.pi * np.outer(times, _SHAKE_HZ)[..., None] + self._shake_phases)
        shake = (
            np.radians(self._physics.vibration) * speed * waves.sum(1) * np.sqrt(2 / len(_SHAKE_HZ))
        )
        return np.asarray((np.cross(shake, earth) - turning) @ self._coils.normals.T)

    def _soil(self, positions: Array, to_world: Array, loop: NDArray[np.integer]) -> Array:
        """nT per A (pulses, coils) of the susceptibility that a decade of time takes away.

        The ground returns half of that times the loop's field at each coil's mirror image.
        """
        down, height = to_world[:, 2, None], -positions[:, 2, None, None]
        centres = self._coils.centres
        mirrored = centres + 2 * (height - np.sum(centres * down, -1, keepdims=True)) * down
        field = np.empty(mirrored.shape)
        for axis in np.unique(loop):
            field[loop == axis] = self._primary(int(axis), mirrored[loop == axis])
        image = 2 * np.sum(field * down, -1, keepdims=True) * down - field
        waves = np.sin(positions[:, :2] @ _SOIL_WAVES.T).sum(axis=1, keepdims=True)
        strength = self._physics.soil * (1 + self._physics.soil_variation * waves)
        return np.asarray(_MU0 / 2 * strength * np.sum(image * self._coils.normals, -1))

    def _couplings(
        self, item: TemObject, offset: Array, to_world: Array, loop: NDArray[np.integer]
    ) -> Array:
        """nT per A and per m³ of each principal polarizability, (pulses, coils, 3)."""
        place = np.einsum("ni,nij->nj", offset, to_world)
        axes = to_world.swapaxes(1, 2) @ rotation_matrix(quaternion_from_euler(item.attitude))
        primary = np.empty(place.shape)
        for axis in np.unique(loop):
            primary[loop == axis] = self._primary(int(axis), place[loop == axis])
        # A rig that stands still needs the costly sum only once.
        distinct = place[:1] if np.all(place == place[0]) else place
        return np.asarray((self._coils.from_dipoles(distinct) @ axes) * (primary[:, None] @ axes))

    def _decay(self, item: TemObject, delays: Array, on_time: float, half_period: float) -> Array:
        key = item.curves, delays.tobytes(), on_time, half_period
        if key not in self._decays:
            self._decays[key] = np.array(
                [
                    filtered_decay(c, delays, self._filters, on_time, half_period)
                    for c in item.curves
                ]
            )
        return self._decays[key]

    def _sample_noise(self, delays: Array) -> float:
        """Independent samples that give a gate its true noise, aliases included."""
        nyquist = 0.5 / (delays[1] - delays[0]) if len(delays) > 1 else 0.0
        band = max(nyquist, self._filters.noise_bandwidth)
        return float(self._physics.thermal_noise * np.sqrt(band))
