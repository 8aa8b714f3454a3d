"""The commands that look after stored graphs."""

from __future__ import annotations

from typing import Any

import click

from stmsql.cli.common import (
    edge_id_option,
    existing,
    graph_arguments,
    opened,
    output_options,
    read_options,
    replace_option,
    report,
    weight_options,
)
from stmsql.cli.feedback import notice
from stmsql.cli.results import Output
from stmsql.errors import shown
from stmsql.runtime.remote.urls import public

_SUMMARY = ["name", "vertices", "edges", "pairs", "bicliques", "id_type", "method"]


@click.command()
@click.argument("db")
@click.argument("name", required=False)
@output_options
def info(db: str, name: str | None, **options: Any) -> None:
    """List the graphs, or tell all about one."""
    from stmsql.storage.catalog import Catalog
    from stmsql.storage.faults import open_database, translated_errors
    from stmsql.storage.graph_info import graph_name

    output = Output(db, **options)
    with open_database(existing(db), read_only=True) as connection, translated_errors():  # No kernel is needed.
        catalog = Catalog(connection, connection.sql("SELECT current_database()").fetchall()[0][0])
        rows = catalog.rows()
        if name is not None:
            rows = rows.slice(rows["name"].to_pylist().index(catalog.get(graph_name(name)).name), 1)
    output.write(rows.select(_SUMMARY) if name is None else rows)


@click.command()
@graph_arguments
@click.argument("rows", metavar="[INPUT]", required=False)
@click.option("--edges", metavar="INPUT", help="The same as giving INPUT.")
@read_options
@weight_options
@edge_id_option
def verify(db: str, name: str, rows: str | None, edges: str | None, **options: Any) -> None:
    """Check a stored graph, and that it has the edges of INPUT."""
    rows = edges if rows is None else rows
    with opened(db, "read") as database:
        database.graph(name).verify(rows, **options)
    compared = "" if rows is None else f", and has exactly the edges of {shown(public(rows))}"
    notice(f"Graph {shown(name)} is sound{compared}.")


@click.command()
@graph_arguments
@click.argument("directory")
def export(db: str, name: str, directory: str) -> None:
    """Write a graph to a directory of Parquet files."""
    with opened(db, "read") as database:
        database.graph(name).export(directory)
    notice(f"Exported {shown(name)} to {shown(public(directory))}.")


@click.command("import")
@graph_arguments
@click.argument("directory")
@replace_option
def import_(db: str, name: str, directory: str, replace: bool) -> None:
    """Check and store an exported graph."""
    with opened(db, "create") as database:
        imported = database.import_graph(name, directory, replace=replace).info()
    report("Imported", imported)


@click.command()
@graph_arguments
@click.argument("file", required=False)
@click.option("-o", "--output", metavar="FILE", help="The same as giving FILE.")
@click.option(
    "--kind",
    type=click.Choice(["matrix", "histogram", "tree"]),
    default="matrix",
    help="What to draw; the matrix by default.",
)
def plot(db: str, name: str, file: str | None, output: str | None, kind: str) -> None:
    """Draw a graph to FILE, a .png or an .svg."""
    if not (file := file or output):
        raise click.UsageError("Give the FILE to draw to, such as matrix.png.")
    with opened(db, "read") as database:
        database.graph(name).plot(file, kind=kind)
    notice(f"Drew {shown(public(file))}.")


@click.command()
@graph_arguments
def drop(db: str, name: str) -> None:
    """Remove a graph."""
    with opened(db, "write") as database:
        database.drop_graph(name)
    notice(f"Dropped {shown(name)}.")


COMMANDS = [info, verify, export, import_, plot, drop]
