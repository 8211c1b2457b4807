"""Tables of a dig list and of its finds, and the curve of ordnance recovered against scrap dug."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

from hal import InputError
from host._outputs import staged
from host._report import Report, new_figure
from host.formats import TableOptions, read_table, write_table
from host.tem.classification._clusters import adapted
from host.tem.classification._dig_list import Dig, Verdict, in_order
from host.tem.classification._finds import Find, Recovery
from host.tem.classification._library import Library
from host.tem.classification._ranking import Matcher
from host.tem.classification._stations import BY_A_RIVAL
from host.tem.inversion._target import Curves
from host.tem.publish._report import NOT_CLEARANCE
from host.tem.publish._target_tables import class_columns, match_columns
from host.tem.shots._shot_table import POSITION, refuse_rows

RECOVERY_FILES = ("recovery.csv", "recovery.png", "recovery.html")

_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "ordnance"), True) | dict.fromkeys(
    ("no", "n", "false", "0", "scrap"), False
)
_SAME_HOLE = 1.0  # m


def _words(table: pl.DataFrame, name: str) -> list[str]:
    if name not in table:
        return [""] * len(table)
    words: list[str] = table[name].cast(pl.String).str.strip_chars().fill_null("").to_list()
    return words


def read_dig_list(path: Path) -> dict[str, Dig]:
    """The rows of a targets.csv by their targets' names, in the order of digging."""
    table = read_table(
        path, optional=[*POSITION, "dig"], labels=["target", "class", "label", "notes"],
        allow_empty=True,
    )  # fmt: skip
    if not {"target", "dig", "class", *POSITION} <= set(table.columns):
        raise InputError(f"{path}: is not a dig list; `magstack tem invert` writes one")
    classes = _words(table, "class")
    refuse_rows(path, ~np.isin(classes, list(Verdict)), f"class is one of: {', '.join(Verdict)}")
    names, labels, notes = (_words(table, name) for name in ("target", "label", "notes"))
    places = table.select(POSITION).to_numpy()
    return {
        names[k]: Dig(Verdict(classes[k]), places[k], labels[k], tuple(filter(None, [notes[k]])))
        for k in np.argsort(table["dig"].to_numpy(), kind="stable")
    }


def read_finds(path: Path, listed: dict[str, Dig], options: TableOptions) -> list[Find]:
    """A row whose `ordnance` is empty is not dug yet. Rows of one target are one hole."""
    table = read_table(
        path, optional=POSITION[:2], labels=["target", "dig", "ordnance", "found"], options=options
    )
    key = "target" if "target" in table else "dig"
    if key not in table or "ordnance" not in table:
        raise InputError(
            f"{path}: needs the columns target and ordnance (yes or no), and may have found"
        )
    answers, names = [word.lower() for word in _words(table, "ordnance")], _words(table, "found")
    targets = _words(table, key)
    refuse_rows(path, ~np.isin(answers, ["", *_ANSWERS]), "ordnance must be yes, no or empty")
    dug = np.array(answers) != ""
    refuse_rows(path, dug & (np.array(targets) == ""), f"has no {key}")
    refuse_rows(
        path, ~dug & (np.array(names) != ""), "names a find, but not whether it is ordnance"
    )
    if set(POSITION[:2]) <= set(table.columns):
        theirs = table.select(POSITION[:2]).to_numpy()
        ours = np.array([listed[t].position[:2] if t in listed else [np.nan] * 2 for t in targets])
        cause = f"is over {_SAME_HOLE:g} m from that target; is it from another dig list?"
        refuse_rows(path, np.linalg.norm(ours - theirs, axis=1) > _SAME_HOLE, cause)
    holes: dict[str, list[tuple[bool, str]]] = {}
    for row in np.flatnonzero(dug):
        holes.setdefault(targets[row], []).append((_ANSWERS[answers[row]], names[row]))
    if not holes.keys() & listed.keys():
        raise InputError(f"{path}: has no result for any target of the list")
    finds = []
    for target, items in holes.items():
        ordnance = any(answer for answer, _ in items)
        own = tuple(name for answer, name in items if name and answer == ordnance)
        finds.append(Find(target, ordnance, own))
    return finds


