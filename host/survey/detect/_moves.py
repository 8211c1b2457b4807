"""The changes that are tried on a model. Each is made only if the likelihood calls for it."""

from dataclasses import replace

import numpy as np

from core_c import Ridge
from host._arrays import Floats
from host.survey.detect import _noise as noise
from host.survey.detect._model import NEIGHBOURS, NOTHING, Model, Source
from host.survey.detect._window import FEWEST_READINGS, Fit, Window

WORTH_A_LOOK = 0.58  # of the threshold
RIDGE_GAIN = 45.0
_RIDGE_ODDS = 1.1  # a ridge has more freedom than a dipole, so must explain more
_WORTH_SPLITTING = 4.0  # thresholds
_OBVIOUS_SPLIT = 0.7  # the share of a misfit that a second source must explain
_MISFIT = 1.3  # chi-square for each reading that is seldom chance
_VAGUE, _MORE_READINGS = 0.1, 200  # scales; readings
POSTS_APART = 6.5  # m, at most
_MOST_GIVEN_UP = 0.3  # of a source's chi-square


def _lattice(ranges: tuple[float, ...], steps: tuple[float, ...]) -> Floats:
    return np.array([[n * r**0.5, e * r**0.5, r] for r in ranges for n in steps for e in steps])


# Trial places, in ranges: near a peak of the scan, and around a source.
_NEAR = _lattice((0.6, 1.0, 1.7), (-0.45, 0.0, 0.45))
_AROUND = _lattice((0.5, 1.1), (-1.0, -0.33, 0.33, 1.0))
# Trial places above the ground: aside in scales, under the sensor in heights, and over it.
_ASIDE = np.array([[0, 0], [0.6, 0], [-0.6, 0], [0, 0.6], [0, -0.6]])
_UNDER, _OVER = np.array([0.45, 0.8]), np.array([0.2, 0.35, 0.44, 0.5, 0.56, 0.65, 0.8, 1.4])
_OVER_SHARE = 0.5  # under a sensor and over it, a source looks much the same; under is likelier


def add(model: Model, place: Floats, distance: float, *, obvious: bool = False) -> int | None:
    """The key of a new source near `place`, at about this range, if one is significant."""
    others = model.neighbours(place, distance)
    window = model.window(place, distance, others)
    if len(window) < FEWEST_READINGS:
        return None
    fixed, aloft, ridge = model.without(others), model.aloft(others), None
    while True:
        model.whiten(window, model.parameters, others, ridge)
        before = window.fit(model.parameters[others], fixed, aloft, steps=4)
        start, hope = window.best_place(before, place, distance * _NEAR)
        hopeful = hope > WORTH_A_LOOK * model.threshold
        after = before
        if hopeful:
            after = window.fit(np.vstack([start, before.sources]), fixed, [False, *aloft])
        gain = before.chi_square - after.chi_square
        if ridge or obvious or not hopeful:
            break
        # A long feature nearby is given its chance, and the source must do without it.
        if not (ridge := _rival(window, before, after)):
            break
    source = Source(0.0, ridge=ridge)
    if obvious and hopeful:
        after = _raised(model, window, source, after, fixed, aloft)
        gain = before.chi_square - after.chi_square
    needed = max(model.threshold * after.excess, after.chi_square * obvious)
    if gain < needed or not _is_on_survey(model, window, after.sources[0]):
        if ridge:
            model.marks = np.vstack([model.marks, [*place, distance, ridge.strike]])
        return None
    key, source.gain = model.append(source), gain / after.excess
    model.record(window, [key, *others], after)
    if _has_errors(model, window, after.sources[0]) and not obvious:
        _refine(model, key)
    elif not obvious:
        model.sources[key].stale = after.misfit > _MISFIT or _is_vague(model, key)
    return key


def _rival(window: Window, without: Fit, fit: Fit) -> Ridge | None:
    """A long feature that explains more than the fit's first source does."""
    needed = max(RIDGE_GAIN * fit.excess, _RIDGE_ODDS * (without.chi_square - fit.chi_square))
    if needed > without.chi_square - len(window) / 2:
        return None
    width = float(window.ranges(fit.sources[:1])[0])
    strike, seen = window.best_ridge(fit.sources[0], width, without.residual)
    return window.ridge(strike, width, without.residual) if seen >= needed else None


def refine(model: Model) -> None:
    """Fits again each source whose neighbours or noise have changed, the largest first."""
    for together in True, False:
        for key in model.by_strength():
            if key in model.sources and model.sources[key].stale:
                _refine(model, key, together=together)


