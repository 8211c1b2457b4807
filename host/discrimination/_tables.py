"""Target lists, ordnance lists and truth as tables, and the dig list made of them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from hal import InputError
from host._arrays import Floats
from host._errors import naming
from host.discrimination._remanence import Ordnance, least_remanence
from host.discrimination._roc import Roc
from host.formats import TableOptions, read_table
from host.location import MOMENT_COLUMNS, columns_of

PLACE = ("north", "east")
_SIGMAS = [f"sigma_{name}" for name in MOMENT_COLUMNS]
_SCORES = ("is_ordnance", "found_share", "false_digs")
_RANKS = ("dig", "likest", "remanence", "sigma_remanence", "angle", "sigma_angle")
_ANSWERS = dict.fromkeys(("1", "1.0", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n"), False
)
_LARGEST_M = 10.0
_MUCH_REMANENCE = 0.5
_MAX_SIZES = 1000


def _answer(cell: object) -> bool | None:
    return _ANSWERS.get(str(cell).strip().lower())


def read_targets(path: Path, options: TableOptions) -> pl.DataFrame:
    table = read_table(
        path,
        required=[*PLACE, *MOMENT_COLUMNS],
        optional=[*_SIGMAS, "priority"],
        labels=["oriented", "poor_fit"],
        units=dict.fromkeys(_SIGMAS, "A·m²"),
        allow_empty=True,
        options=options,
    )
    if (unplaced := np.flatnonzero(~np.isfinite(columns_of(table, PLACE)).all(axis=1))).size:
        raise InputError(f"{path}, data row {unplaced[0] + 1}: has no north or east")
    if any(_answer(cell) is False for cell in table.get_column("oriented", default=[])):
        raise InputError(
            f"{path}: its moments are not oriented, as the field's direction was not known; "
            "process the survey again with --crs, or with site.inclination in a recipe"
        )
    return table.drop(*_RANKS, *_SCORES, strict=False)


def read_ordnance(path: Path) -> list[Ordnance]:
    sizes = ["diameter", "length"]
    table = read_table(
        path,
        required=sizes,
        optional=["permeability"],
        labels=["name"],
        units=dict.fromkeys(sizes, "m"),
    )
    if len(table) > _MAX_SIZES:
        raise InputError(f"{path}: has {len(table):,} sizes; the most is {_MAX_SIZES:,}")
    ordnance = []
    for number, row in enumerate(table.fill_nan(None).iter_rows(named=True), 1):
        with naming(f"{path}, data row {number}"):
            diameter, length = row["diameter"], row["length"]
            if diameter is None or length is None:
                raise InputError("needs a diameter and a length")
            if max(diameter, length) > _LARGEST_M:
                raise InputError(
                    f"{diameter:g} x {length:g} m is no ordnance; for millimetres, title the "
                    "columns diameter [mm] and length [mm]"
                )
            name = str(row.get("name") or f"{1000 * diameter:g} x {1000 * length:g} mm")
            given = [] if row.get("permeability") is None else [row["permeability"]]
            ordnance.append(Ordnance(name, diameter, length, *given))
    return ordnance


def read_truth(path: Path) -> Floats:
    """North and east of the ordnance, (m, 2): every row, unless an `ordnance` column says no."""
    table = read_table(path, required=PLACE, labels=["ordnance"], allow_missing=False)
    if "ordnance" in table.columns:
        answers = [_answer(cell) for cell in table["ordnance"]]
        if None in answers:
            row = answers.index(None) + 1
            raise InputError(f"{path}, data row {row}: ordnance must be yes or no (or 1 or 0)")
        table = table.filter(pl.Series(answers))
    if table.is_empty():
        raise InputError(f"{path}: lists no ordnance, so there is no curve to draw")
    return columns_of(table, PLACE)


def dig_list(targets: pl.DataFrame, earth: Floats, ordnance: Sequence[Ordnance]) -> pl.DataFrame:
    """By least remanence, or with no `ordnance` by least angle. Unknown and unexplained moments
    come first. A list with a `priority` keeps that order, less what needs much remanence."""
    moments, sigma = columns_of(targets, MOMENT_COLUMNS), columns_of(targets, _SIGMAS)
    found = least_remanence(moments, earth, ordnance, sigma)
    columns = [pl.Series("angle", found.angle), pl.Series("sigma_angle", found.sigma_angle)]
    if ordnance:
        names = [ordnance[i].name if i >= 0 else None for i in found.likest]
        columns[:0] = (
            pl.Series("remanence", found.share),
            pl.Series("sigma_remanence", found.sigma_share),
            pl.Series("likest", names, pl.String),
        )
    ranked = pl.DataFrame(columns).hstack(targets).fill_nan(None)
    rough = [bool(_answer(cell)) for cell in targets.get_column("poor_fit", default=[])]
    unsure = pl.lit(pl.Series(rough, dtype=pl.Boolean) if rough else False)
    order: list[pl.Expr] = [pl.when(~unsure).then(pl.col(columns[0].name))]
    if "priority" in targets:
        scrap = pl.lit(False)
        if ordnance:
            least = pl.col("remanence") - 2 * pl.col("sigma_remanence").fill_null(0)
            largest = max(max(each.induced(float(np.linalg.norm(earth)))) for each in ordnance)
            larger = pl.lit(pl.Series(np.linalg.norm(moments, axis=1) > largest))
            scrap = (least > _MUCH_REMANENCE) & ~larger
        order = [pl.when(scrap & ~unsure).then(pl.col(columns[0].name)), -pl.col("priority")]
    return ranked.sort(order, maintain_order=True).with_row_index("dig", 1)


def with_scores(digs: pl.DataFrame, roc: Roc) -> pl.DataFrame:
    scores = roc.hits, roc.found_share, roc.false_digs
    return digs.hstack([pl.Series(*column) for column in zip(_SCORES, scores, strict=True)])
