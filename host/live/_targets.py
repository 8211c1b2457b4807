"""TEM targets on the map, as the shots come."""

import numpy as np

from hal import Block, Rig, quaternion_from_euler, quaternion_product, rotation_matrix
from host._arrays import Floats, Times
from host._positioning.coordinates import WGS84, project
from host.live._navigator import Navigator
from host.live._status import Json
from host.tem import LiveTracker, Setup


class Targets:
    def __init__(self, rig: Rig, navigator: Navigator) -> None:
        self._navigator, self._setup = navigator, Setup.from_rig(rig)
        self.tracker = LiveTracker(rig, self._pose)
        self.found: list[Json] = []

    def feed(self, device: str, block: Block) -> None:
        if device != self.tracker.device or self.tracker.feed(block) is None:
            return
        placement = self._navigator.placement
        tracks = [track for track in self.tracker.targets if np.isfinite(track.position).all()]
        if not tracks or not placement or not placement.crs:
            self.found = []
            return
        north, east, down = np.array([track.position for track in tracks]).T
        latitude, longitude = project(north, east, WGS84, source=placement.crs)
        self.found = [
            {
                "north": round(float(north[k]), 3),
                "east": round(float(east[k]), 3),
                "down": round(float(down[k]), 3),
                "latitude": round(float(latitude[k]), 8),
                "longitude": round(float(longitude[k]), 8),
                "snr_db": round(track.snr_db, 1),
                "rough": bool(track.too_close),
            }
            for k, track in enumerate(tracks)
        ]

    def _pose(self, time_ns: Times) -> tuple[Floats, Floats]:
        navigation, receiver = self._navigator.navigation, self._setup.receiver
        if navigation is None:
            return np.full((len(time_ns), 3), np.nan), np.tile([1.0, 0, 0, 0], (len(time_ns), 1))
        origins, attitudes = navigation.at(time_ns)
        attitudes[np.isnan(attitudes[:, 0])] = 1, 0, 0, 0
        positions = origins + rotation_matrix(attitudes) @ np.array(receiver.lever_arm)
        positions[:, 2] = -self._setup.height
        return positions, quaternion_product(attitudes, quaternion_from_euler(receiver.attitude))