def _refine(model: Model, key: int, *, together: bool = True) -> None:
    """A source's own errors are as large as it is strong, so in noise that holds them it could
    neither be tested nor be told from a wrong one. It is fitted without them first."""
    source, place, distance = model.sources[key], model.parameters[key], model.ranges[key]
    others = model.neighbours(place, distance, but=key) if together else []
    more = _MORE_READINGS * _is_vague(model, key)
    keys, window = [key, *others], model.window(place, distance, others, more)
    if len(window) < FEWEST_READINGS:
        return model.drop(key)
    fixed, rest = model.without(keys), model.without([key])
    model.whiten(window, rest, others, source.ridge)
    plain = window.fit(model.parameters[keys], fixed, model.aloft(keys))
    plain = _raised(model, window, source, plain, fixed, model.aloft(others))
    without = window.fit(model.parameters[others], fixed, model.aloft(others), steps=6)
    gain = without.chi_square - plain.chi_square
    if not source.ridge and (ridge := _rival(window, without, plain)):
        source.ridge = ridge
        return _refine(model, key, together=together)
    fit = plain
    if gain >= model.least_kept and _has_errors(model, window, plain.sources[0]):
        fit = _with_own_errors(model, window, keys, plain, fixed, gain)
    source.gain = gain / fit.excess
    if source.gain < model.least_kept or not _is_on_survey(model, window, fit.sources[0]):
        model.drop(key)
        return model.record(window, others, without)
    model.record(window, keys, fit)
    source.stale = False
    if fit.misfit > _MISFIT and not source.ridge:
        strike, rival = window.best_ridge(place, distance, fit.residual)
        if rival > RIDGE_GAIN * fit.excess:
            source.ridge, source.stale = window.ridge(strike, distance, fit.residual), True
            return None
    if together and len(others) < NEIGHBOURS and source.gain > _WORTH_SPLITTING * model.threshold:
        _split(model, window, keys, fit, fixed)
    return None


def _with_own_errors(
    model: Model, window: Window, keys: list[int], plain: Fit, fixed: Floats, gain: float
) -> Fit:
    """The best fit, unless it gives up much of what the plain one explained: errors too large
    to be linear can let a fit ignore the anomaly's peak."""
    whitener, aloft = window.whitener, model.aloft(keys)
    sources, ranges = np.vstack([plain.sources, fixed]), window.ranges(plain.sources)
    window.whiten(model.variances, sources, plain.sources, ranges, model.sources[keys[0]].ridge)
    fit = window.fit(plain.sources, fixed, aloft)
    left = whitener(window.left_by(np.vstack([fit.sources, fixed])))
    if left @ left - plain.chi_square < _MOST_GIVEN_UP * gain:
        return fit
    return replace(fit, sources=plain.sources)


def _raised(
    model: Model, window: Window, source: Source, fit: Fit, fixed: Floats, aloft: list[bool]
) -> Fit:
    """The fit with its first source above the ground, if that is much better. `aloft` is
    of the others."""
    first = fit.sources[0]
    sensor, ground = (float(level[0]) for level in window.levels(first[None]))
    if source.aloft:
        source.aloft = first[2] < ground
        return fit
    pressed = first[2] <= fit.bounds[0, 2]
    if ground - sensor < 0.05 or first[2] > ground + 5 * window.scale or source.tries >= 3:
        return fit
    if fit.misfit < 1.5 or not (pressed or model.sensing.separation):
        return fit
    source.tries += 1
    # Buried neighbours may only make up for this one's shape, so it is tried without them.
    rest = np.vstack([fit.sources[1:][np.array(aloft, dtype=bool)], fixed])
    bare, rise = window.fit(NOTHING, rest), max(model.sensing.separation, 2 * window.scale)
    best = fit
    for downs, share in (_UNDER * (ground - sensor), 1.0), (-_OVER * rise, _OVER_SHARE):
        places = np.array([[n, e, down] for down in downs for n, e in _ASIDE * window.scale])
        places += [first[0], first[1], sensor]
        start = places[bare.gains(window.responses(places)).argmax()]
        starts = np.vstack([[*start, 0, 0, 0], fit.sources[1:]])
        starts[:1] = window.fit(starts[:1], rest, [True], steps=10).sources
        trial = window.fit(starts, fixed, [True, *aloft], steps=10 if aloft else 0)
        if _is_in_fence(model, trial.sources[0]) and trial.chi_square < 1.1 * best.chi_square:
            source.aloft = True
            return trial
        if trial.sources[0, 2] < ground and trial.chi_square < share * best.chi_square:
            best = trial
    source.aloft = _is_better(model, best, fit)
    return best if source.aloft else fit


