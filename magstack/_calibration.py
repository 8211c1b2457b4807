"""Calibrating three-axis sensors from a spin."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from hal import Rig
from host._outputs import check_output
from host.calibration import Calibration, SpinFit, calibrate_file, spin_text
from host.formats import table_options
from magstack._messages import one_family, warn
from magstack._options import File, ReadAs, as_rig


class Spin:
    """What `calibrate` found. `fits` holds each device's fit and its quality, by name."""

    def __init__(self, fits: Mapping[str, SpinFit], inputs: list[Path]) -> None:
        self.fits = dict(fits)
        self._inputs = inputs

    @property
    def calibration(self) -> Calibration:
        return Calibration.of(self.fits)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(
            warning if len(self.fits) == 1 else f"{name}: {warning}"
            for name, fit in self.fits.items()
            for warning in fit.quality.warnings
        )

    def save(self, path: File, *, force: bool = False) -> Path:
        """Writes the file that `process` takes as its `calibration`."""
        with one_family():
            check_output(Path(path), force=force, inputs=self._inputs)
            self.calibration.save(Path(path))
        return Path(path)

    def __repr__(self) -> str:
        titles = [f"Device {name}\n" * (len(self.fits) > 1) for name in self.fits]
        fits = zip(titles, self.fits.values(), strict=True)
        return "\n\n".join(title + spin_text(fit) for title, fit in fits)


def calibrate(
    spin: File,
    *,
    field: float | None = None,
    rig: File | Rig | None = None,
    device: str | None = None,
    columns: str | None = None,
    read_as: ReadAs | None = None,
) -> Spin:
    """Fits sensors that were turned through many orientations, as `magstack calibrate` does.

    `spin` is a recording or a table, and `field` the field's strength in nT.
    """
    with one_family():
        fits = calibrate_file(
            Path(spin),
            rig=None if rig is None else as_rig(rig),
            device=device,
            field=field,
            options=table_options(columns, read_as),
        )
    inputs = [spin] if rig is None or isinstance(rig, Rig) else [spin, rig]
    result = Spin(fits, [Path(path).absolute() for path in inputs])
    warn(result.warnings)
    return result
