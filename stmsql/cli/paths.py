"""The commands that list several paths, cycles, and arrivals in time order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options
from stmsql.cli.results import Output

_timed_option = click.option("--timed", is_flag=True, help="Each row must leave after the one before it arrives.")
_strict_option = click.option("--strict/--no-strict", default=True, help="An unknown id is an error, or gives no row.")


def _time_options(command: Callable[..., None]) -> Callable[..., None]:
    options = (
        click.option("--after", metavar="TIME", help="The first row leaves at or after this."),
        click.option("--before", metavar="TIME", help="The last row arrives at or before this."),
        click.option("--min-wait", metavar="WAIT", help="The least wait between two rows. 0 allows equal times."),
        click.option("--max-wait", metavar="WAIT", help="The longest wait between two rows, such as '3 days'."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _write(method: str, db: str, name: str, **arguments: Any) -> None:
    """A command's other options are the arguments of the method of that name."""
    output = Output(db, **{option: arguments.pop(option) for option in ("output", "format", "spreadsheet_safe")})
    with opened(db, "read") as database:
        output.write(getattr(database.graph(name), method)(**arguments))


@click.command(context_settings={"ignore_unknown_options": True})  # An id may be a negative number.
@graph_arguments
@click.argument("a")
@click.argument("b")
@click.option("-k", "--k", type=click.IntRange(0), metavar="K", help="List only the K shortest paths.")
@click.option("--weighted", is_flag=True, help="With -k, list the cheapest paths and not the shortest.")
@click.option("--max-distance", type=click.IntRange(0), metavar="N", help="The most edges in a path.")
@click.option("--max-cost", type=click.FloatRange(0), metavar="C", help="The most that a path may cost.")
@_timed_option
@_time_options
@_strict_option
@output_options
def paths(**options: Any) -> None:
    """List the best paths from A to B, or all within a limit.

    There is a row (rank, path, distance) for each path that visits no vertex twice, with its cost and its edges if the
    graph has weights and edge ids. Give -k, --max-distance or --max-cost. If A is B, they are the cycles through it.
    """
    _write("paths", **options)


@click.command()
@graph_arguments
@click.option("--max-distance", type=click.IntRange(0), required=True, metavar="N", help="The most edges in a cycle.")
@_timed_option
@_time_options
@output_options
def cycles(**options: Any) -> None:
    """List each short cycle once."""
    _write("cycles", **options)


@click.command()
@graph_arguments
@click.option("--from", "sources", metavar="ID", multiple=True, help="A source; may be repeated. All by default.")
@click.option("--max-distance", type=click.IntRange(0), metavar="N", help="The most rows in a chain.")
@_time_options
@click.option("--reverse", is_flag=True, help="List the latest time to leave each vertex and reach the source.")
@_strict_option
@output_options
def arrivals(sources: tuple[str, ...], **options: Any) -> None:
    """List what chains of rows in time order reach.

    There is a row (source, target, time, distance) with the earliest arrival and the fewest rows.
    """
    _write("arrivals", sources=sources or None, **options)


COMMANDS: list[click.Command] = [paths, cycles, arrivals]
