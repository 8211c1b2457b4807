"""From a file of spin data to a fit for each device in it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from hal import InputError, Rig
from host._errors import naming
from host._progress import Progress, silent
from host._vectors.channels import block_temperatures
from host._vectors.dynamics import Corrector
from host._vectors.recorded import base_field, steady, vector_devices
from host._vectors.rigs import table_device
from host._vectors.tables import read_vector_table
from host.calibration._file import UNNAMED, Calibration
from host.calibration._layout import Layout
from host.calibration._spin import SpinFit, fit_spin

if TYPE_CHECKING:
    from host.formats import TableOptions


def calibrate_file(
    path: Path,
    *,
    rig: Rig | None = None,
    device: str | None = None,
    field: float | None = None,
    cubic: bool | None = None,
    thermal: bool | None = None,
    dynamics: Calibration | None = None,
    options: TableOptions | None = None,
    progress: Progress = silent,
) -> dict[str, SpinFit]:
    """Does the work of `magstack calibrate` on a recording or a table; see `fit_spin`.

    `field` (nT) goes before a table's `reference` and a recording's base magnetometer, and `rig`
    before the recording's own. The bin steps and transfer functions in `dynamics` correct the spin
    first, and stay with its coefficients. The result is by device name.
    """
    from host.recording import is_recording, open_recording

    if field is not None and not 0 < field < float("inf"):
        raise InputError(f"--field {field}: give the strength of the field in nT, as in 48500")
    fit = partial(fit_spin, cubic=cubic, thermal=thermal)
    progress("Reading the spin", 0.0)
    if not is_recording(path):
        if dynamics:
            raise InputError(f"{path}: --dynamics needs a recording, with its times and bins")
        table = read_vector_table(path, options, reference=field is None)
        source = table_device(rig, table.readings.shape[1], device)
        progress("Fitting the calibration", 0.0)
        with naming(path):
            result = fit(
                table.readings,
                field=field or table.reference,
                layout=Layout.of(source),
                temperatures=table.temperatures,
            )
        return {device or (source.name if rig and source else UNNAMED): result}

    recording = open_recording(path)
    fits = {}
    with naming(path):
        names = vector_devices(recording, device)
    for done, name in enumerate(names):
        progress("Fitting the calibration", done / len(names))
        with naming(path):
            measured = dynamics.device(name).dynamics if dynamics else None
            if dynamics and not measured:
                raise InputError(f"the --dynamics file has no bin steps or responses for {name}")
            samples = steady(Corrector(measured)(recording.samples(name, "vector")))
        readings = samples.vectors()
        source = table_device(rig, readings.shape[1], name) if rig else recording.rig.devices[name]
        with naming(f"{path}: {name}"):
            fits[name] = fit(
                readings,
                field=field or base_field(recording, samples),
                layout=Layout.of(source),
                temperatures=block_temperatures(samples, readings.shape[1]),
            )
        calibration = fits[name].calibration.model_copy(update={"dynamics": measured})
        fits[name] = replace(fits[name], calibration=calibration)
    return fits