def part_pair(model: Model, key: int) -> None:
    """Splits a source if two leave far less than one, whatever its errors of position may be."""
    place, distance = model.parameters[key], model.ranges[key]
    keys = [key, *model.neighbours(place, distance, but=key)]
    window, fixed = model.window(place, distance, keys[1:]), model.without(keys)
    if len(window) >= 2 * FEWEST_READINGS:
        model.whiten(window, NOTHING, [], None)
        fit = window.fit(model.parameters[keys], fixed, model.aloft(keys))
        model.record(window, keys, fit)
        _split(model, window, keys, fit, fixed, _OBVIOUS_SPLIT)


def _split(
    model: Model, window: Window, keys: list[int], fit: Fit, fixed: Floats, share: float = 0.0
) -> None:
    """Adds a source close to the first, where its fit would hide one from the scan. It must
    also explain this `share` of the misfit."""
    first, distance = fit.sources[0], model.ranges[keys[0]]
    start, hope = window.best_place(fit, first, distance * _AROUND)
    if hope < WORTH_A_LOOK * model.threshold * fit.excess:
        return
    aloft = [False, *model.aloft(keys)]
    more = window.fit(np.vstack([start, fit.sources]), fixed, aloft, steps=25)
    enough = _is_better(model, more, fit) and more.chi_square <= (1 - share) * fit.chi_square
    if not enough or not _is_on_survey(model, window, more.sources[0]):
        return
    gain = (fit.chi_square - more.chi_square) / more.excess
    key = model.append(Source(gain, ridge=model.sources[keys[0]].ridge))
    model.record(window, [key, *keys], more)
    model.sources[keys[0]].stale = True


def nearest_dipole(
    model: Model, place: Floats, distance: float, wander: float
) -> tuple[Floats, float, Source] | None:
    """The dipole that best fits what is left near a place, with its range, however badly."""
    window = model.window(place, distance, [])
    if len(window) < FEWEST_READINGS // 2:
        return None
    model.whiten(window, model.parameters, [], None)
    before = window.fit(NOTHING, model.parameters)
    start = window.best_place(before, place, distance * _NEAR)[0]
    fit = window.fit(start[None], model.parameters, wander=wander)
    gain = max(before.chi_square - fit.chi_square, 0.0) / fit.excess
    # Its intervals allow for its own errors of position.
    ranges = window.ranges(fit.sources)
    window.whiten(model.variances, np.vstack([fit.sources, model.parameters]), fit.sources, ranges)
    fit = window.fit(fit.sources, model.parameters, wander=wander)
    source = Source(gain)
    source.note(fit, 0, float(window.levels(fit.sources)[1][0]))
    return fit.sources[0], float(window.ranges(fit.sources)[0]), source


def _is_in_fence(model: Model, source: Floats) -> bool:
    """Whether a source nearby is known to stand as high, and well above the ground."""
    offsets = model.parameters[:, :3] - source[:3]
    alike = (np.hypot(*offsets.T[:2]) < POSTS_APART) & (np.abs(offsets[:, 2]) < 0.05)
    fellows = [model.sources.get(key) for key in np.flatnonzero(alike).tolist()]
    return any(each and each.aloft and each.ground - source[2] > 0.5 for each in fellows)


def _has_errors(model: Model, window: Window, source: Floats) -> bool:
    """Whether the errors that a source brings rise above the background's finest parts."""
    anomaly = model.sensing.anomaly(window.rows, source[None])
    return bool(noise.error_variance(model.variances, anomaly).max() > noise.fine(model.variances))


def _is_vague(model: Model, key: int) -> bool:
    """Whether a source is so deep under an array that its window is thinned, and it shows."""
    scale, variance = model.tile.sampling.scale, model.sources[key].covariance[2, 2]
    thinned = model.tile.has_arrays and model.ranges[key] > 4 * scale
    return bool(thinned and variance > (_VAGUE * scale) ** 2)


def _is_better(model: Model, fit: Fit, other: Fit) -> bool:
    return other.chi_square - fit.chi_square > model.threshold * fit.excess


def _is_on_survey(model: Model, window: Window, source: Floats) -> bool:
    """Whether readings lie near enough to say where a source is."""
    nearest = np.hypot(*(window.rows[:2] - source[:2, None])).min()
    return bool(nearest < 1.5 * window.ranges(source[None])[0] + 2 * window.scale)
