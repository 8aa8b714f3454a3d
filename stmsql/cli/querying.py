"""The commands that ask a graph for distances, costs and paths."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options, scheduler_option
from stmsql.cli.feedback import notice
from stmsql.cli.measuring import all_paths, path_count
from stmsql.cli.results import Output
from stmsql.errors import shown
from stmsql.runtime.remote.urls import public

if TYPE_CHECKING:
    import pyarrow as pa

    from stmsql import Graph

_SHORTEST_PATH = """
SELECT unnest(range(len(path))) AS step, unnest(path) AS vertex FROM (SELECT stm_shortest_path(?, ?, ?) AS path)
"""


def _limit(weighted: bool, max_distance: int | None, max_cost: float | None) -> dict[str, Any]:
    """The keyword argument that bounds the searches."""
    if weighted and max_distance is not None:
        raise click.UsageError("--max-distance counts edges. With --weighted, give --max-cost.")
    if not weighted and max_cost is not None:
        raise click.UsageError("--max-cost bounds a sum of weights. Add --weighted, or give --max-distance.")
    return {"max_cost": max_cost} if weighted else {"max_distance": max_distance}


def _known(graph: Graph, ids: tuple[str, ...] | None) -> pa.Table | None:
    """Those of the ids that are vertices. Each is all that it reaches within no edges."""
    return None if ids is None else graph.distances(ids, max_distance=0, strict=False).read_all().select(["source"])


@click.command()
@graph_arguments
@click.option("--from", "sources", metavar="ID", multiple=True, help="A source; may be repeated. All by default.")
@click.option("--to", "targets", metavar="ID", multiple=True, help="A target; may be repeated. All by default.")
@click.option("--max-distance", type=click.IntRange(0), metavar="K", help="Leave out what is further.")
@click.option("--weighted", is_flag=True, help="Add up the weights of the edges, and list (source, target, cost).")
@click.option("--max-cost", type=click.FloatRange(0), metavar="C", help="With --weighted, leave out what costs more.")
@click.option("--reverse", is_flag=True, help="Follow the edges of a directed graph backwards.")
@click.option("--nearest", is_flag=True, help="List each vertex once, with the source that is closest to it.")
@click.option("--strict/--no-strict", default=True, help="An unknown id is an error, or else gives no row.")
@output_options
@scheduler_option
def distances(
    db: str,
    name: str,
    sources: tuple[str, ...],
    targets: tuple[str, ...],
    max_distance: int | None,
    weighted: bool,
    max_cost: float | None,
    reverse: bool,
    nearest: bool,
    strict: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """List distances, or with --weighted costs.

    There is a row (source, target, distance) for each connected vertex pair.

    With -o DIR/ it writes a Parquet data set, a file for each block of sources. If that is
    interrupted, the same command resumes it.
    """
    directory = options["output"]
    ends = sources or None, targets or None
    how = {**_limit(weighted, max_distance, max_cost), "reverse": reverse}
    if nearest:
        if not sources or targets or scheduler is not None:
            raise click.UsageError("--nearest needs --from, and takes neither --to nor --scheduler.")
        output = Output(db, **options)
        with opened(db, "read") as database:
            graph = database.graph(name)
            output.write((graph.nearest_costs if weighted else graph.nearest)(sources, strict=strict, **how))
    elif directory and (directory.endswith(("/", os.sep)) or os.path.isdir(directory)):
        if options["format"] not in (None, "parquet"):
            raise click.UsageError("A directory is written as Parquet. Leave out --format, or give -o a file.")
        with opened(db, "read") as database:
            graph = database.graph(name)
            known = [ids if strict else _known(graph, ids) for ids in ends]
            (graph.write_costs if weighted else graph.write_distances)(directory, *known, scheduler=scheduler, **how)
        notice(f"The data set in {shown(public(directory))} is complete.")
    elif scheduler is not None:
        raise click.UsageError("--scheduler writes a data set. Give -o DIR/, with the slash.")
    else:
        output = Output(db, **options)
        with opened(db, "read") as database:
            graph = database.graph(name)
            output.write((graph.costs if weighted else graph.distances)(*ends, strict=strict, **how))


@click.command(context_settings={"ignore_unknown_options": True})  # An id may be a negative number.
@graph_arguments
@click.argument("a")
@click.argument("b")
@click.option("--all", "every", is_flag=True, help="List (path, step, vertex) for every shortest path.")
@click.option("--count", is_flag=True, help="Only count the shortest paths.")
@click.option("--weighted", is_flag=True, help="List (step, vertex, weight, cost) for a cheapest path.")
@output_options
def path(db: str, name: str, a: str, b: str, every: bool, count: bool, weighted: bool, **options: Any) -> None:
    """Show a shortest or cheapest path from A to B."""
    if every and count:
        raise click.UsageError("Give --all or --count, not both.")
    if weighted and (every or count):
        raise click.UsageError("--all and --count are for the paths with the fewest edges. Leave out --weighted.")
    output = Output(db, **options)
    with opened(db, "read") as database:
        graph = database.graph(name)
        if (graph.cost if weighted else graph.distance)(a, b) is None:
            notice(f"There is no path from {shown(a)} to {shown(b)}.")
        if weighted:
            output.write(graph.cheapest_path(a, b))
        elif every:
            output.write(all_paths(database, graph, a, b))
        elif count:
            output.write(path_count(graph, a, b))
        else:
            output.write(database.sql(_SHORTEST_PATH, [graph.name, a, b]).to_arrow_table())


COMMANDS = [distances, path]
