"""TEM targets on the map, and the answer at a station, as the shots come."""

import numpy as np

from hal import Block, Rig, quaternion_from_euler, quaternion_product, rotation_matrix
from host._arrays import Floats, Times
from host._positioning.coordinates import WGS84, project
from host.live._navigator import Navigator
from host.live._status import Json
from host.recording import Mark
from host.tem import Answer, LiveTracker, Setup, StationWatch


class Targets:
    def __init__(self, rig: Rig, navigator: Navigator) -> None:
        self._navigator, self._setup = navigator, Setup.from_rig(rig)
        self._watch = StationWatch(self._setup)
        self.tracker = LiveTracker(rig, self._pose, self._watch.feed)
        self.found: list[Json] = []
        self.station: Json | None = None
        """Whether to move on from the latest station, and what lies under it."""
        self._answer: Answer | None = None

    def mark(self, mark: Mark) -> None:
        self.tracker.mark(mark)
        self._watch.mark(mark)

    def answer(self) -> None:
        """Brings `station` up to date."""
        if (answer := self._watch.answer()) is not self._answer:
            self._answer, self.station = answer, self._described(answer) if answer else None

    def _described(self, answer: Answer) -> Json:
        origins, attitudes = self._pose(np.array([answer.time_ns]))
        sources = []
        for row in answer.rows:
            offset = row.position + np.array([0, 0, self._setup.height])
            place = origins[0] + rotation_matrix(attitudes[0]) @ offset
            numbers = {"forward": offset[0], "right": offset[1], "down": row.position[2]}
            if np.isfinite(place).all():
                numbers |= {"north": place[0], "east": place[1]}
            rounded = {name: round(float(value), 3) for name, value in numbers.items()}
            sources.append({"class": row.verdict.value} | rounded)
        return {
            "label": answer.label,
            "state": answer.state,
            "text": answer.text,
            "sources": sources,
        }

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
