"""magstack dehum"""

from pathlib import Path
from typing import Annotated

import typer

from host._outputs import check_output
from host.cli._common import Force, new_app, printable, progress, warn
from host.cli._table_options import Columns, ReadAs, table_options

app = new_app()


@app.command(epilog="Example: magstack dehum line.csv --rate 230 --mains 50 -o clean.csv")
def dehum(
    table: Annotated[Path, typer.Argument(help="Evenly sampled columns; an empty cell is a gap.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="A .csv or .parquet table.")],
    rate: Annotated[float, typer.Option(metavar="HZ", help="Rows per second.")],
    mains: Annotated[
        float | None,
        typer.Option(
            metavar="50|60", help="The grid's frequency. Default: the stronger of the two."
        ),
    ] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Treat only this column. May be repeated."),
    ] = None,
    harmonics: Annotated[
        int | None,
        typer.Option(min=1, max=100, help="The highest to seek. Default: 9 to 25, by the rate."),
    ] = None,
    window: Annotated[
        float, typer.Option(metavar="S", help="Shorten it for hum that changes within a second.")
    ] = 0.25,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Subtract mains hum and its harmonics, aliases included, without filtering the signal.

    The result has the same rows and columns, in the same units.
    """
    from host.formats import write_table
    from host.mains import dehum_table

    check_output(output, force=force, inputs=[table])
    with progress() as show:
        show("Fitting the mains", 0.0)
        result = dehum_table(
            table,
            rate,
            only=only or (),
            mains=mains,
            harmonics=harmonics,
            window=window,
            options=table_options(columns, read_as),
        )
        show("Writing", 0.0)
        write_table(result.table, output)
    for warning in result.warnings:
        warn(f"{table}: {warning}")
    if result.hum.mains:
        print(f"{result.hum.mains:g} Hz, harmonics {', '.join(map(str, result.hum.harmonics))}")
        for name, rms in result.removed.items():
            print(f"{printable(name)}: {rms:.4g} RMS removed")
    print(f"{len(result.table)} rows: {output}")
