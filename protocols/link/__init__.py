"""magstack's own binary link, for digitiser boards and transmitters. See docs/link.md."""

from protocols.link._frame import FRAME, VERSION, Frames, Kind, scan
from protocols.link._messages import (
    Description,
    Opcode,
    Reply,
    Setting,
    Status,
    build_command,
    parse_description,
    parse_reply,
)
from protocols.link._samples import (
    GRADIOMETER,
    TEM_RECEIVER,
    TEM_TRANSMITTER,
    TENSOR,
    TESSA,
    Field,
    Instrument,
)

__all__ = [
    "FRAME",
    "GRADIOMETER",
    "TEM_RECEIVER",
    "TEM_TRANSMITTER",
    "TENSOR",
    "TESSA",
    "VERSION",
    "Description",
    "Field",
    "Frames",
    "Instrument",
    "Kind",
    "Opcode",
    "Reply",
    "Setting",
    "Status",
    "build_command",
    "parse_description",
    "parse_reply",
    "scan",
]
