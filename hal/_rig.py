"""The rig file: which devices there are, how to reach them, and where their sensors sit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, StringConstraints, field_validator, model_validator

from hal._errors import InputError
from hal._ports import normal_port
from hal._rotations import quaternion_from_euler, rotation_matrix
from hal._settings import Settings, parse_toml, read_settings_text, validate

_VERSION = 1
_MAX_DEVICES = 64
_MAX_SENSORS = 256
# Names become MQTT topics, file names and column names.
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
# Tables that the part of magstack that uses them checks, through `Rig.section`.
_SECTIONS = ("recording", "mqtt", "web", "tem", "sim")

_Triple = tuple[float, float, float]
_Section = TypeVar("_Section", bound=Settings)


@lru_cache(maxsize=1024)
def _rotation(attitude: _Triple) -> NDArray[np.float64]:
    return rotation_matrix(quaternion_from_euler(attitude))


class Sensor(Settings):
    """One sensor of a device, in the device's forward, right, down frame."""

    position: _Triple = (0.0, 0.0, 0.0)
    """Metres."""
    attitude: _Triple | None = None
    """Roll, pitch and yaw of the sensor's axes, in degrees."""
    zyz: _Triple | None = None
    """Instead of `attitude`: the δ, ε, ζ of a spin calibration, in degrees."""

    @model_validator(mode="after")
    def _one_attitude(self) -> Self:
        if self.attitude is not None and self.zyz is not None:
            raise ValueError("give either attitude or zyz, not both")
        return self

    @property
    def rotation(self) -> NDArray[np.float64]:
        """The matrix that takes a vector from the sensor's axes to the device's."""
        if self.zyz is None:
            return _rotation(tuple(self.attitude or (0, 0, 0))).copy()
        delta, epsilon, zeta = self.zyz
        # These angles turn the axes, not the vector, hence the signs.
        turns = [(0, 0, -zeta), (0, -epsilon, 0), (0, 0, -delta)]
        product: NDArray[np.float64] = np.linalg.multi_dot(
            list(rotation_matrix(quaternion_from_euler(turns)))
        )
        return product


class Device(Settings):
    """One `[devices.NAME]` table. Keys that are not listed here go to the driver's `settings`."""

    name: str = "device"
    driver: Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True)]
    port: str | None = Field(None, min_length=1)
    """A port's name or path, a URL, or a USB serial number."""
    baud: int | None = Field(None, ge=50, le=20_000_000)
    """Default: the driver's."""
    framing: str = Field("8N1", pattern=r"^[5-8][NEO][12]$")
    dtr: bool = True
    rts: bool = True
    latency_s: float = Field(0.0, ge=-10, le=10)
    """The least delay from a sample to the arrival of the last byte of its frame."""
    timeout_s: float = Field(5.0, gt=0, le=86_400)
    """How long the device may be silent, or repeat one value, before that is a fault."""
    role: Literal["rover", "base"] = "rover"
    """A base stands still, away from the platform."""
    lever_arm: _Triple = (0.0, 0.0, 0.0)
    """The device's origin in the platform's forward, right, down frame, in metres."""
    layback: float = Field(0.0, ge=0, le=10_000)
    """Metres behind its lever arm, along the track, of a towed sensor."""
    attitude: _Triple = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw of the device on the platform, in degrees."""
    sensors: tuple[Sensor, ...] = Field((), max_length=_MAX_SENSORS)
    settings: dict[str, Any] = Field(default_factory=dict)
    sim: dict[str, Any] = Field(default_factory=dict)
    """The emulator's settings and faults."""

    @model_validator(mode="before")
    @classmethod
    def _collect_settings(cls, values: object) -> object:
        if not isinstance(values, Mapping) or not isinstance(values.get("settings", {}), Mapping):
            return values
        known = {key: value for key, value in values.items() if key in cls.model_fields}
        others = {key: value for key, value in values.items() if key not in known}
        return {**known, "settings": {**values.get("settings", {}), **others}}

    @field_validator("port")
    @classmethod
    def _normal_port(cls, port: str | None) -> str | None:
        return port and normal_port(port)

    @property
    def rotation(self) -> NDArray[np.float64]:
        """The matrix that takes a vector from the device's axes to the platform's."""
        return _rotation(tuple(self.attitude)).copy()

    def sensor_positions(self) -> NDArray[np.float64]:
        """(sensors, 3) metres, in the platform's frame."""
        local = np.array([sensor.position for sensor in self.sensors]).reshape(-1, 3)
        positions: NDArray[np.float64] = local @ self.rotation.T + self.lever_arm
        return positions

    def sensor_rotations(self) -> NDArray[np.float64]:
        """(sensors, 3, 3) matrices, from each sensor's axes to the platform's."""
        return self.rotation @ np.array([s.rotation for s in self.sensors]).reshape(-1, 3, 3)


class _Header(Settings):
    version: int = Field(_VERSION, ge=1)
    name: str = ""
    calibration: str | None = None
    devices: dict[str, dict[str, Any]] = Field(min_length=1, max_length=_MAX_DEVICES)


@dataclass(frozen=True)
class Rig:
    """A checked rig file. `drivers.load_rig` also checks each driver's own settings."""

    devices: Mapping[str, Device]
    name: str = ""
    calibration: Path | None = None
    """The calibration to store in each recording."""
    sections: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    source: str = "rig"
    """Where the rig came from, for messages."""
    text: str = ""
    """The file as its user wrote it."""

    @staticmethod
    def load(path: str | Path) -> Rig:
        text = read_settings_text(Path(path))
        values = parse_toml(text, str(path))
        return Rig.from_dict(values, source=str(path), folder=Path(path).parent, text=text)

    @staticmethod
    def from_dict(
        values: Mapping[str, Any], *, source: str = "rig", folder: Path = Path(), text: str = ""
    ) -> Rig:
        """Checks the contents of a rig file. A relative path in it starts from `folder`."""
        if isinstance(version := values.get("version"), int) and version > _VERSION:
            raise InputError(f"{source}: is a rig file of version {version}; upgrade magstack")
        sections = {k: v for k, v in values.items() if k in _SECTIONS and isinstance(v, Mapping)}
        header = validate(_Header, {k: v for k, v in values.items() if k not in sections}, source)
        devices = {name: _device(name, table, source) for name, table in header.devices.items()}
        calibration = folder / header.calibration if header.calibration else None
        return Rig(devices, header.name, calibration, sections, source, text)

    def to_dict(self) -> dict[str, Any]:
        """What `from_dict` takes, ready for TOML or JSON."""
        values: dict[str, Any] = {"version": _VERSION, "name": self.name}
        if self.calibration:
            values["calibration"] = str(self.calibration.absolute())
        values["devices"] = {
            name: device.model_dump(
                mode="json", exclude={"name", "settings"}, exclude_defaults=True
            )
            | device.settings
            for name, device in self.devices.items()
        }
        return values | {name: dict(table) for name, table in self.sections.items()}

    def section(self, name: str, model: type[_Section]) -> _Section:
        """The top-level table `name`, checked against `model`; its defaults if there is none."""
        return validate(model, self.sections.get(name, {}), self.source, name)


def _device(name: str, table: Mapping[str, Any], source: str) -> Device:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{source}: devices.{name!r:.60}: a name is up to 32 of A-Z, a-z, 0-9, _ and -"
        )
    if "name" in table:
        raise InputError(f"{source}: devices.{name}.name: the table's own name is the device's")
    return validate(Device, {**table, "name": name}, source, f"devices.{name}")
