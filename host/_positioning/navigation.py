"""Where a platform was, and how it was turned, at any moment of a recording."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.gnss import one_per_epoch
from hal import (
    Block,
    Device,
    InputError,
    euler_from_quaternion,
    quaternion_from_euler,
    quaternion_product,
    rotation_matrix,
)
from host._arrays import Floats
from host._positioning.coordinates import unit_vector
from host._positioning.placing import Placement, place_degrees, place_plane
from host._positioning.series import Series
from host._positioning.strays import stray_positions
from host._positioning.towing import laid_back, stride_knots
from host.recording import Recording
from protocols.gnss import Quality

_COURSE_BASE = 1.0  # m of track, on either side, over which the course is taken
_LEAST_FIXED = 0.95
_FIX_COLUMNS = "latitude", "longitude", "northing", "easting", "height", "quality"


def track_of(fixes: Block, crs: str | None, source: object) -> tuple[Series, Placement]:
    """An antenna's north and east through time, without stray fixes, and the map they are on."""
    fixes = fixes.select(fixes.usable & (fixes.time_ns > 0))
    if len(fixes) < 2:
        raise InputError(f"{source}: has fewer than two GNSS fixes with a time, so there is no map")
    start_ns = int(fixes.time_ns[0])
    if "northing" in fixes:
        placement = place_plane(fixes["northing"], fixes["easting"], crs, start_ns, source)
    else:
        placement = place_degrees(fixes["latitude"], fixes["longitude"], crs, start_ns, source)
    track = Series.of(fixes.time_ns, np.column_stack([placement.north, placement.east]))
    sound = ~stray_positions(track.values[:, 0], track.values[:, 1])
    return Series(track.time_ns[sound], track.values[sound]), placement


def degrees_of(fixes: Block, source: object) -> Series:
    """An antenna's latitude and longitude through time, without stray fixes or a jump at 180°."""
    sound = fixes.usable & np.isin(fixes.time_ns, track_of(fixes, None, source)[0].time_ns)
    track = Series.of(fixes.time_ns[sound], fixes.stack("latitude", "longitude")[sound])
    return replace(track, values=np.unwrap(track.values, axis=0, period=360))


def precise_heights(quality: NDArray[np.number], heights: Floats) -> Floats | None:
    """The heights of RTK fixed solutions, if nearly all are such, and NaN for the others.

    Any other solution's height wanders by more than the ground's shape.
    """
    fixed = (quality == Quality.RTK_FIXED) & np.isfinite(heights)
    enough = fixed.sum() >= max(_LEAST_FIXED * np.count_nonzero(quality > 0), 2)
    return np.where(fixed, heights, np.nan) if enough else None


def elevation_of(fixes: Block) -> Series | None:
    """An antenna's height above a datum through time, if that is good to centimetres."""
    if "quality" not in fixes or "height" not in fixes:
        return None
    fixes = fixes.select(fixes.usable)
    heights = precise_heights(fixes["quality"], fixes["height"])
    if heights is None:
        return None
    return replace(Series.of(fixes.time_ns, heights[:, None]), patience_s=np.inf)


