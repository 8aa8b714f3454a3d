"""The commands that ask a graph for distances."""

from __future__ import annotations

import os
from typing import Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options, scheduler_option
from stmsql.cli.feedback import notice
from stmsql.cli.measuring import all_paths, path_count
from stmsql.cli.results import Output
from stmsql.errors import shown
from stmsql.runtime.urls import public


@click.command()
@graph_arguments
@click.option("--from", "sources", metavar="ID", multiple=True, help="A source; may be repeated. All by default.")
@click.option("--to", "targets", metavar="ID", multiple=True, help="A target; may be repeated. All by default.")
@click.option("--max-distance", type=click.IntRange(0), metavar="K", help="Leave out what is further.")
@click.option("--reverse", is_flag=True, help="Follow the edges of a directed graph backwards.")
@click.option("--nearest", is_flag=True, help="List each vertex once, with the source that is closest to it.")
@output_options
@scheduler_option
def distances(
    db: str,
    name: str,
    sources: tuple[str, ...],
    targets: tuple[str, ...],
    max_distance: int | None,
    reverse: bool,
    nearest: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """List (source, target, distance) for connected pairs.

    With -o DIR/ it writes a Parquet data set, a file for each block of sources. If that is
    interrupted, the same command resumes it.
    """
    directory = options["output"]
    asked: dict[str, Any] = {"sources": sources or None, "targets": targets or None}
    asked |= {"max_distance": max_distance, "reverse": reverse}
    if nearest:
        if not sources or targets or scheduler is not None:
            raise click.UsageError("--nearest needs --from, and takes neither --to nor --scheduler.")
        output = Output(db, **options)
        with opened(db, "read") as database:
            output.write(database.graph(name).nearest(sources, max_distance=max_distance, reverse=reverse))
    elif directory and (directory.endswith(("/", os.sep)) or os.path.isdir(directory)):
        if options["format"] not in (None, "parquet"):
            raise click.UsageError("A directory is written as Parquet. Leave out --format, or give -o a file.")
        with opened(db, "read") as database:
            database.graph(name).write_distances(directory, scheduler=scheduler, **asked)
        notice(f"The data set in {shown(public(directory))} is complete.")
    elif scheduler is not None:
        raise click.UsageError("--scheduler writes a data set. Give -o DIR/, with the slash.")
    else:
        output = Output(db, **options)
        with opened(db, "read") as database:
            output.write(database.graph(name).distances(**asked))


@click.command(context_settings={"ignore_unknown_options": True})  # An id may be a negative number.
@graph_arguments
@click.argument("a")
@click.argument("b")
@click.option("--all", "every", is_flag=True, help="List (path, step, vertex) for every shortest path.")
@click.option("--count", is_flag=True, help="Only count the shortest paths.")
@output_options
def path(db: str, name: str, a: str, b: str, every: bool, count: bool, **options: Any) -> None:
    """Show a shortest path from A to B."""
    if every and count:
        raise click.UsageError("Give --all or --count, not both.")
    output = Output(db, **options)
    with opened(db, "read") as database:
        from stmsql.runtime.sql import literal

        graph = database.graph(name)
        if graph.distance(a, b) is None:
            notice(f"There is no path from {shown(a)} to {shown(b)}.")
        if every or count:
            output.write(all_paths(database, graph, a, b) if every else path_count(graph, a, b))
            return
        call = f"stm_shortest_path({literal(graph.name)}, {literal(a)}, {literal(b)})"
        query = f"SELECT unnest(range(len(path))) AS step, unnest(path) AS vertex FROM (SELECT {call} AS path)"
        output.write(database.sql(query).to_arrow_table())


COMMANDS = [distances, path]
