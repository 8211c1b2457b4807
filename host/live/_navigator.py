"""Where the platform is now, on the map that `magstack process` would choose."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from drivers._gnss_decoder import state_of
from drivers.gnss import one_per_epoch
from hal import Block, Device, Rig, euler_from_quaternion, quaternion_from_euler, quaternion_product
from host._positioning.coordinates import project
from host._positioning.navigation import Navigation, directions
from host._positioning.placing import Placement, place_degrees
from host._positioning.series import Series
from host.live._recent import Recent

_REMEMBERED_S = 6.0
_FRESH_S = 2.5
_COURSE_BASE = 1.0  # m
_SPEED_SPAN_NS = 10**9


@dataclass(frozen=True)
class Position:
    """The platform's origin, and its heading from the map's north if that is known."""

    north: float
    east: float
    heading: float | None
    speed: float
    receiver: str
    quality: int
    state: str
    satellites: float
    hdop: float


class _Receiver:
    def __init__(self) -> None:
        self.track, self.course = Recent(_REMEMBERED_S), Recent(_REMEMBERED_S)
        self.speed, self.quality = Recent(_FRESH_S), Recent(_FRESH_S)
        self.moved = False
        self._knot: complex | None = None
        self._ahead = 1 + 0j

    def add(self, fixes: Block, crs: str | None, now_ns: int) -> None:
        if crs:
            north, east = project(fixes["latitude"], fixes["longitude"], crs)
        else:
            north, east = fixes["northing"], fixes["easting"]
        courses = []
        for point in (north + 1j * east).tolist():
            if self._knot is None or math.isnan(self._knot.real):
                self._knot = point
            elif abs(step := point - self._knot) > _COURSE_BASE:
                self._knot, self._ahead, self.moved = point, step / abs(step), True
            courses.append((self._ahead.real, self._ahead.imag))
        self.track.add(fixes.time_ns, np.column_stack([north, east]), now_ns)
        self.course.add(fixes.time_ns, np.array(courses), now_ns)
        unknown = np.full(len(fixes), np.nan)
        facts = [fixes.columns.get(name, unknown) for name in ("quality", "satellites", "hdop")]
        self.quality.add(fixes.time_ns, np.column_stack(facts), now_ns)


class Navigator:
    """`feed` it blocks, then `update`. It follows the first of the rig's receivers that has a fix.

    `navigation` covers the last few seconds. It and `position` are None while there is no fix.
    """

    def __init__(self, rig: Rig) -> None:
        self.placement: Placement | None = None
        self.navigation: Navigation | None = None
        self.position: Position | None = None
        self._rovers = {name: each for name, each in rig.devices.items() if each.role == "rover"}
        self._receivers: defaultdict[str, _Receiver] = defaultdict(_Receiver)
        self._compasses: defaultdict[str, Recent] = defaultdict(lambda: Recent(_REMEMBERED_S))
        self._imus: defaultdict[str, Recent] = defaultdict(lambda: Recent(_REMEMBERED_S))
        if any(device.driver == "gnss" for device in self._rovers.values()):
            import ppigrf  # noqa: F401  (slow to load, so before the devices start)
            import pyproj  # noqa: F401

    def feed(self, name: str, block: Block, now_ns: int) -> None:
        device = self._rovers.get(name)
        if device is None or block.kind not in ("fix", "velocity", "heading", "attitude"):
            return
        if block.kind in ("fix", "heading") and len(block) > 1 and "message" in block:
            block = one_per_epoch(block)
        if not (wanted := block.usable & (block.time_ns > 0)).all():
            block = block.select(wanted)
        if not len(block):
            return
        if block.kind == "fix":
            self._add_fixes(device, block, now_ns)
        elif block.kind == "velocity" and "speed" in block:
            self._receivers[name].speed.add(block.time_ns, block.stack("speed"), now_ns)
        elif block.kind == "heading":
            headings = block.stack("heading") - device.attitude[2]
            self._compasses[name].add(block.time_ns, headings, now_ns)
        elif block.kind == "attitude":
            turns = block.stack("qw", "qx", "qy", "qz")
            if any(device.attitude):
                unmount = quaternion_from_euler(device.attitude) * [1, -1, -1, -1]
                turns = quaternion_product(turns, unmount)
            self._imus[name].add(block.time_ns, euler_from_quaternion(turns), now_ns)

    def _add_fixes(self, device: Device, fixes: Block, now_ns: int) -> None:
        on_grid = "northing" in fixes
        if self.placement is None and on_grid:
            self.placement = Placement(fixes["northing"][-1:], fixes["easting"][-1:])
        elif self.placement is None:
            last = fixes["latitude"][-1:], fixes["longitude"][-1:]
            self.placement = place_degrees(*last, None, int(fixes.time_ns[-1]), device.name)
        # Nothing ties a total station's grid to degrees, so the first to come keeps the map.
        if on_grid == (self.placement.crs is None):
            self._receivers[device.name].add(fixes, self.placement.crs, now_ns)

    def update(self, now_ns: int) -> None:
        # The fixes that an IMU passes on are coarser than a receiver's own.
        for name in sorted(self._rovers, key=self._imus.__contains__):
            receiver = self._receivers.get(name)
            if receiver and receiver.track.fresh(now_ns, _FRESH_S):
                navigation = self._navigation(self._rovers[name], receiver, now_ns)
                if len(navigation.antenna.time_ns) > 1:
                    self.navigation = navigation
                    self.position = _position(name, receiver, navigation, now_ns)
                    return
        self.navigation = self.position = None

    def _navigation(self, device: Device, receiver: _Receiver, now_ns: int) -> Navigation:
        assert self.placement
        site, headings, tilt = self.placement.site, {}, None
        if site and (compass := self._first_fresh(self._compasses, now_ns)):
            time_ns, angles = compass.rows
            headings["two antennas"] = directions(time_ns, angles[:, 0] - site.convergence)
        if imu := self._first_fresh(self._imus, now_ns):
            time_ns, angles = imu.rows
            tilt = Series.of(time_ns, angles[:, :2])
            if site:
                headings["IMU"] = directions(time_ns, angles[:, 2] + site.field_direction[1])
        headings["course"] = receiver.course.series()
        antenna = receiver.track.series()
        return Navigation(self.placement, antenna, np.array(device.lever_arm), headings, tilt)

    def _first_fresh(self, streams: dict[str, Recent], now_ns: int) -> Recent | None:
        present = (streams[name] for name in self._rovers if name in streams)
        return next((each for each in present if each.fresh(now_ns, _FRESH_S)), None)


def _position(name: str, receiver: _Receiver, navigation: Navigation, now_ns: int) -> Position:
    time_ns, places = navigation.antenna.time_ns, navigation.antenna.values
    origins, turns = navigation.at(time_ns[-1:])
    heading = float(euler_from_quaternion(turns)[0, 2] % 360)
    if receiver.speed.fresh(now_ns, _FRESH_S) and np.isfinite(receiver.speed.rows[1][-1, 0]):
        speed = receiver.speed.rows[1][-1, 0]
    else:
        then = min(int(np.searchsorted(time_ns, time_ns[-1] - _SPEED_SPAN_NS)), len(time_ns) - 2)
        speed = np.linalg.norm(places[-1] - places[then]) * 1e9 / (time_ns[-1] - time_ns[then])
    # Not every message states the number of satellites, and those that do say most of the rest.
    facts = receiver.quality.rows[1]
    quality, satellites, hdop = facts[-1 - np.argmax(np.isfinite(facts[::-1, 1]))]
    quality = 1 if math.isnan(quality) else int(quality)
    return Position(
        north=float(origins[0, 0]),
        east=float(origins[0, 1]),
        heading=heading if receiver.moved or len(navigation.headings) > 1 else None,
        speed=float(speed),
        receiver=name,
        quality=quality,
        state=str(state_of(quality)),
        satellites=float(satellites),
        hdop=float(hdop),
    )
