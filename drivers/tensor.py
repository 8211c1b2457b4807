"""An airborne tensor gradiometer with a vector magnetometer beside it, on our own link."""

from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers._link import LinkDriver, SampledSettings
from drivers._link_decoder import Columns, LinkDecoder
from hal import Flag
from protocols import link

__all__ = ["Tensor"]

_FIELD = ("bx", "by", "bz")
_GRADIENTS = ("gxx", "gxy", "gxz", "gyy", "gyz", "gzz")


class _Settings(SampledSettings):
    rate_hz: float | None = Field(None, ge=1, le=250)


class _Decoder(LinkDecoder):
    instrument = link.TENSOR
    kind = "tensor"
    units = MappingProxyType(dict.fromkeys(_FIELD, "nT") | dict.fromkeys(_GRADIENTS, "nT/m"))

    def columns(self, values: Columns, flags: NDArray[np.uint16]) -> Columns:
        flags[values["overload"] != 0] |= int(Flag.SATURATED)
        columns = (*values["field"].T, *values["gradient"].T)
        return dict(zip(_FIELD + _GRADIENTS, columns, strict=True))


class Tensor(LinkDriver):
    """Gives `tensor` blocks: the field and six gradient channels, in the device's own axes."""

    settings_type = _Settings
    decoder_type = _Decoder
    baud = 230_400
    emulator = "drivers.sim._tensor:TensorEmulator"
