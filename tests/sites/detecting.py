"""The simulated sites through magstack's stages, in this process, and scores pooled over them."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from host._progress import silent
from host.survey import Recipe, open_survey
from host.survey._spool import Scratch
from host.survey._stages import process_lines
from tests.sites import magnetic


def processed(source, settings=None, added=None):
    """`source` is a file or a table. `added(line)` is added to each line's readings."""
    recipe = Recipe().changed(settings or {})
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(source, pd.DataFrame):
            source.to_csv(path := Path(folder, "site.csv"), index=False)
        else:
            path = source
        survey = open_survey(path, recipe)
        if added:
            lines = ((line, added(line)) for line in survey.lines)
            lines = [replace(a, raw=a.raw + more, value=a.value + more) for a, more in lines]
            survey = replace(survey, lines=lines)
        return process_lines(survey, recipe, Scratch(), silent)


def settings_of(arguments):
    pairs = zip(arguments[::2], arguments[1::2], strict=True)
    return {f"instrument.{flag.strip('-')}": float(value) for flag, value in pairs}


def as_pandas(table):
    return pd.DataFrame(table.to_dict(as_series=False))


def detected(scene, settings=None):
    """The detection on a scene's (table, arguments, truth), and its score."""
    table, arguments, truth = scene
    found = processed(table, settings_of(arguments) | (settings or {})).detection
    score = magnetic.score(as_pandas(found.targets), truth)
    return found, score | {"hectares": truth.attrs["hectares"]}


def pooled(scores):
    table = pd.DataFrame(scores)
    weights = dict.fromkeys(("within_25", "found"), table.detectable)
    weights |= {"false_ha": table.hectares, "held": table.detectable * table.found}
    means = {k: (table[k] * w).sum() / w.sum() if w.sum() else np.nan for k, w in weights.items()}
    return table[["detectable", "large", "large_missed"]].sum().to_dict() | means


def anomaly(line, dipoles, direction, separation=None):
    """What a line's sensors would add for dipoles given as rows of place and moment."""
    lower = np.array([line.north, line.east, -line.height])
    values = direction @ magnetic._field(lower, dipoles)
    if separation:
        upper = lower - [[0], [0], [separation]]
        values = (values - direction @ magnetic._field(upper, dipoles)) / separation
    return values


def misses(targets, places):
    """How far each place is from the nearest target."""
    found = targets.select("north", "east").to_numpy()
    return np.linalg.norm(places[:, None, :2] - found, axis=2).min(axis=1, initial=np.inf)