def ranked_again(
    targets: pl.DataFrame, curves: list[Curves], library: Library, earlier: dict[str, Dig]
) -> tuple[pl.DataFrame, list[str]]:
    """A dig list from curves alone, and the notes on it. What the `earlier` list could not
    analyse stays first, and what a rival solution raised in it is never likely scrap."""
    matcher, clusters = adapted(Matcher(library, curves[0]), curves)
    sizes = {c: (n, len(each.members)) for n, each in enumerate(clusters, 1) for c in each.members}
    places = targets.select(
        pl.col(n) if n in targets else pl.repeat(np.nan, pl.len()).alias(n) for n in POSITION
    )
    names, rows = _words(targets, "target"), {}
    for name, place, own in zip(names, places.to_numpy(), curves, strict=True):
        match, old = matcher.match(own), earlier.get(name)
        row = Dig(Verdict.of(match.log_odds), place, "", (), match=match)
        if old and old.verdict is Verdict.CANNOT_ANALYSE:
            row = Dig(old.verdict, place, "", old.notes, match=match)
        elif old and BY_A_RIVAL in "".join(old.notes) and row.verdict is Verdict.LIKELY_SCRAP:
            row = Dig(Verdict.UNDECIDED, place, "", old.notes, match=match)
        rows[row.in_cluster(*sizes[own]) if own in sizes else row] = name
    unfitted = earlier.keys() - set(names)
    rows |= {row: n for n, row in earlier.items() if n in unfitted and np.isnan(row.position[2])}
    order = in_order(rows)
    table = pl.DataFrame({"target": [rows[row] for row in order]}).cast(targets["target"].dtype)
    located = np.array([row.position for row in order])
    return table.with_columns(
        **{name: located[:, k] for k, name in enumerate(POSITION) if name in targets},
        **match_columns([row.match for row in order]),
        **class_columns(order),
    ).fill_nan(None), matcher.notes


def save_recovery(recovery: Recovery, folder: Path, notes: list[str]) -> None:
    finds, verdicts = recovery.finds, [recovery.verdicts[n - 1].value for n in recovery.digs]
    table = pl.DataFrame(
        {
            "dig": recovery.digs,
            "target": [find.target for find in finds],
            "class": verdicts,
            "ordnance": ["yes" if find.ordnance else "no" for find in finds],
            "found": ["; ".join(find.names) for find in finds],
            "ordnance_recovered": recovery.ordnance,
            "scrap_dug": recovery.scrap,
        }
    )
    figure = new_figure(7, 4.5)
    axes = figure.subplots()
    scrap, ordnance = np.r_[0, recovery.scrap], np.r_[0, recovery.ordnance]
    report, rows = Report("Ordnance recovered against scrap dug"), []
    for verdict, colour in zip(Verdict, ("purple", "red", "orange", "0.4"), strict=True):
        if (own := np.flatnonzero(np.array(verdicts) == verdict)).size:
            span = slice(own[0], own[-1] + 2)
            axes.plot(scrap[span], ordnance[span], color=colour, linewidth=2.5, label=verdict.value)
        held = sum(finds[k].ordnance for k in own)
        rows.append([verdict.value, recovery.verdicts.count(verdict), len(own), held])
    stop = int(np.sum(recovery.digs <= recovery.stop))
    axes.plot(
        scrap[stop], ordnance[stop], "ko", fillstyle="none", markersize=11, label="suggested stop"
    )
    axes.set(xlabel="holes without ordnance", ylabel="holes with ordnance")
    axes.locator_params(integer=True)
    axes.legend(loc="lower right")
    report.text(recovery.summary())
    for note in (*notes, NOT_CLEARANCE):
        report.warning(note)
    with staged(folder, RECOVERY_FILES) as scratch:
        write_table(table, scratch / "recovery.csv")
        figure.savefig(scratch / "recovery.png", dpi=100)
        report.image(
            (scratch / "recovery.png").read_bytes(),
            "In the list's order. It says nothing of the rows that are not dug.",
        )
        report.table(["class", "rows", "dug", "with ordnance"], rows)
        report.write(scratch / "recovery.html")
