"""Which device of a rig some readings belong to."""

from hal import Device, InputError, Rig

_TESSA_SENSORS = 4


def table_device(rig: Rig | None, count: int, name: str | None = None) -> Device | None:
    """The device with `count` sensors. With no rig, four sensors are the `tessa` tetrahedron."""
    if rig is None:
        if count != _TESSA_SENSORS:
            return None
        from drivers import load_rig

        return load_rig(Rig.from_dict({"devices": {"tessa": {"driver": "tessa"}}})).devices["tessa"]
    if name is not None and name not in rig.devices:
        raise InputError(f"{rig.source}: has no device {name!r}, only {', '.join(rig.devices)}")
    named = [device for device in rig.devices.values() if name in (None, device.name)]
    fitting = [device for device in named if len(device.sensors) == count]
    fitting = fitting or [device for device in named if count == 1 and not device.sensors]
    if len(fitting) > 1:
        names = ", ".join(device.name for device in fitting)
        raise InputError(f"{rig.source}: the data could be from {names}; choose with --device")
    if not fitting:
        counts = ", ".join(f"{device.name} has {len(device.sensors)}" for device in named)
        raise InputError(f"{rig.source}: the data have {count} sensors, but {counts}")
    return fitting[0]