@dataclass(frozen=True)
class Navigation:
    """A platform's pose on the map `placement.crs`, from its GNSS receivers and its IMU.

    `headings` are unit vectors (north, east) on the map, the most trusted first: from two
    antennas, from the IMU, and from the course. Without an IMU the platform is level.
    `elevation` is the antenna's height above a datum, where that is known to centimetres.
    """

    placement: Placement
    antenna: Series
    lever_arm: Floats
    headings: dict[str, Series]
    tilt: Series | None
    elevation: Series | None = None

    @classmethod
    def of(
        cls, recording: Recording, *, crs: str | None = None, fixes: Block | None = None
    ) -> "Navigation":
        """`fixes`, such as a PPK solution, replace those of the rig's first GNSS receiver."""
        source = recording.files[0]
        rovers = [device for device in recording.rig.devices.values() if device.role == "rover"]

        def giving(kind: str) -> list[Device]:
            return [device for device in rovers if kind in recording.kinds(device.name)]

        # The fixes that an IMU passes on are coarser than a receiver's own.
        receivers = sorted(giving("fix"), key=lambda device: device in giving("attitude"))
        if not receivers and fixes is None:
            raise InputError(f"{source}: has no GNSS fixes, so its readings cannot be placed")
        if fixes is None:
            fixes = _epochs(recording, receivers[0], "fix", *_FIX_COLUMNS)
        if not fixes.usable.any():
            raise InputError("; ".join([f"{source}: has no usable GNSS fix", *recording.notes]))
        antenna, placement = track_of(fixes, crs, source)
        site, headings, tilt = placement.site, {}, None
        for device in giving("heading")[:1]:
            block = _epochs(recording, device, "heading", "heading")
            block = block.select(block.usable)
            # On a local grid, neither true nor magnetic north is known.
            if site and len(block) > 1:
                angles = block["heading"] - device.attitude[2] - site.convergence
                headings["two antennas"] = directions(block.time_ns, angles)
        for device in giving("attitude")[:1]:
            time_ns, angles = _platform_angles(recording, device)
            if site:
                headings["IMU"] = directions(time_ns, angles[:, 2] + site.field_direction[1])
            tilt = Series.of(time_ns, angles[:, :2])
            if "two antennas" in headings:
                filled = _between_epochs(headings["two antennas"], headings["IMU"])
                headings = {"two antennas, and the IMU between their epochs": filled, **headings}
        headings["course"] = _course(antenna)
        lever_arm = np.array(receivers[0].lever_arm if receivers else (0.0, 0.0, 0.0))
        return cls(placement, antenna, lever_arm, headings, tilt, elevation_of(fixes))

    def towed(self, metres: float) -> "Navigation":
        """A level body that follows the platform's origin on a cable, `metres` behind."""
        times = self.antenna.time_ns
        north, east, _ = self.at(times)[0].T
        track = Series.of(times, np.column_stack(laid_back(north, east, metres)))
        return Navigation(self.placement, track, np.zeros(3), {"course": _course(track)}, None)

    def at(self, time_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """The platform's origin (n, 3), whose `down` is 0, and its quaternions (n, 4).

        Both are NaN where fixes are missing: a gap is never bridged.
        """
        ahead = np.full((len(time_ns), 2), np.nan)
        for series in self.headings.values():
            unknown = np.isnan(ahead[:, 0])
            ahead[unknown] = series.at(time_ns[unknown])
        tilt = np.nan_to_num(self.tilt.at(time_ns)) if self.tilt else np.zeros_like(ahead)
        yaw = np.degrees(np.arctan2(ahead[:, 1], ahead[:, 0]))
        quaternions = quaternion_from_euler(np.column_stack([tilt, yaw]))
        arm = rotation_matrix(quaternions)[:, :2] @ self.lever_arm
        plane = self.antenna.at(time_ns) - arm
        quaternions[np.isnan(plane[:, 0])] = np.nan
        return np.column_stack([plane, 0 * plane[:, 0]]), quaternions

    def field_axes(self, time_ns: NDArray[np.int64]) -> Floats:
        """The Earth's field's direction (n, 3), by the IGRF, in the platform's frame."""
        if self.placement.site is None:
            raise InputError("on a local grid the field's direction is unknown; give --crs")
        direction = unit_vector(*self.placement.site.field_direction)
        return np.asarray(direction @ rotation_matrix(self.at(time_ns)[1]))


def _epochs(recording: Recording, device: Device, kind: str, *names: str) -> Block:
    """A receiver's reports with only these columns, since a long day's are many."""
    kept = (
        Block(kind, {name: block[name] for name in (*names, "message") if name in block}).replace(
            flags=block.flags, utc_ns=block.utc_ns, time_ns=block.time_ns
        )
        for block in recording.blocks(device.name, kind)
    )
    return one_per_epoch(Block.concatenate(kept))


def directions(time_ns: NDArray[np.int64], degrees: Floats) -> Series:
    angles = np.radians(degrees)
    return Series.of(time_ns, np.column_stack([np.cos(angles), np.sin(angles)]))


def _between_epochs(slow: Series, quick: Series) -> Series:
    """The quick headings, turned so that they pass through the slow ones."""
    axes = np.array([1, 1j])
    turns = (slow.values @ axes) * (quick.at(slow.time_ns) @ axes).conj()
    offsets = Series.of(slow.time_ns, np.column_stack([turns.real, turns.imag]))
    turned = (quick.values @ axes) * (offsets.at(quick.time_ns) @ axes)
    return Series.of(quick.time_ns, np.column_stack([turned.real, turned.imag]))


def _platform_angles(recording: Recording, device: Device) -> tuple[NDArray[np.int64], Floats]:
    """The times, and the platform's roll, pitch and yaw, from an IMU however it is mounted."""
    unmount = quaternion_from_euler(device.attitude) * [1, -1, -1, -1]
    times, angles = [], []
    for block in recording.blocks(device.name, "attitude"):
        quaternions = block.stack("qw", "qx", "qy", "qz")[block.usable]
        angles.append(euler_from_quaternion(quaternion_product(quaternions, unmount)))
        times.append(block.time_ns[block.usable])
    return np.concatenate(times), np.concatenate(angles)


def _course(antenna: Series) -> Series:
    """The direction of travel, which a stop leaves as it was."""
    points = antenna.values[:, 0] + 1j * antenna.values[:, 1]
    knots = stride_knots(points, _COURSE_BASE)
    if len(knots) < 2:
        return directions(antenna.time_ns, np.zeros(len(points)))
    chords = np.gradient(points[knots])
    return directions(
        antenna.time_ns, np.angle(np.interp(np.arange(len(points)), knots, chords), True)
    )
