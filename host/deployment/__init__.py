"""Recording from boot under systemd, and checking a computer before a day in the field."""

from host.deployment._doctor import (
    Heard as Heard,
    check_broker as check_broker,
    check_clock as check_clock,
    check_devices as check_devices,
    check_disk as check_disk,
    check_ports as check_ports,
    check_settings as check_settings,
)
from host.deployment._udev import udev_rules as udev_rules
from host.deployment._unit import unit_text as unit_text

__all__: list[str] = []
