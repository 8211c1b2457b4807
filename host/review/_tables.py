"""The reviewed list as tables."""

from pathlib import Path

import polars as pl

from host._positioning.coordinates import WGS84, project
from host.formats import write_table
from host.review._review import Review

_DEGREES = ("latitude", "longitude")


def plain(text: str) -> str:
    """One line, without the control characters that XML, DXF and rovers refuse."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def reviewed_table(review: Review) -> pl.DataFrame:
    """Every target in the order of digging: the decision, then the automatic list's columns."""
    entries = list(review.entries.values())
    own = pl.DataFrame(
        [
            (e.name, e.status, e.dig, e.origin, e.note, e.decision and e.decision.time)
            for e in entries
        ],
        schema=dict.fromkeys(("target", "status", "to_dig", "origin", "note", "decided"), pl.String)
        | {"to_dig": pl.Boolean},
        orient="row",
    )
    table = own.hstack(
        [
            pl.Series(name, [entry.row.get(name) for entry in entries], kind, strict=False)
            for name, kind in review.result.targets.schema.items()
            if name not in own and name not in _DEGREES
        ]
    )
    if review.crs is None:
        return table
    degrees = project(table["north"].to_numpy(), table["east"].to_numpy(), WGS84, source=review.crs)
    return table.hstack(
        [pl.Series(*each).fill_nan(None) for each in zip(_DEGREES, degrees, strict=True)]
    )


def placed_table(review: Review) -> pl.DataFrame:
    """The targets that have a position, each with a line that describes it."""
    table = reviewed_table(review).drop_nulls(["north", "east"])
    lines = [
        "; ".join(
            filter(None, [status, "" if down is None else f"{down:z.2f} m deep", plain(note)])
        )
        for status, down, note in table.select("status", "down", "note").rows()
    ]
    return table.with_columns(description=pl.Series(lines, dtype=pl.String))


def _with_wkt(table: pl.DataFrame) -> pl.DataFrame:
    """GDAL and QGIS find the position in this column without being told."""
    return table.with_columns(
        WKT=pl.format("POINT ({} {})", pl.col("east").round(3), pl.col("north").round(3))
    )


def write_reviewed(review: Review, path: Path) -> None:
    write_table(_with_wkt(reviewed_table(review)), path)


def write_stakeout(review: Review, path: Path) -> None:
    """Rovers take point, northing, easting, elevation and description by their order, and many
    know no quotes. The elevation is empty, so that no depth is staked as one."""
    table = _with_wkt(placed_table(review).filter("to_dig"))
    columns = table.select(
        pl.col("target").alias("point"),
        pl.col("north").round(3).alias("northing"),
        pl.col("east").round(3).alias("easting"),
        pl.repeat(None, pl.len(), dtype=pl.Float64).alias("elevation"),
        pl.col("description").str.replace_many([",", '"'], [";", "'"]),
        pl.col("down").round(2).alias("depth"),
        *(pl.col(name).round(9) for name in _DEGREES if name in table),
        "WKT",
    )
    write_table(columns, path)
