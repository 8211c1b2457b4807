"""The report's dig list: its classes, where digging could stop, and its clusters."""

from __future__ import annotations

from collections import Counter

import numpy as np

from host._arrays import Floats
from host._mapview import Series, add_map, chart
from host._report import Fixed, Report
from host.tem.classification._clusters import Cluster
from host.tem.classification._dig_list import Verdict, stop_after
from host.tem.classification._interpretation import Result
from host.tem.classification._ranking import UNLIKELY_ODDS
from host.tem.inversion._target import Curves
from host.tem.publish._target_tables import target_table

_MOST_CURVES = 24
_MOST_ROWS = 500
_CM3 = 1e6
_COLOURS = ("#1f5fa8", "#d9730d", "#2b8a3e")
_SHOWN_RANGE = 3000


def dig_summary(result: Result) -> str:
    counts = Counter(row.verdict for row in result.dig_list)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict)


def cluster_notes(result: Result) -> list[str]:
    return [
        f"Cluster {number}: {len(cluster.members)} alike, axially symmetric objects match nothing "
        f"in the library (the nearest is {cluster.match.best.name}, at "
        f"{cluster.match.best_score:.2f}). They may be ordnance that it lacks: dig target "
        f"{_members(result, cluster)[0]}, the most typical, and add it to the library."
        for number, cluster in enumerate(result.clusters, 1)
    ]


def _members(result: Result, cluster: Cluster) -> list[int]:
    """Their places in the dig list, the most typical first."""
    places = {r.target.curves: n for n, r in enumerate(result.dig_list, 1) if r.target}
    return [places[curves] for curves in cluster.members if curves in places]


def add_headline(report: Report, result: Result) -> None:
    counts = Counter(row.verdict for row in result.dig_list)
    report.headline({verdict.capitalize(): str(counts[verdict]) for verdict in Verdict})


def add_dig_list(report: Report, result: Result) -> None:
    _add_stop(report, result)
    _add_clusters(report, result)
    report.heading("The dig list")
    table, shots = target_table(result), result.survey.shots
    if len(placed := table.filter(table["north"].is_not_null())):
        lines = [shots.positions[rows, :2] @ (1, 1j) for rows in shots.stretches("dynamic")]
        tracks = np.concatenate([np.r_[line, np.nan] for line in lines]) if lines else None
        add_map(
            report, layers=[], targets=placed, tracks=tracks, caption="In the order of digging."
        )
    header = ["dig", "class", "north (m)", "east (m)", "depth (m)", "± (cm)", "log odds", "score"]
    rows = []
    for number, row in enumerate(result.dig_list[:_MOST_ROWS], 1):
        fitted: list[object] = [None] * 5
        if (target := row.target) and (match := row.match):
            fitted = [
                Fixed(100 * float(np.linalg.norm(target.sigma_position)), 1),
                Fixed(match.log_odds, 1),
                Fixed(match.score, 2),
                f"{match.best.name} ({match.best.origin})",
                "\u00a0/\u00a0".join(f"{_CM3 * beta:.0f}" for beta in target.betas),
            ]
        origin = f"{'station' if row.station else 'line'} {row.label}"
        place = (Fixed(value, 2) for value in row.position.tolist())
        rows.append([number, row.verdict.value, *place, *fitted, "; ".join([origin, *row.notes])])
    report.table([*header, "most like", "β (cm³)", "from"], rows)
    more = f" targets.csv has all {len(table)} rows." * (len(table) > _MOST_ROWS)
    report.text(
        "± is relative to the array; the error of its own position comes on top. Log odds of 2 "
        f"mean that ordnance explains the curves 100 times better than scrap does.{more}"
    )
    _add_curves(report, result)


def _add_stop(report: Report, result: Result) -> None:
    assert result.matcher
    count, stop = len(result.dig_list), stop_after([row.verdict for row in result.dig_list])
    report.heading("Where digging could stop")
    rule = (
        f"scrap explains the curves at least {10**-UNLIKELY_ODDS:.0f} times better than ordnance "
        "does, in every solution that fits"
    )
    if stop == count:
        report.text(f"Nowhere: there is no row in which {rule}.")
    else:
        where = f"After dig {stop} of {count}" if stop else "No row points to ordnance"
        report.text(f"{where}. In each of the remaining {count - stop} rows, {rule}.")
    wanted = [entry for entry in result.matcher.entries if entry.of_interest]
    report.text(
        f"That rests on the library's {len(wanted)} entries of interest standing for all the "
        "ordnance on the site, whole and axially symmetric; on at most three objects under a "
        "station; and on backgrounds that were taken over clear ground. "
        "The rule has been tried on simulated sites only. Test it "
        "here: dig on into the likely scrap, give the finds to `magstack tem digs`, and move the "
        "stop if any ordnance or seed lies beyond it."
    )
    depths = [each.seen_to for each in result.stations if each.seen_to is not None]
    if depths and result.matcher.smallest:
        report.text(
            f"A small or deep item can hide under scrap. The library's smallest, "
            f"{result.matcher.smallest[0].name}, would show down to {np.median(depths):.2f} m at "
            f"half of the stations, and only to {min(depths):.2f} m at the worst. stations.csv "
            "gives that depth for each."
        )
    if learnt := result.matcher.scrap_learnt:
        report.text(f"What scrap is like was learnt from {learnt} targets that match no entry.")
    sources = Counter((entry.source, entry.accuracy) for entry in wanted if entry.source)
    for (source, accuracy), entries in sources.items():
        good = f" They are good to about {100 * accuracy:.0f} %." if accuracy else ""
        report.text(f"{entries} of those entries are from: {source}.{good}")


def _add_clusters(report: Report, result: Result) -> None:
    if result.clusters:
        report.heading("Clusters that match nothing in the library")
    assert result.matcher
    for cluster, note in zip(result.clusters, cluster_notes(result), strict=True):
        report.warning(note)
        nearest = cluster.match.best
        members = ", ".join(map(str, sorted(_members(result, cluster))))
        report.svg(
            _curves_chart(cluster.curves, result.matcher.expected(cluster.curves, nearest), ""),
            f"The median of targets {members}. Dashes are {nearest.name}.",
        )


def _add_curves(report: Report, result: Result) -> None:
    assert result.matcher
    charts = [
        _curves_chart(
            row.target.curves,
            result.matcher.expected(row.target.curves, row.match.best),
            f"{number}: {row.match.best.name}"[:32],
        )
        for number, row in enumerate(result.dig_list[:_MOST_CURVES], 1)
        if row.target and row.match
    ]
    if charts:
        report.svg(
            "".join(charts),
            "Principal polarizabilities of the first targets, with bands of one standard "
            "deviation. Dashes are the most similar library entry.",
        )


def _curves_chart(curves: Curves, expected: Floats, title: str) -> str:
    delays, least = 1e3 * curves.gates.centre, np.abs(curves.values).max() / _SHOWN_RANGE
    series = [Series("", delays, each, "#000", "dashes") for each in expected]
    for values, sigmas, colour in zip(curves.values, curves.sigmas, _COLOURS, strict=True):
        shown = np.where(values > least, values, np.nan)
        band = np.minimum(sigmas, 0.9 * shown)
        series.append(
            Series("", delays, shown, colour, "dots" if len(delays) < 2 else "line", band)
        )
    return chart(
        series, x="time after turn-off (ms)", y="m³/s", title=title, log=True, size=(270, 220)
    )
