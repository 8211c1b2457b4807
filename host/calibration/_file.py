"""The calibration file: versioned JSON that holds any number of devices."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError

from hal import InputError
from host._outputs import write_text
from host._records import Record, readable_json
from host.calibration._model import DeviceCalibration
from host.calibration._spin import SpinFit

UNNAMED = "*"
_FORMAT = "magstack-calibration"
_VERSION = 1
_MAX_BYTES = 20_000_000


class Calibration(Record):
    """The calibrations of a rig's devices, by device name."""

    format: Literal["magstack-calibration"] = "magstack-calibration"
    version: int = _VERSION
    devices: Annotated[dict[str, DeviceCalibration], Field(min_length=1)]

    @classmethod
    def of(cls, fits: Mapping[str, SpinFit]) -> Self:
        return cls(devices={name: fit.calibration for name, fit in fits.items()})

    @classmethod
    def load(cls, path: Path | str) -> Self:
        from host.formats import read_text

        path = Path(path)
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: is too large to be a calibration file")
        return cls.from_json(read_text(path), source=str(path))

    @classmethod
    def from_json(cls, text: str, *, source: str = "the calibration") -> Self:
        """Parses a file's text; `source` names it in errors."""
        try:
            content = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source}: is not a JSON calibration file: {error}") from None
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise InputError(f"{source}: is not a file written by `magstack calibrate`")
        version = content.get("version")
        if isinstance(version, int) and version > _VERSION:
            raise InputError(
                f"{source}: has format version {version}, and this magstack reads up to "
                f"{_VERSION}; upgrade magstack"
            )
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"{source}: {place}: {first['msg']}") from None

    def to_json(self) -> str:
        return readable_json(self.model_dump(mode="json", exclude_none=True), "") + "\n"

    def save(self, path: Path | str) -> None:
        """Writes the file whole or not at all, replacing any that is there."""
        write_text(Path(path), self.to_json())

    def device(self, name: str | None = None) -> DeviceCalibration:
        """The named device, or the only one.

        One from a table of unnamed sensors serves a device of any name.
        """
        if len(self.devices) == 1 and (name is None or UNNAMED in self.devices):
            return next(iter(self.devices.values()))
        if name is None or name not in self.devices:
            wanted = "choose one with --device" if name is None else f"there is no {name!r}"
            raise InputError(f"the calibration is for {', '.join(self.devices)}; {wanted}")
        return self.devices[name]
