"""The lines of a recording of magnetometers that were carried or towed with a GNSS receiver.

Lines are made one at a time as the recording is decoded, so its length does not matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hal import Block, InputError, rotation_matrix
from host._arrays import Floats
from host._errors import naming
from host._magnetometers.channels import Channel, find_channels
from host._magnetometers.platform import PlatformCalibration, parse_calibration
from host._magnetometers.streams import MARGIN_NS, Samples, Stream, open_streams
from host._positioning.navigation import Navigation
from host._positioning.series import Series
from host._tensors import tensor_columns
from host.calibration import Calibration
from host.formats import printable, read_log, read_text
from host.recording import Recording
from host.survey._line import Flag, Line, Survey
from host.survey._recipe import Recipe
from host.survey.map._tensor import lanczos_tensor
from host.survey.read._base import recorded_base
from host.survey.read._diurnal import watched
from host.survey.read._legs import Leg, find_legs

_POSE_NS = 20_000_000
_TERRAIN_POSES = 151  # a tilt that lasts longer is the ground's slope
_DECIMALS = 4
_SILENCE_NS = 2 * 10**9


def recording_survey(recording: Recording, recipe: Recipe) -> Survey:
    """Each sensor's total field or, where all stand in vertical pairs, each pair's gradient."""
    path, given = recording.files[0], recipe.instrument
    navigation = Navigation.of(recording, crs=recipe.site.crs, fixes=ppk_fixes(recipe))
    calibration = chosen_calibration(recording, recipe)
    with naming(path):
        streams = open_streams(recording, navigation, calibration, vectors=_wants_vectors(recipe))
        channels, separation = find_channels(streams, given.quantity)
        _check_vectors(channels, recipe)
    separation = separation and (given.separation or separation)
    placement = navigation.placement
    warnings = [*recording.damage, *recording.notes, *placement.warnings]
    warnings += _unplaced_sensors(recording, streams)
    carriers = _carriers(streams, navigation, given.layback)
    if calibration is None and streams[0].kind == "vector":
        warnings.append(
            "the sensors' gains are not calibrated, so amplitudes may be some per cent off; "
            "see `magstack calibrate --figure-eight`"
        )
    if recipe.tensor.method == "lanczos":
        warnings.append("the Lanczos tensor is false unless the attitudes are good to about 0.01°")
    altitudes = {} if given.height is not None else _altitudes(recording, streams)
    if given.height is None and not altitudes and any(each.place[2] >= 0 for each in channels):
        warnings.append("depths are below the sensor; for depths below the ground, give --height")
    maker = _LineMaker(channels, separation, carriers, altitudes, recipe, warnings)
    legs = find_legs(recording, carriers[streams[0]], recipe.lines)
    lines = (line for leg in legs for line in maker.lines(leg))
    base = None if separation or recipe.diurnal.base else recorded_base(recording, "base")
    warnings += base.notes if base else []
    return Survey(
        name=printable(path),
        lines=watched(lines, base, warnings, "in the recording") if base else lines,
        quantity="gradient" if separation else "field",
        separation=separation,
        crs=placement.crs,
        field_direction=placement.site.field_direction if placement.site else None,
        site=placement.site,
        base=base.variation if base else None,
        span_ns=(recording.start_ns, recording.end_ns),
        inputs=(*recording.files, *filter(None, (given.calibration, recipe.site.ppk))),
        facts={
            "Format": "magstack recording",
            "Mapped": f"{len(channels)} × {'lower − upper' if separation else 'total field'}",
            "Calibration": "none" if calibration is None else given.calibration or "its own",
            "Positions": recipe.site.ppk or "the receiver's",
            "Headings": next(iter(navigation.headings)),
            **placement.facts,
        },
        warnings=warnings,
    )


def ppk_fixes(recipe: Recipe) -> Block | None:
    if recipe.site.ppk is None:
        return None
    log = read_log(recipe.site.ppk)
    if log is None or (fixes := log.samples("fix")) is None:
        raise InputError(f"{recipe.site.ppk}: is not a GNSS solution, such as RTKLIB's .pos")
    return fixes


def chosen_calibration(
    recording: Recording, recipe: Recipe
) -> Calibration | PlatformCalibration | None:
    if path := recipe.instrument.calibration:
        return parse_calibration(read_text(path), path)
    text = recording.calibration
    return parse_calibration(text, f"{recording.files[0]}: its calibration") if text else None


def _carriers(
    streams: list[Stream], platform: Navigation, layback: float | None
) -> dict[Stream, Navigation]:
    """What carries each device: the platform, or a body that it tows."""
    behind = {stream: stream.device.layback if layback is None else layback for stream in streams}
    bodies = {metres: platform.towed(metres) for metres in set(behind.values()) - {0}}
    return {stream: bodies.get(metres, platform) for stream, metres in behind.items()}


def _altitudes(recording: Recording, streams: list[Stream]) -> dict[Stream, Series]:
    """The heights above the sea bed of each fish that has an altimeter."""
    found = {}
    for stream in streams:
        name = stream.device.name
        if stream.kind == "scalar" and "altitude" in next(recording.blocks(name, "scalar")):
            block = recording.samples(name, "scalar")
            echoed = block.select(block["altitude"] > 0)
            series = Series.of(echoed.time_ns, echoed.stack("altitude"))
            if 2 * len(series.time_ns) > len(block) > 2:
                found[stream] = replace(series, patience_s=np.inf)
    return found


def _unplaced_sensors(recording: Recording, streams: list[Stream]) -> Iterator[str]:
    for stream in streams:
        if stream.kind == "scalar":
            name, count = stream.device.name, len(stream.places)
            block = next(recording.blocks(name, "scalar"))
            # With `field1`, `field` is already the instrument's own choice among its sensors.
            if f"field{count + 1}" in block and "field1" not in block:
                yield (
                    f"{name} has more sensors than its rig gives a place, so only the first "
                    f"{count} went on the map; list each under `sensors`"
                )


def _wants_vectors(recipe: Recipe) -> bool:
    return recipe.output.vectors or recipe.tensor.method == "lanczos"


def _check_vectors(channels: list[Channel], recipe: Recipe) -> None:
    lanczos = recipe.tensor.method == "lanczos"
    sensors = [sensor for each in channels for sensor in (each.lower, each.upper) if sensor]
    if _wants_vectors(recipe) and any(s[0].kind != "vector" for s in sensors):
        raise InputError("output.vectors and the Lanczos tensor need three-axis sensors")
    if lanczos and not 1 < len(channels) == len({each.place[1] for each in channels}):
        raise InputError("the Lanczos tensor needs two or more sensors side by side")


@dataclass(frozen=True)
class _LineMaker:
    channels: list[Channel]
    separation: float | None
    carriers: dict[Stream, Navigation]
    altitudes: dict[Stream, Series]
    recipe: Recipe
    warnings: list[str]

    def lines(self, leg: Leg) -> list[Line]:
        streams = dict.fromkeys(channel.lower[0] for channel in self.channels)
        samples = {stream: stream.between(leg.start_ns, leg.stop_ns) for stream in streams}
        if not leg.turn:
            self._warn_of_silence(leg, samples)
        timed = [each.time_ns[each.time_ns > 0] for each in samples.values()]
        known = np.concatenate(timed)
        if not len(known):
            return []
        first, last = np.clip([known.min(), known.max()], leg.start_ns, leg.stop_ns)
        tracks = self._tracks(np.arange(first, last + 2 * _POSE_NS, _POSE_NS))
        lines = [
            self._line(number, leg, samples[channel.lower[0]], tracks)
            for number, channel in enumerate(self.channels)
        ]
        if self.recipe.tensor.method == "lanczos":
            lines = self._with_tensor(lines)
        return [line for line in lines if len(line)]

    def _warn_of_silence(self, leg: Leg, samples: dict[Stream, Samples]) -> None:
        """An array's map may look whole although one of its sensors dropped out."""
        for stream, own in samples.items():
            pauses = np.diff([leg.start_ns, *own.time_ns[:: len(own) // 1000 + 1], leg.stop_ns])
            usual = np.median(pauses) if len(own) > 4 else 0
            if pauses.max() > max(_SILENCE_NS, 5 * usual):
                start = f"{stream.device.name} fell silent"
                if not any(warning.startswith(start) for warning in self.warnings):
                    self.warnings.append(f"{start}, first on line {leg.number}; see the coverage")

    def _tracks(self, time_ns: NDArray[np.int64]) -> tuple[NDArray[np.int64], Floats]:
        """Each channel's north, east, height and elevation at these times, (channels, 4, n)."""
        from scipy.ndimage import uniform_filter1d

        places = np.array([channel.place for channel in self.channels])
        tracks = np.full((len(places), 4, len(time_ns)), np.nan)
        carriers = [self.carriers[channel.lower[0]] for channel in self.channels]
        for carrier in {id(each): each for each in carriers}.values():
            own = np.array([each is carrier for each in carriers])
            origins, quaternions = carrier.at(time_ns)
            to_world = rotation_matrix(quaternions)
            tracks[own, :3] = (origins[..., None] + to_world @ places[own].T).T
            if carrier.elevation:
                held = np.clip(time_ns, *carrier.elevation.time_ns[[0, -1]])
                origin = carrier.elevation.at(held)[:, 0] + to_world[:, 2] @ carrier.lever_arm
                tracks[own, 3] = origin - tracks[own, 2]
        rocking = np.nan_to_num(tracks[:, 2] - places[:, [2]])
        rocking -= uniform_filter1d(rocking, _TERRAIN_POSES, mode="reflect")
        heights, lowest = -places[:, [2]], self.recipe.instrument.height
        if lowest is not None or heights.min() <= 0:
            heights += (lowest or 0.0) - heights.min()
        tracks[:, 2] = heights - rocking
        return time_ns, tracks

    def _line(
        self, number: int, leg: Leg, own: Samples, tracks: tuple[NDArray[np.int64], Floats]
    ) -> Line:
        channel, (pose_ns, places) = self.channels[number], tracks
        at, poses = (np.maximum(own.time_ns, 0) - pose_ns[0]) / 1e9, (pose_ns - pose_ns[0]) / 1e9
        axes = places[number, : 3 + all(bool(each.elevation) for each in self.carriers.values())]
        north, east, height, *elevation = (np.interp(at, poses, a, np.nan, np.nan) for a in axes)
        if altitude := self.altitudes.get(channel.lower[0]):
            height = altitude.at(np.clip(own.time_ns, *altitude.time_ns[[0, -1]]))[:, 0]
        lower = measured = self._columns(own, channel.lower[1])
        extra = {"elevation": elevation[0]} if elevation else {}
        if channel.upper and self.separation:
            measured = (lower - self._upper(channel, leg, own)) / self.separation
            extra["field"] = lower[:, 1]
        if lower.shape[1] > 2:
            to_world = rotation_matrix(self.carriers[channel.lower[0]].at(own.time_ns)[1])
            names = {("bx", "by", "bz"): lower, ("dbx", "dby", "dbz"): measured}
            for titles, columns in list(names.items())[: 2 if channel.upper else 1]:
                extra |= zip(titles, np.vecdot(to_world, columns[:, None, 2:]).T, strict=True)
        return Line(
            number=leg.number,
            north=north.round(_DECIMALS),
            east=east.round(_DECIMALS),
            height=height.round(_DECIMALS),
            raw=measured[:, 0].round(_DECIMALS + 2),
            value=measured[:, 1].copy(),
            flags=np.full(len(own), Flag.TURN if leg.turn else 0, np.uint8),
            time_ns=own.time_ns,
            sensor=number + 1,
            extra={name: column.round(_DECIMALS) for name, column in extra.items()},
        )

    def _columns(self, samples: Samples, sensor: int) -> Floats:
        """The raw and the calibrated total field and, where they are wanted, the components."""
        columns = [samples.raw[:, sensor], samples.field[:, sensor]]
        return np.array([*columns, *samples.vectors[:, sensor].T]).T

    def _upper(self, channel: Channel, leg: Leg, own: Samples) -> Floats:
        assert channel.upper is not None
        stream, sensor = channel.upper
        if stream is channel.lower[0]:
            return self._columns(own, sensor)
        other = stream.between(leg.start_ns - MARGIN_NS // 2, leg.stop_ns + MARGIN_NS // 2)
        return Series.of(other.time_ns, self._columns(other, sensor)).at(own.time_ns)

    def _with_tensor(self, lines: list[Line]) -> list[Line]:
        """Each sensor has its own clock, so the tensor is found at one sensor's times."""
        across = np.argsort([channel.place[1] for channel in self.channels])
        clock = np.unique(_times(max(lines, key=len)))
        columns = np.empty((len(clock), len(lines), 5))
        for slot, line in enumerate(lines[index] for index in across):
            own = [line.north, line.east, *(line.extra[name] for name in ("bx", "by", "bz"))]
            columns[:, slot] = Series.of(_times(line), np.column_stack(own)).at(clock)
        tensors = lanczos_tensor(columns[..., :2], columns[..., 2:], self.recipe.tensor.span)
        result = list(lines)
        for slot, index in enumerate(across):
            flat = Series.of(clock, tensors[:, slot].reshape(-1, 9)).at(_times(lines[index]))
            extra = {**lines[index].extra, **tensor_columns(flat.reshape(-1, 3, 3))}
            result[index] = replace(lines[index], extra=extra)
        return result


def _times(line: Line) -> NDArray[np.int64]:
    assert line.time_ns is not None
    return line.time_ns
