"""A quick map of the anomaly, from the channels and the calibration that `process` uses."""

import cmath
from collections import defaultdict, deque

import numpy as np

from hal import Block, Device, InputError, Rig, euler_from_quaternion, rotation_matrix
from host._arrays import Floats, Times
from host._magnetometers.channels import Channel, find_channels
from host._magnetometers.platform import PlatformCalibration, dynamics_of
from host._magnetometers.streams import Samples, Stream, calibrated
from host._positioning.navigation import Navigation
from host.calibration import Calibration, Corrector
from host.live import Navigator, Recent, Tick
from host.web._tiles import Tiles

_STEP_NS = 20_000_000
_BATCH_STEPS = 20
_REMEMBERED_S = 5.0
_WAIT_S = 2.5
_LONE_FOOTPRINT = 1.0  # m
_BACKGROUND_STEP, _BACKGROUND_POINTS = 0.25, 80  # the median of the last 20 m
_SECTOR = 15.0  # degrees


class Painter:
    """Paints each channel's value less its recent median, across that channel's footprint.

    A rig without magnetometers has only its coverage painted.
    """

    def __init__(
        self,
        rig: Rig,
        navigator: Navigator,
        calibration: Calibration | PlatformCalibration | None,
        tiles: Tiles,
        footprint_m: float | None,
    ) -> None:
        self._rig, self._navigator, self._calibration = rig, navigator, calibration
        self._tiles, self._footprint_m = tiles, footprint_m
        self._streams: dict[str, Stream] = {}
        self._fields: defaultdict[str, Recent] = defaultdict(lambda: Recent(_REMEMBERED_S))
        self._decays = Recent(_REMEMBERED_S)
        self._receiver: Device | None = None
        self._imus: set[str] = set()
        self._correctors: dict[str, Corrector] = {}
        self._channels: list[Channel] = []
        self._separation: float | None = None
        self._earlier: defaultdict[int, deque[Floats]] = defaultdict(
            lambda: deque(maxlen=_BACKGROUND_POINTS)
        )
        self._painted_ns = 0
        self._sampled_at = 0j
        self.problem = ""

    @property
    def unit(self) -> str | None:
        return None if not self._channels else "nT/m" if self._separation else "nT"

    @property
    def calibrated(self) -> bool:
        return self._calibration is not None

    def step(self, tick: Tick, *, recording: bool) -> None:
        """Ground that is crossed while nothing is being recorded stays unpainted."""
        self._imus |= {name for name, block in tick.fresh if block.kind == "attitude"}
        if (navigation := self._navigator.navigation) is None:
            return
        for name, block in tick.placed:
            if self._rig.devices[name].role == "rover" and name not in self._imus:
                self._take(self._rig.devices[name], block, navigation, tick.now_ns)
        sources = [*self._fields.values(), self._decays]
        ends = [each.rows[0][-1] for each in sources if each.fresh(tick.now_ns, _WAIT_S)]
        reach_ns = int(min(navigation.antenna.time_ns[-1], *ends)) if ends else self._painted_ns
        start_ns = int(navigation.antenna.time_ns[0])
        if start_ns < self._painted_ns <= navigation.antenna.time_ns[-1]:
            start_ns = self._painted_ns
        if len(time_ns := np.arange(start_ns, reach_ns, _STEP_NS)):
            self._painted_ns = int(time_ns[-1]) + _STEP_NS
            if (
                recording
                and (position := self._navigator.position)
                and position.heading is not None
            ):
                self._paint(time_ns, navigation)

    def _take(self, device: Device, block: Block, navigation: Navigation, now_ns: int) -> None:
        if block.kind == "decay":
            self._receiver = device
            return self._decays.add(block.time_ns, np.zeros((len(block), 1)), now_ns)

        def convert(block: Block) -> Samples:
            return calibrated(block, device, navigation, self._calibration, self._rig.source)

        try:
            fields = convert(self._corrected(device.name, block)).field
        except InputError as error:
            self.problem = str(error).removeprefix(f"{self._rig.source}: ")
            return None
        if device.name not in self._streams:
            self._streams[device.name] = Stream(device, block.kind, iter([block]), convert)
            self._channels, self._separation = find_channels(list(self._streams.values()), None)
            self._earlier.clear()
        return self._fields[device.name].add(block.time_ns, fields, now_ns)

    def _corrected(self, name: str, block: Block) -> Block:
        if self._calibration is None or block.kind != "vector":
            return block
        if name not in self._correctors:
            self._correctors[name] = Corrector(dynamics_of(self._calibration, name))
        return self._correctors[name](block)

    def _paint(self, time_ns: Times, navigation: Navigation) -> None:
        origins, quaternions = navigation.at(time_ns)
        places, values = self._values(time_ns, origins, quaternions)
        gaps = np.diff(np.unique(places[:, 1].round(2)))
        width = self._footprint_m or (float(np.median(gaps)) if len(gaps) else _LONE_FOOTPRINT)
        count = int(np.ceil(2 * width / self._tiles.cell_m))
        across = np.outer((np.arange(count) + 0.5) / count - 0.5, [0, width, 0])
        body = (places[:, None] + across).reshape(-1, 3)
        world = origins[:, None] + body @ rotation_matrix(quaternions).mT
        self._tiles.paint(world[..., :2].reshape(-1, 2), np.repeat(values.T, count, axis=1).ravel())

    def _values(self, time_ns: Times, origins: Floats, turns: Floats) -> tuple[Floats, Floats]:
        """Each channel's place on the platform, and its anomaly at these times."""
        if not self._channels:
            assert self._receiver
            return np.array([self._receiver.lever_arm]), self._decays.series().at(time_ns).T
        fields = {name: recent.series().at(time_ns) for name, recent in self._fields.items()}

        def field(sensor: tuple[Stream, int]) -> Floats:
            return fields[sensor[0].device.name][:, sensor[1]]

        rise = self._separation or 1.0
        values = np.array(
            [
                (field(c.lower) - field(c.upper)) / rise if c.upper else field(c.lower)
                for c in self._channels
            ]
        )
        headings = euler_from_quaternion(turns)[:, 2]
        for rows in np.array_split(np.arange(len(time_ns)), -(-len(time_ns) // _BATCH_STEPS)):
            if len(known := headings[rows][np.isfinite(headings[rows])]):
                background = self._background(
                    values[:, rows], origins[rows], known[len(known) // 2]
                )
                values[:, rows] -= background[:, None]
        return np.array([channel.place for channel in self._channels]), values

    def _background(self, values: Floats, origins: Floats, heading: float) -> Floats:
        """Sampled by distance, so that standing over an anomaly does not make it the background,
        and for each heading apart, since sensors and platforms read differently in each.
        """
        earlier = self._earlier[round(heading / _SECTOR) % round(360 / _SECTOR)]
        for origin, row in zip((origins[:, :2] @ [1, 1j]).tolist(), values.T, strict=True):
            if abs(origin - self._sampled_at) > _BACKGROUND_STEP or not earlier:
                self._sampled_at = origin if cmath.isfinite(origin) else self._sampled_at
                earlier.append(row)
        ranked = np.sort(earlier, axis=0)  # NaN comes last
        known = np.isfinite(ranked).sum(axis=0)
        return np.asarray(ranked[np.maximum(known - 1, 0) // 2, np.arange(len(known))])
