"""Pipes, ditches and fences: chains of the places where a long feature fitted better than a dipole,
and rows of dipoles."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from host._arrays import Floats
from host.survey.detect._findings import Finding
from host.survey.detect._moves import POSTS_APART

_LINK = 7.0  # ranges
_BEND = np.radians(30)
_FEWEST_MARKS, _FEWEST_POSTS, _FEWEST_DIPOLES = 3, 4, 7
_JOINED = 3.0  # ranges between dipoles
_ASIDE = 0.25  # ranges from the axis
_SHORTEST = 7.0  # ranges
_STANDS_OUT = 3.0


@dataclass(frozen=True)
class Feature:
    """`vertices` (k, 2) are north and east. `width` is the range of its source, m."""

    vertices: Floats
    width: float
    amplitude: float
    above_ground: bool = False
    of_dipoles: bool = False

    def distance(self, place: Floats, beyond: float = 0.0) -> float:
        """From a place to the feature, taken to run on `beyond` metres past its vertices."""
        starts, steps = self.vertices[:-1], np.diff(self.vertices, axis=0)
        lengths = np.maximum(np.hypot(*steps.T), 1e-6)
        along = (np.vecdot(place - starts, steps) / lengths).clip(-beyond, lengths + beyond)
        return float(np.hypot(*(starts + (along / lengths)[:, None] * steps - place).T).min())


def find_features(marks: Floats, findings: list[Finding]) -> list[Feature]:
    """`marks` are rows of north, east, range, strike and amplitude."""
    fitted = [each for each in findings if not each.forced]
    features = _rows([each for each in fitted if each.aloft], above_ground=True)
    buried = [each for each in fitted if not each.aloft and _is_clear(features, each.place, 1.0)]
    features += _rows(buried, above_ground=False)
    clear = [_is_clear(features, mark[:2], 3 * mark[2]) for mark in marks]
    return features + _chains(marks[np.array(clear, dtype=bool)])


def placed_on(features: list[Feature], found: Finding) -> Finding:
    """Notes the feature that a finding lies on. It leaves the list only if it is one of the row of
    dipoles that make the feature, or a stretch that no dipole fitted, and is like the rest."""
    for number, feature in enumerate(features, 1):
        distance = feature.distance(found.place, beyond=2 * feature.width)
        ordinary = found.amplitude < _STANDS_OUT * feature.amplitude
        if feature.above_ground:
            member = found.aloft and distance < 1
        else:
            alike = ordinary and 0.6 < found.distance / feature.width < 1.7
            member = feature.of_dipoles and alike and distance < _ASIDE * feature.width
        if member or (found.forced and ordinary and distance < 1.5 * feature.width):
            return replace(found, line=number, kind="line")
        if distance < feature.width / 2:
            return replace(found, line=number)
    return found


def _is_clear(features: list[Feature], place: Floats, distance: float) -> bool:
    return all(feature.distance(place) > distance for feature in features)


def _rows(findings: list[Finding], *, above_ground: bool) -> list[Feature]:
    """Straight rows of posts, or of buried dipoles so close and alike that their anomalies join.
    A row grows from each pair of neighbours, at both ends, for as long as it can."""
    from scipy.spatial import KDTree

    fewest = _FEWEST_POSTS if above_ground else _FEWEST_DIPOLES
    if len(findings) < fewest:
        return []
    places = np.array([each.place for each in findings])
    ranges = np.array([each.distance for each in findings])
    strengths = np.array([each.amplitude for each in findings])
    reach = np.full(len(places), POSTS_APART) if above_ground else _JOINED * ranges
    tree, free = KDTree(places), np.ones(len(places), dtype=bool)

    def following(row: list[int]) -> int | None:
        last, heading = row[-1], places[row[-1]] - places[row[max(len(row) - 4, 0)]]
        near = np.array(tree.query_ball_point(places[last], reach[last]))
        offsets, heading = places[near] - places[last], heading / np.hypot(*heading)
        ahead, aside = offsets @ heading, np.abs(offsets @ [heading[1], -heading[0]])
        fits = free[near] & (ahead > 0) & (aside < 0.15 * ranges[last] + 0.08 * ahead)
        if not above_ground:
            fits &= np.abs(np.log(strengths[near] / np.median(strengths[row]))) < np.log(5)
        return int(near[fits][ahead[fits].argmin()]) if fits.any() else None

    features = []
    for first in range(len(places)):
        for second in tree.query_ball_point(places[first], reach[first], return_sorted=True):
            if not (free[first] and free[second]) or np.array_equal(*places[[first, second]]):
                continue
            row = [first, second]
            for _ in range(2):
                while (after := following(row)) is not None and after not in row:
                    row.append(after)
                row.reverse()
            if len(row) >= fewest:
                width, amplitude = float(np.median(ranges[row])), float(np.median(strengths[row]))
                features.append(Feature(places[row], width, amplitude, above_ground, True))
                free &= [features[-1].distance(place) > width for place in places]
    return features


def _chains(marks: Floats) -> list[Feature]:
    """Takes the longest path through linked marks, then those of what is left."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    features, groups = [], [marks]
    while groups:
        marks = groups.pop()
        if len(marks) < _FEWEST_MARKS:
            continue
        links = _links(marks)
        count, labels = connected_components(links, directed=False)
        if count > 1:
            groups += [marks[labels == label] for label in range(count)]
            continue
        end = int(dijkstra(links, directed=False, indices=0).argmax())
        lengths, before = dijkstra(links, directed=False, indices=end, return_predecessors=True)
        path = [int(lengths.argmax())]
        while path[-1] != end:
            path.append(int(before[path[-1]]))
        width, amplitude = np.median(marks[:, [2, 4]], axis=0).tolist()
        feature = Feature(marks[path, :2], width, amplitude)
        if (
            len(path) >= _FEWEST_MARKS
            and np.hypot(*np.diff(feature.vertices.T)).sum() > _SHORTEST * width
        ):
            features.append(_centred(feature, marks))
            groups.append(marks[[feature.distance(mark[:2]) > 3.5 * width for mark in marks]])
    return features


def _links(marks: Floats) -> Any:
    """A sparse graph of the marks that lie along each other's strike. Short links cost least."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    a, b = KDTree(marks[:, :2]).query_pairs(_LINK * marks[:, 2].max(), output_type="ndarray").T
    north, east = (marks[a, :2] - marks[b, :2]).T
    apart, width = np.hypot(north, east), (marks[a, 2] + marks[b, 2]) / 2
    linked = (apart < _LINK * width) & (
        np.abs(np.sin(marks[a, 3] - marks[b, 3])) < np.sin(1.5 * _BEND)
    )
    for strike in marks[a, 3], marks[b, 3]:
        aside = np.abs(east * np.cos(strike) - north * np.sin(strike))
        linked &= aside < 0.7 * width + 0.5 * apart * np.sin(_BEND)
    shape = len(marks), len(marks)
    return csr_array((apart[linked] ** 1.5 + 1e-9, (a[linked], b[linked])), shape=shape)


def _centred(feature: Feature, marks: Floats) -> Feature:
    """Marks lie on either lobe of the anomaly; their local mean is nearer its axis."""
    squares = ((feature.vertices[:, None] - marks[:, :2]) ** 2).sum(axis=2)
    weights = np.exp(-squares / (1.7 * feature.width) ** 2) * marks[:, 4]
    return replace(feature, vertices=weights @ marks[:, :2] / weights.sum(axis=1, keepdims=True))
