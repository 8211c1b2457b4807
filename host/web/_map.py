"""All that the map shows: the track, the plan, the backdrop and the paint."""

import math
from collections import deque
from pathlib import Path

import numpy as np

from hal import InputError, validate
from hal._settings import read_settings_text
from host._magnetometers.platform import parse_calibration
from host.live import Follower, Json, Tick
from host.recording import Replay, Session
from host.web._backdrop import Backdrop
from host.web._geojson import Shape, read_shapes
from host.web._painter import Painter
from host.web._plan import Plan
from host.web._settings import PlanSettings, WebSettings
from host.web._tiles import LINEAR, SIDE, STEPS, Tiles

_TRACK_STEP = 0.5  # m
_TRACK_POINTS = 10_000


class Files:
    """The plan and the backdrop that the settings name, read and checked."""

    def __init__(self, settings: WebSettings, folder: Path) -> None:
        self.backdrop = Backdrop(folder / settings.background) if settings.background else None
        self.lines: list[Shape] = []
        if settings.plan.file:
            path = folder / settings.plan.file
            self.lines = [shape for shape in read_shapes(path) if len(shape.points) > 1]
            if not self.lines:
                raise InputError(f"{path}: holds no lines to follow")


class Map:
    """`step` runs in the follower's thread, and the rest on the event loop."""

    def __init__(
        self, session: Session, follower: Follower, settings: WebSettings, files: Files
    ) -> None:
        self._session, self._follower, self._navigator = session, follower, follower.navigator
        self._layout, self._files = settings.plan, files
        rig = session.rig
        if isinstance(session, Replay):
            text = session.recording.calibration
        else:
            text = read_settings_text(rig.calibration) if rig.calibration else None
        calibration = parse_calibration(text, rig.calibration or rig.source) if text else None
        self._tiles = Tiles(settings.cell_m)
        self._painter = Painter(
            rig, self._navigator, calibration, self._tiles, settings.footprint_m
        )
        self._track: deque[tuple[int, float, float, bool]] = deque(maxlen=_TRACK_POINTS)
        self._tracked_ns, self._joined = 0, False
        self._crs: str | None = None
        self._plan: Plan | None = None
        self._backdrop: Json = {"shapes": [], "bounds": None}
        self._edition = 0
        self.picture: bytes | None = None

    def step(self, tick: Tick) -> None:
        if navigation := self._navigator.navigation:
            time_ns = navigation.antenna.time_ns
            new = time_ns[time_ns > self._tracked_ns]
            self._tracked_ns = int(time_ns[-1])
            for north, east in navigation.at(new)[0][:, :2].round(2).tolist():
                count, *last, _ = self._track[-1] if self._track else (0, np.inf, np.inf, False)
                if math.dist((north, east), last) > _TRACK_STEP:
                    self._track.append((count + 1, north, east, self._joined))
                    self._joined = True
            if not self._edition:
                self._lay_out()
        else:
            self._joined = False
        recording = isinstance(self._session, Replay) or self._session.status().recording
        self._painter.step(tick, recording=recording)

    def _lay_out(self) -> None:
        """The first fix has chosen the map's projection."""
        placement, layout = self._navigator.placement, self._layout
        try:
            if not (placement and placement.crs and placement.site):
                return  # a plan or a backdrop in degrees has no place on a local grid
            crs = self._crs = placement.crs
            if layout.start:
                north, east = Shape("", np.array([layout.start])).on(crs).points[0]
                heading = layout.heading - placement.site.convergence
                self._plan = Plan.parallel(north, east, heading, layout)
            elif self._files.lines:
                self._plan = Plan([line.on(crs) for line in self._files.lines])
            if self._files.backdrop:
                self._backdrop, self.picture = self._files.backdrop.on(crs)
        finally:
            self._edition += 1

    def plan_from_here(self, values: Json) -> str:
        """Lays lines from the present position and heading. Returns them as a rig file would."""
        layout = validate(PlanSettings, values, "the plan")
        position, placement = self._navigator.position, self._navigator.placement
        if not position or position.heading is None:
            raise InputError(
                "a plan starts from a position and a heading; get a fix, and move a metre"
            )
        self._plan = Plan.parallel(position.north, position.east, position.heading, layout)
        self._layout, self._edition = layout, self._edition + 1
        if not (placement and placement.crs and placement.site):
            return "on a local grid a plan lasts for this run only"
        start = Shape("", np.array([[position.north, position.east]])).on(
            "EPSG:4326", placement.crs
        )
        return (
            f"start = {start.points[0].round(8).tolist()}, "
            f"heading = {(position.heading + placement.site.convergence) % 360:.3f}, "
            f"length = {layout.length:g}, spacing = {layout.spacing:g}, lines = {layout.lines}"
        )

    def layers(self) -> Json:
        """What seldom changes; `edition` says when it has."""
        edition, lines = self._edition, self._plan.lines if self._plan else []
        return {
            "edition": edition,
            "crs": self._crs,
            "plan": [
                {"label": each.label, "points": each.points.round(3).tolist()} for each in lines
            ],
            "layout": self._layout.model_dump(include={"length", "spacing", "lines"}),
            "tile": {"side": SIDE, "cell_m": self._tiles.cell_m, "linear": LINEAR, "steps": STEPS},
            **self._backdrop,
        }

    def changes(self, tiles_since: int, track_since: int) -> Json:
        position = self._navigator.position if self._follower.keeping_up else None
        plan, track = self._plan, list(self._track)
        return {
            "edition": self._edition,
            "position": position and vars(position),
            "guide": position
            and plan
            and plan.guide(position.north, position.east, position.heading),
            "track": track[max(track_since + 1 - track[0][0], 0) :] if track else [],
            "tiles": self._tiles.since(tiles_since),
            "covered_m2": self._tiles.covered_m2,
            "unit": self._painter.unit,
            "calibrated": self._painter.calibrated,
            "problem": self._painter.problem,
            "targets": self._follower.targets,
            "station": self._follower.station,
        }
