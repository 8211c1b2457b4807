"""magstack rank"""

from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._outputs import check_output
from host.cli._common import Force, finite, new_app, progress, warn
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


@app.command(
    epilog="Example: magstack rank targets.csv --ordnance sizes.csv --field 48000 "
    "--inclination 58.7 -o digs.csv"
)
def rank(
    targets: Annotated[
        Path, typer.Argument(help="north, east (m) and m_north, m_east, m_down (A·m²).")
    ],
    output: Annotated[Path, typer.Option("-o", "--output", help="The dig list.")],
    inclination: Annotated[
        float,
        typer.Option(min=-90, max=90, callback=finite, help="Of the Earth's field, degrees down."),
    ],
    declination: Annotated[
        float,
        typer.Option(min=-180, max=360, callback=finite, help="Degrees east of the table's north."),
    ] = 0.0,
    field: Annotated[
        float | None,
        typer.Option(min=15_000, max=80_000, callback=finite, help="Its strength, nT."),
    ] = None,
    ordnance: Annotated[
        Path | None,
        typer.Option(help="A table of name, diameter, length (m). Without it, the angle ranks."),
    ] = None,
    truth: Annotated[
        Path | None,
        typer.Option(help="A table of north, east and ordnance (yes or no), for a ROC curve."),
    ] = None,
    radius: Annotated[
        float, typer.Option(min=0, callback=finite, help="A dig finds what lies so near, m.")
    ] = 1.0,
    report: Annotated[Path | None, typer.Option(help="Also write this HTML page.")] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Rank magnetic targets by how little remanence they need to be ordnance."""
    from host._positioning.coordinates import unit_vector
    from host.discrimination import (
        NO_VERDICT,
        PLACE,
        dig_list,
        read_ordnance,
        read_targets,
        read_truth,
        roc_summary,
        score,
        with_scores,
        write_report,
    )
    from host.formats import write_table
    from host.location import columns_of

    if ordnance and field is None:
        raise InputError("--ordnance needs --field, the strength of the Earth's field in nT")
    if report and report.resolve() == output.resolve():
        raise InputError("-o and --report must name different files")
    inputs = [path for path in (targets, ordnance, truth) if path]
    for path in filter(None, (output, report)):
        check_output(path, force=force, inputs=inputs)
    sizes = read_ordnance(ordnance) if ordnance else []
    buried = read_truth(truth) if truth else None
    table = read_targets(targets, table_options(columns, read_as))
    earth = (field or 1.0) * unit_vector(inclination, declination)
    with progress() as show:
        show("Ranking", 0.0)
        digs, roc = dig_list(table, earth, sizes), None
        if buried is not None:
            roc = score(columns_of(digs, PLACE), buried, radius)
            digs = with_scores(digs, roc)
        write_table(digs, output)
        if report:
            write_report(report, digs, earth, sizes, roc)
    if unknown := digs["angle"].null_count():
        warn(f"{targets}: {unknown} target(s) have no moment to rank by, and come first")
    order = f"least {'remanence' if sizes else 'angle'}"
    if "priority" in digs:
        order = "priority" + ", with those that need much remanence last" * bool(sizes)
    print(f"{len(digs)} targets in {output}, by {order}")
    if roc:
        print(roc_summary(roc))
    print(NO_VERDICT)
