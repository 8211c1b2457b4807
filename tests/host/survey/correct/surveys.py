"""Surveys as arrays, put through the corrections alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from host._progress import silent
from host.survey import Line, Recipe, Survey, open_survey
from host.survey._spool import Scratch
from host.survey.correct._correcting import correct
from tests.sites.magnetic import SCENES

_SCRATCH = Scratch()


@dataclass
class Corrected:
    """`value` is in the order given."""

    value: np.ndarray
    corrections: object

    @property
    def terms(self):
        return set(self.corrections.levelling.sizes)


def corrected(line, north, east, value, *, settings=None, seconds=None, **about):
    """`sensor` and `part` are given for each reading, and the rest goes to the `Survey`."""
    sensor, part = (np.broadcast_to(about.pop(key, 0), len(line)) for key in ("sensor", "part"))
    height = about.pop("height", 0.3)
    lines = [
        Line(
            number=int(line[rows[0]]),
            north=north[rows] + 0.0,
            east=east[rows] + 0.0,
            height=np.full(len(rows), height),
            raw=value[rows],
            value=value[rows],
            flags=np.zeros(len(rows), np.uint8),
            time_ns=None if seconds is None else (1.7e18 + 1e9 * seconds[rows]).astype(np.int64),
            sensor=int(sensor[rows[0]]),
            part=int(part[rows[0]]),
        )
        for rows in np.split(np.arange(len(line)), np.flatnonzero(np.diff(line)) + 1)
    ]
    survey = Survey(name="test", lines=lines, **{"quantity": "field", **about})
    corrections = correct(survey, Recipe().changed(settings or {}), _SCRATCH, silent)
    return Corrected(np.concatenate([each.value for each in corrections]), corrections)


@dataclass
class Scene:
    """A simulated site, whose `ground` is what it reads without heading error or drift."""

    line: np.ndarray
    north: np.ndarray
    east: np.ndarray
    seconds: np.ndarray
    ground: np.ndarray
    error: np.ndarray
    feature: np.ndarray
    quantity: str

    @classmethod
    def of(cls, name, seed, **changes):
        def read(table):
            return (table.bottom - table.top if "top" in table else table.field).to_numpy()

        table, _, truth = SCENES[name](seed, degrees=False, **changes)
        ground = read(SCENES[name](seed, degrees=False, **changes | {"heading": 0, "drift": 0})[0])
        times = table.time.str.removesuffix("Z").to_numpy().astype("M8[ms]")
        return cls(
            *(table[column].to_numpy() for column in ("line", "y", "x")),
            seconds=(times - times[0]).astype(float) / 1e3,
            ground=ground,
            error=read(table) - ground,
            feature=truth.attrs["feature_signal"][table.fid],
            quantity="gradient" if "top" in table else "field",
        )

    def corrected(self, added=0.0, **about):
        about = {"quantity": self.quantity, "seconds": self.seconds, **about}
        value = self.ground + self.error + added
        return corrected(self.line, self.north, self.east, value, **about)


def share(signal, values):
    """How much of a signal the values hold."""
    return np.polyfit(signal, values, 1)[0]


class Real:
    """A survey's file, read once and corrected by a method."""

    def __init__(self, path, separation=None, method=None):
        self.recipe = Recipe().changed({"instrument.separation": separation, "bias.method": method})
        survey = open_survey(path, self.recipe)
        self.survey = replace(survey, lines=list(survey.lines))
        self.lines = self.corrected(self.survey.lines)

    def corrected(self, lines):
        return list(correct(replace(self.survey, lines=lines), self.recipe, _SCRATCH, silent))

    def column(self, name):
        return np.concatenate([getattr(line, name) for line in self.lines])

    def share_left(self, seed):
        """Of offsets of 25 RMS that are added to the lines, against the original values."""
        offsets = np.random.default_rng(seed).normal(0, 25, len(self.survey.lines))
        lines = self.corrected(
            [
                replace(line, value=line.value + offset, extra={"added": 0 * line.value + offset})
                for line, offset in zip(self.survey.lines, offsets, strict=True)
            ]
        )
        left = np.concatenate([line.value - line.raw for line in lines])
        return left.std() / np.concatenate([line.extra["added"] for line in lines]).std()

    def heading_stripe(self, name):
        """Half the difference between the levels of lines that run up and down by turns."""
        levels = np.array([np.median(getattr(line, name)) for line in self.lines])
        return abs(np.mean(np.diff(levels, 2) * (-1) ** np.arange(len(levels) - 2))) / 4


def zigzag_size(block1):
    """The size of the pattern that alternates from line to line, in parts of Block1.stn."""
    north, rows = np.arange(0, 30, 0.25), []
    for line in block1.lines:
        order = np.argsort(line.north)
        rows.append(np.interp(north, line.north[order], line.value[order]))
    pattern = np.diff(rows, 2, axis=0) / 4 * (-1) ** np.arange(len(rows) - 2)[:, None]
    lasting = np.abs(median_filter(pattern, (3, 7)))
    return {
        "north-west": lasting[:28, 56:].mean(),
        "southern edge": np.abs(np.median(pattern[:110, :5], axis=0)).mean(),
        "elsewhere": lasting[40:, 20:].mean(),
    }
