"""What the live view and MQTT share: a running session's status, its orders and its position."""

from host.live._batches import batched as batched
from host.live._follower import Follower as Follower, Tick as Tick, following as following
from host.live._navigator import Navigator as Navigator
from host.live._orders import (
    MAX_ORDER_BYTES as MAX_ORDER_BYTES,
    Orders as Orders,
    parse_json as parse_json,
)
from host.live._recent import Recent as Recent
from host.live._status import (
    Json as Json,
    encode as encode,
    note_of as note_of,
    status_of as status_of,
)

__all__: list[str] = []
