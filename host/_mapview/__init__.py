"""Maps and charts for reports and for the review page. Leaflet draws the maps that zoom."""

from host._mapview._chart import Series as Series, chart as chart
from host._mapview._colours import (
    colour_range as colour_range,
    picture as picture,
)
from host._mapview._embedding import add_map as add_map, map_assets as map_assets
from host._mapview._scene import (
    RESULT_LAYERS as RESULT_LAYERS,
    Layer as Layer,
    joined as joined,
    layer_json as layer_json,
    raster_json as raster_json,
    result_layer as result_layer,
    tracks_json as tracks_json,
)

__all__: list[str] = []
