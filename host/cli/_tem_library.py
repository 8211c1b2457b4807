"""magstack tem rank, and magstack tem library"""

from pathlib import Path
from typing import Annotated

import typer

from hal import InputError
from host._errors import naming
from host._outputs import check_output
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
    """Rank inverted targets against a library."""
    from host.formats import write_table
    from host.tem import Library, rank_curves
    from host.tem.publish import match_columns, read_curves

    check_output(output, force=force, inputs=[curves, *filter(None, [library])])
    known = Library.load(library)
    targets, measured = read_curves(curves, table_options(columns, read_as))
    with naming(library or curves):
        matches, notes = rank_curves(measured, known)
    ranked = targets.with_columns(**match_columns(matches))
    write_table(ranked.sort("score", descending=True, maintain_order=True), output)
    show_notes(notes)
    print(f"{len(ranked)} ranked in {output}")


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
    columns: Columns = None,
    read_as: ReadAs = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an entry of that name.")] = False,
) -> None:
    """Add a measured object to a library."""
    from host.tem import Library, Measured
    from host.tem.publish import read_curves

    known = Library.load() if with_modelled else Library()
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
    library: Annotated[Path | None, typer.Argument(help="Default: the modelled entries.")] = None,
) -> None:
    """List a library's entries."""
    from host.tem import Library

    for entry in Library.load(library).entries:
        role = "of interest" if entry.of_interest else "clutter"
        print(f"{entry.origin:<9} {role:<12} {printable(entry.name)}")
