"""What a recording says about itself. Recordings get shared, so no password goes into one."""

from __future__ import annotations

import uuid
from typing import Any

from hal import InputError, Rig
from hal._secrets import public, public_toml
from hal._settings import read_settings_text
from host.recording._format import VERSION


def make_header(rig: Rig) -> dict[str, Any]:
    values = rig.to_dict()
    for table in (values, *values["devices"].values()):
        table.pop("sim", None)  # the simulator's truth
    values.pop("calibration", None)
    try:
        calibration = read_settings_text(rig.calibration) if rig.calibration else None
    except OSError as error:
        raise InputError(
            f"{rig.source}: calibration: {rig.calibration}: {error.strerror}"
        ) from None
    return {
        "version": VERSION,
        "id": uuid.uuid4().hex,
        "rig": public(values),
        "rig_text": public_toml(rig.text),
        "calibration": calibration,
    }
