"""The methods of Jeoffreys's thesis (Witwatersrand, 2005), to compare with the default one."""

from host.location.airborne.thesis._locate import locate as locate
from host.location.airborne.thesis._survey import Survey as Survey

__all__: list[str] = []
