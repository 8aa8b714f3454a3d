"""The commands that are for graphs with no cycle."""

from __future__ import annotations

from typing import Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options
from stmsql.cli.results import Output


@click.command("topological-order")
@graph_arguments
@output_options
def topological_order(db: str, name: str, **options: Any) -> None:
    """List the vertices in an order to build them in.

    There is a row (vertex, depth) for each, and every edge leads to a greater depth. A cycle is an error.
    """
    output = Output(db, **options)
    with opened(db, "read") as database:
        output.write(database.graph(name).topological_order())


@click.command("longest-paths")
@graph_arguments
@click.option("--durations", metavar="ROWS", help="A file or table of (vertex, duration). A missing vertex takes 0.")
@click.option("--weighted", is_flag=True, help="An edge takes its weight; otherwise 0 with --durations, and 1 without.")
@output_options
def longest_paths(db: str, name: str, durations: str | None, weighted: bool, **options: Any) -> None:
    """Find the critical path of a graph with no cycle.

    There is a row (vertex, parent, start, finish, slack) for each vertex. The critical ones have no slack.
    """
    output = Output(db, **options)
    with opened(db, "read") as database:
        output.write(database.graph(name).longest_paths(durations=durations, weighted=weighted))


@click.command()
@graph_arguments
@click.option("--from", "sources", metavar="ID", multiple=True, help="A source; may be repeated. All by default.")
@click.option("--reverse", is_flag=True, help="Follow the edges backwards, to where each source is used.")
@click.option("--strict/--no-strict", default=True, help="An unknown id is an error, or else gives no row.")
@output_options
def rollup(db: str, name: str, sources: tuple[str, ...], reverse: bool, strict: bool, **options: Any) -> None:
    """Add up the quantities in a bill of materials.

    There is a row (source, target, quantity) for each other vertex that a source reaches: the sum, over all paths, of
    the product of their weights.
    """
    output = Output(db, **options)
    with opened(db, "read") as database:
        output.write(database.graph(name).rollup(sources or None, reverse=reverse, strict=strict))


COMMANDS = [topological_order, longest_paths, rollup]
