"""The commands that ask a graph about a first-order formula."""

from __future__ import annotations

from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options, together
from stmsql.cli.results import Output
from stmsql.errors import shown

if TYPE_CHECKING:
    from stmsql import Database

_set_options = together(
    click.option("--sets", metavar="ROWS", help="A file or table (name, vertex) with the sets that the formula names."),
    click.option("--set", "members", metavar="NAME=ID", multiple=True, help="A member of a set; may be repeated."),
)


def _named_sets(database: Database, rows: str | None, members: tuple[str, ...]) -> dict[str, list[object]]:
    """The sets of --sets and --set together. A member that is None adds no vertex."""
    from stmsql.session.inputs import Inputs

    sets: dict[str, list[object]] = {}
    for member in members:
        name, equals, vertex = member.partition("=")
        if not equals:
            raise click.UsageError(f"--set takes NAME=ID, or NAME= for an empty set, and not {shown(member)}.")
        sets.setdefault(name, []).append(vertex or None)
    if rows is not None:
        inputs = Inputs(lambda: nullcontext(database.connection), {})
        names, vertices = inputs.fixed(rows, "name", "vertex", optional=["vertex"])
        for name, vertex in zip(names.as_text().keys.to_pylist(), vertices.keys.to_pylist(), strict=True):
            sets.setdefault(name, []).append(vertex)
    return sets


@click.command()
@graph_arguments
@click.argument("sentence")
@_set_options
def satisfies(db: str, name: str, sentence: str, sets: str | None, members: tuple[str, ...]) -> None:
    """Print true or false for a first-order sentence.

    For example: "forall x. exists y. E(x, y) and Verified(y)".
    """
    with opened(db, "read") as database:
        holds = database.graph(name).satisfies(sentence, _named_sets(database, sets, members))
    click.echo("true" if holds else "false")


@click.command()
@graph_arguments
@click.argument("formula")
@_set_options
@output_options
def select(db: str, name: str, formula: str, sets: str | None, members: tuple[str, ...], **options: Any) -> None:
    """List the vertices that satisfy a first-order formula.

    For example, with x as its free variable: "exists y. Flagged(y) and dist(x, y) <= 2".
    """
    output = Output(db, **options)
    with opened(db, "read") as database:
        from stmsql.runtime import arrow

        output.write(arrow.table(vertex=database.graph(name).select(formula, _named_sets(database, sets, members))))


COMMANDS = [satisfies, select]
