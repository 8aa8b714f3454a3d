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
SELECT unnest(range(len(path))) AS step, unnest(path) AS vertex
FROM (SELECT stm_shortest_path(?, ?, ?, strict := false) AS path)
"""


_strict_option = click.option("--strict/--no-strict", default=True, help="An unknown id is an error, or gives no row.")


def _limit(weighted: bool, max_distance: int | None, max_cost: float | None) -> dict[str, Any]:
    """The keyword argument that bounds the searches."""
    if weighted and max_distance is not None:
        raise click.UsageError("--max-distance counts edges. With --weighted, give --max-cost.")
    if not weighted and max_cost is not None:
        raise click.UsageError("--max-cost bounds a sum of weights. Add --weighted, or give --max-distance.")
    return {"max_cost": max_cost} if weighted else {"max_distance": max_distance}


def _only_sum(graph: Graph, rows: pa.RecordBatchReader | pa.Table, sum_of: str | None) -> Any:
    """The rows with that carried column in place of the cost and the other sums, if one is named."""
    from stmsql.runtime import arrow

    if sum_of is None:
        return rows
    names = ["source", "target", *graph._load().carried_column(sum_of).names]
    reader = rows.to_reader() if hasattr(rows, "to_reader") else rows
    return arrow.stream(reader.schema.empty_table().select(names).schema, (batch.select(names) for batch in reader))


@click.command()
@graph_arguments
@click.option("--from", "sources", metavar="ID", multiple=True, help="A source; may be repeated. All by default.")
@click.option("--to", "targets", metavar="ID", multiple=True, help="A target; may be repeated. All by default.")
@click.option("--max-distance", type=click.IntRange(0), metavar="K", help="Leave out what is further.")
@click.option("--weighted", is_flag=True, help="Add up the weights of the edges, and list (source, target, cost).")
@click.option("--max-cost", type=click.FloatRange(0), metavar="C", help="With --weighted, leave out what costs more.")
@click.option("--reverse", is_flag=True, help="Follow the edges of a directed graph backwards.")
@click.option("--nearest", is_flag=True, help="List each vertex once, with the source that is closest to it.")
@click.option("-k", "--k", type=click.IntRange(1), metavar="K", help="With --nearest, list its K closest sources.")
@click.option("--tree", is_flag=True, help="List each vertex with its parent on a best path from the one source.")
@click.option("--sum-of", metavar="C", help="With --weighted, list the sum of this carried column alone.")
@_strict_option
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
    k: int | None,
    tree: bool,
    sum_of: str | None,
    strict: bool,
    scheduler: str | None,
    **options: Any,
) -> None:
    """List distances, or with --weighted costs.

    There is a row (source, target, distance) for each connected vertex pair. Costs come with the sum of each carried
    column.

    With -o DIR/ it writes a Parquet data set, a file for each batch of sources. If that is
    interrupted, the same command resumes it.
    """
    ends = sources or None, targets or None
    how = {**_limit(weighted, max_distance, max_cost), "reverse": reverse, "strict": strict}
    if k is not None and not nearest:
        raise click.UsageError("-k goes with --nearest.")
    if sum_of is not None and (tree or not weighted):
        raise click.UsageError("--sum-of needs --weighted, and does not go with --tree.")
    if nearest and (not sources or targets or scheduler is not None):
        raise click.UsageError("--nearest needs --from, and takes neither --to nor --scheduler.")
    if tree and (len(sources) != 1 or targets or nearest or scheduler is not None or max_distance is not None):
        raise click.UsageError("--tree needs one --from, and takes no --to, --nearest, --max-distance or --scheduler.")

    directory = options["output"]
    if directory and (directory.endswith(("/", os.sep)) or os.path.isdir(directory)) and not (nearest or tree):
        if options["format"] not in (None, "parquet") or sum_of is not None:
            raise click.UsageError(
                "A directory is Parquet, with every column. Leave out --format and --sum-of, or give -o a file."
            )
        with opened(db, "read") as database:
            graph = database.graph(name)
            (graph.write_costs if weighted else graph.write_distances)(directory, *ends, scheduler=scheduler, **how)
        notice(f"The data set in {shown(public(directory))} is complete.")
        return
    if scheduler is not None:
        raise click.UsageError("--scheduler writes a data set. Give -o DIR/, with the slash.")

    output = Output(db, **options)
    with opened(db, "read") as database:
        graph = database.graph(name)
        if nearest:
            rows = (graph.nearest_costs if weighted else graph.nearest)(sources, k=k or 1, **how)
        elif tree and weighted:
            rows = graph.cheapest_path_tree(sources[0], **how)
        elif tree:
            rows = graph.shortest_path_tree(sources[0], reverse=reverse, strict=strict)
        else:
            rows = (graph.costs if weighted else graph.distances)(*ends, **how)
        output.write(_only_sum(graph, rows, sum_of))


@click.command(context_settings={"ignore_unknown_options": True})  # An id may be a negative number.
@graph_arguments
@click.argument("a")
@click.argument("b")
@click.option("--all", "every", is_flag=True, help="List (path, step, vertex) for every shortest path.")
@click.option("--count", is_flag=True, help="Only count the shortest paths.")
@click.option("--weighted", is_flag=True, help="List (step, vertex, weight, cost) for a cheapest path.")
@_strict_option
@output_options
def path(
    db: str, name: str, a: str, b: str, every: bool, count: bool, weighted: bool, strict: bool, **options: Any
) -> None:
    """Show a shortest or cheapest path from A to B.

    On a graph with edge ids, a cheapest path also has its edges, and the sum so far of each carried column.
    """
    if every and count:
        raise click.UsageError("Give --all or --count, not both.")
    if weighted and (every or count):
        raise click.UsageError("--all and --count are for the paths with the fewest edges. Leave out --weighted.")
    output = Output(db, **options)
    with opened(db, "read") as database:
        graph = database.graph(name)
        has_path = (graph.cost if weighted else graph.distance)(a, b, strict=strict) is not None
        if not has_path:
            notice(f"There is no path from {shown(a)} to {shown(b)}.")
        if weighted:
            output.write(graph.cheapest_path(a, b, strict=strict))
        elif every:
            output.write(all_paths(database, graph, a, b))
        elif count:
            output.write(path_count(graph, a, b, has_path))
        else:
            output.write(database.sql(_SHORTEST_PATH, [graph.name, a, b]).to_arrow_table())


COMMANDS = [distances, path]
