"""magstack tem rank, magstack tem digs, and magstack tem library"""

from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._errors import naming
from host._outputs import check_directory, check_output
from host.cli._common import Force, new_app, printable
from host.cli._table_options import Columns, ReadAs, table_options
from host.cli._tem_options import LibraryFile, show_notes

app = new_app()
library_app = new_app(
    "Build and list libraries of polarizability curves.", "Example: magstack tem library show"
)
app.add_typer(library_app, name="library")

_Curves = Annotated[
    Path,
    typer.Argument(help="curves.csv of an inversion: target, gate_start, gate_end, p1, p2, p3."),
]


@app.command(epilog="Example: magstack tem rank result/curves.csv --library site.json -o dig.csv")
def rank(
    curves: _Curves,
    output: Annotated[Path, typer.Option("-o", "--output", help="The targets, best first.")],
    library: LibraryFile = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Rank inverted targets against another library."""
    from host._manifest import MANIFEST
    from host.formats import write_table
    from host.tem import Library
    from host.tem.publish import ranked_again, read_curves, read_dig_list

    beside = curves.with_name("targets.csv")
    check_output(output, force=force, inputs=[curves, *filter(None, [library])])
    known = Library.load(library)
    targets, measured = read_curves(curves, table_options(columns, read_as))
    inverted = curves.name == "curves.csv" and curves.with_name(MANIFEST).is_file()
    earlier = read_dig_list(beside) if inverted and beside.is_file() else {}
    with naming(library or curves):
        ranked, notes = ranked_again(targets, measured, known, earlier)
    write_table(ranked, output)
    show_notes(notes)
    print(f"{len(ranked)} ranked in {output}")


@app.command(epilog="Example: magstack tem digs result finds.csv --library site.json")
def digs(
    result: Annotated[Path, typer.Argument(help="The folder that `tem invert` wrote.")],
    finds: Annotated[Path, typer.Argument(help="A table: target, ordnance (yes or no), found.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="A directory. Default: the result's.")
    ] = None,
    library: Annotated[
        Path | None,
        typer.Option(help="Add the ordnance found to it. A new one starts as the shipped one."),
    ] = None,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Force = False,
) -> None:
    """Draw ordnance recovered against scrap dug, and add what was found to a library."""
    from host.formats import TableOptions
    from host.tem import Library, Recovery, with_confirmed
    from host.tem.publish import (
        RECOVERY_FILES,
        read_curves,
        read_dig_list,
        read_finds,
        save_recovery,
    )

    output = output or result
    check_directory(output, RECOVERY_FILES, force=force, inputs=[finds])
    listed = read_dig_list(result / "targets.csv")
    found = read_finds(finds, listed, table_options(columns, read_as))
    recovery = Recovery.of({name: row.verdict for name, row in listed.items()}, found)
    notes = recovery.warnings()
    if library:
        targets, measured = read_curves(result / "curves.csv", TableOptions())
        curves = dict(zip(map(str, targets["target"]), measured, strict=True))
        known = Library.load(library if library.exists() else None)
        known, added, left_out = with_confirmed(known, recovery, curves)
        known.save(library)
        notes += left_out
        print(f"Added to {library}: {printable(', '.join(added)) or 'nothing new'}")
    save_recovery(recovery, output, notes)
    show_notes(notes)
    print(f"{recovery.summary()}\nReport: {output / 'recovery.html'}")


@library_app.command(
    epilog='Example: magstack tem library add site.json result/curves.csv --target 3 --name "M49"'
)
def add(
    library: Annotated[Path, typer.Argument(help="The library; it is made if it does not exist.")],
    curves: _Curves,
    name: Annotated[str, typer.Option(help="What the object is.")],
    target: Annotated[str | None, typer.Option(help="Which target, if there are several.")] = None,
    clutter: Annotated[
        bool, typer.Option("--clutter", help="It is not of interest, and only names its like.")
    ] = False,
    with_modelled: Annotated[
        bool, typer.Option("--with-modelled", help="Start a new library with the modelled entries.")
    ] = False,
    with_shipped: Annotated[
        bool, typer.Option("--with-shipped", help="Or with all the shipped ones, measured too.")
    ] = False,
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an entry of that name.")] = False,
) -> None:
    """Add a measured object to a library."""
    from host.tem import Library, Measured
    from host.tem.publish import read_curves

    wanted = {"modelled": with_modelled or with_shipped, "measured": with_shipped}
    known = Library(entries=tuple(e for e in Library.load().entries if wanted[e.origin]))
    if library.exists():
        known = Library.load(library)
    if not force and any(entry.name == name for entry in known.entries):
        raise InputError(f"{library}: already has {name!r}; choose another name, or add --force")
    targets, measured = read_curves(curves, table_options(columns, read_as))
    names = [str(each) for each in targets["target"]]
    if target not in names and (target is not None or len(names) > 1):
        raise InputError(f"{curves}: say with --target which of these: {', '.join(names[:50])}")
    chosen = measured[names.index(target) if target else 0]
    known = known.with_entry(Measured.of(name, chosen, of_interest=not clutter))
    known.save(library)
    show_notes(f"p{n} is mostly noise; measure closer, with all three loops" for n in chosen.vague)
    print(f"{len(known.entries)} in {library}")


@library_app.command(epilog="Example: magstack tem library show site.json")
def show(
    library: Annotated[Path | None, typer.Argument(help="Default: the shipped one.")] = None,
) -> None:
    """List a library's entries."""
    from host.tem import Library

    entries = Library.load(library).entries
    sources = list(dict.fromkeys((e.source, e.accuracy) for e in entries if e.source))
    for entry in entries:
        role = "of interest" if entry.of_interest else "clutter"
        cited = f" [{sources.index((entry.source, entry.accuracy)) + 1}]" if entry.source else ""
        print(f"{entry.origin:<9} {role:<12} {printable(entry.name)}{cited}")
    for number, (source, accuracy) in enumerate(sources, 1):
        good = f"; good to about {100 * accuracy:.0f} %" if accuracy else ""
        print(f"[{number}] {printable(source)}{good}")
