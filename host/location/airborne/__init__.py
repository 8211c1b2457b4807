"""Dipoles from airborne gradients into which the Earth's field leaks."""

from host.location.airborne._fit import FlightFit, fit_flight
from host.location.airborne._flight import Flight, channel_response
from host.location.airborne._methods import Method as Method, Settings as Settings
from host.location.airborne._recorded import recorded_flight as recorded_flight
from host.location.airborne._scene import (
    Conditions as Conditions,
    Scene as Scene,
    simulate_flight as simulate_flight,
)
from host.location.airborne._table import (
    flight_of as flight_of,
    locate_flight as locate_flight,
    noise_table as noise_table,
    read_channels as read_channels,
    write_by_products as write_by_products,
)

__all__ = ["Flight", "FlightFit", "channel_response", "fit_flight"]
