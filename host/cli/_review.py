"""magstack review"""

from __future__ import annotations

import asyncio
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hal import InputError, validate
from host.cli._common import Force, new_app, warn

if TYPE_CHECKING:
    from host.review import Origin, Review

app = new_app()


@app.command(epilog="Examples: magstack review block1 --web 8080; magstack review block1 -o crew")
def review(
    result: Annotated[Path, typer.Argument(help="A folder that process or tem invert wrote.")],
    web: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help="Serve the page; on 8080 unless you export. Beyond this computer it needs "
            "MAGSTACK_WEB_TOKEN.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", help="Export into this folder. Default: RESULT/export."),
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND",
            help="sheet, stakeout, gpx, csv, gpkg, dxf, kmz or all. May be repeated.",
        ),
    ] = None,
    origin: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON,BEARING",
            help="Where a local grid's (0, 0) lies, and the true bearing of its north axis. "
            "It is remembered.",
        ),
    ] = None,
    survey: Annotated[
        list[Path] | None,
        typer.Option(help="The input to process again, if it has moved. May be repeated."),
    ] = None,
    force: Force = False,
) -> None:
    """Check a result on a map, and export the reviewed list for the crew."""
    from host import review as reviewing

    opened = reviewing.Review(result)
    if origin is not None:
        opened.place(_origin(origin))
    exporting = bool(output or export)
    if exporting:
        chosen = reviewing.chosen_exports(opened, export or ())
        for path in reviewing.export(opened, chosen, output or result / "export", force=force):
            print(path)
        _sum_up(opened)
        if not opened.crs and (not export or "all" in export):
            warn("a local grid has no GPX or KMZ; say where it lies with --origin")
    if web is not None or not exporting:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(_serve(opened, web or "8080", survey or []))


def _origin(text: str) -> Origin:
    from host.review import Origin

    parts = text.split(",")
    if len(parts) != len(Origin.model_fields):
        raise InputError(
            f"--origin {text}: give latitude, longitude and bearing, as in 56.1,10.2,0"
        )
    return validate(Origin, dict(zip(Origin.model_fields, parts, strict=True)), "--origin")


def _sum_up(review: Review) -> None:
    entries = list(review.entries.values())
    waiting = sum(entry.verdict is None for entry in entries)
    digs = sum(entry.dig for entry in entries)
    print(f"{digs:,} of {len(entries):,} to dig; {waiting:,} not reviewed")
    if lost := [entry.name for entry in entries if entry.origin == "lost"]:
        warn(f"these decisions have no target since the last processing: {', '.join(lost)}")
    if unplaced := [entry.name for entry in entries if entry.dig and not entry.placed]:
        warn(f"without a position, and so on no map or rover: {', '.join(unplaced)}")
    if review.stored.mask is not None:
        warn("the masks were changed, but the survey has not been processed with them")


async def _serve(review: Review, address: str, sources: list[Path]) -> None:
    from host.review import review_page

    async with review_page(review, address, sources) as url:
        print(f"Review: {url}", flush=True)
        print("Each decision is saved as it is made. Ctrl-C stops.", flush=True)
        await asyncio.Event().wait()
