"""The commands that measure a whole graph."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options, scheduler_option
from stmsql.cli.results import Output

if TYPE_CHECKING:
    import pyarrow as pa

    from stmsql import Database, Graph

_ROWS_PER_BATCH = 2**14
_CHOICES = ("--vertices", "--histogram", "--diameter", "--radius", "--most-central", "--betweenness", "--pagerank")
# An option that only refines a measure, and those that it goes with. None is the plain row of metrics.
_REFINES = {
    "--by": ("--most-central",),
    "--from": ("--betweenness", "--pagerank"),
    "--weighted": ("--most-central", "--betweenness", "--pagerank"),
    "--normalized": ("--betweenness",),
    "--damping": ("--pagerank",),
    "--tolerance": ("--pagerank",),
    "--scheduler": ("--vertices", "--histogram", "--betweenness", None),
}


def _chosen_measure(context: click.Context) -> str | None:
    given = [
        option.opts[0]
        for option in context.command.params
        if context.get_parameter_source(option.name or "") is click.core.ParameterSource.COMMANDLINE
    ]
    chosen = [flag for flag in given if flag in _CHOICES]
    if len(chosen) > 1 and chosen != ["--diameter", "--radius"]:
        raise click.UsageError(f"Give {chosen[0]} or {chosen[-1]}, not both.")
    measure = chosen[0] if chosen else None
    for flag in given:
        if measure not in _REFINES.get(flag, (measure,)):
            others = " or ".join(filter(None, _REFINES[flag]))
            raise click.UsageError(f"{flag} goes with {others}" + (f", not with {measure}." if measure else "."))
    return measure


@click.command()
@graph_arguments
@click.option("--vertices", is_flag=True, help="A row for each vertex: degree, closeness and more.")
@click.option("--histogram", is_flag=True, help="The number of vertex pairs at each distance.")
@click.option("--diameter", is_flag=True, help="Only the diameter, which is much quicker.")
@click.option("--radius", is_flag=True, help="Only the radius; may go with --diameter.")
@click.option("--most-central", type=click.IntRange(0), metavar="K", help="The K most central vertices.")
@click.option("--by", type=click.Choice(["closeness", "harmonic"]), default="closeness", help="Their score.")
@click.option("--betweenness", is_flag=True, help="Each vertex's share of the shortest paths.")
@click.option(
    "--normalized/--no-normalized", default=True, help="Whether to divide that by the number of vertex pairs."
)
@click.option("--pagerank", is_flag=True, help="Each vertex's PageRank.")
@click.option("--damping", type=float, default=0.85, metavar="D", help="The chance that its walk goes on; 0.85.")
@click.option("--tolerance", type=float, default=1e-10, metavar="T", help="The most that its errors add up to; 1e-10.")
@click.option("--weighted", is_flag=True, help="Take weights as lengths, or for --pagerank as strengths.")
@click.option(
    "--from",
    "sources",
    metavar="ID",
    multiple=True,
    help="A source of --betweenness or a seed of --pagerank; may be repeated. All by default.",
)
@output_options
@scheduler_option
def metrics(db: str, name: str, weighted: bool, scheduler: str | None, **options: Any) -> None:
    """Compute diameter, radius, Wiener index and centralities."""
    measure, sources = _chosen_measure(click.get_current_context()), options["sources"] or None
    output = Output(db, **{key: options[key] for key in ("output", "format", "spreadsheet_safe")})
    with opened(db, "read") as database:
        graph = database.graph(name)
        if measure == "--vertices":
            rows = graph.vertex_metrics(scheduler=scheduler)
        elif measure == "--histogram":
            rows = graph.distance_histogram(scheduler=scheduler)
        elif measure == "--most-central":
            rows = graph.most_central(options["most_central"], by=options["by"], weighted=weighted)
        elif measure == "--betweenness":
            rows = graph.betweenness(sources, normalized=options["normalized"], weighted=weighted, scheduler=scheduler)
        elif measure == "--pagerank":
            rows = graph.pagerank(
                damping=options["damping"], seeds=sources, tolerance=options["tolerance"], weighted=weighted
            )
        else:
            if measure is None:
                graph.metrics(scheduler=scheduler)  # The graph keeps the totals, and SQL gives the row its types.
            columns = ", ".join(column for column in ("diameter", "radius") if options[column]) or "*"
            rows = database.sql(f"SELECT {columns} FROM stm_metrics(?)", [graph.name]).to_arrow_table()
        output.write(rows)


def path_count(graph: Graph, a: str, b: str, has_path: bool) -> pa.Table:
    """For `path --count`. It is text, since it may pass every type of number."""
    from stmsql.runtime import arrow

    count = graph.count_shortest_paths(a, b) if has_path else 0
    return arrow.table(paths=arrow.text_array([format(Decimal(count), "f")]))


def all_paths(database: Database, graph: Graph, a: str, b: str) -> pa.RecordBatchReader:
    """For `path --all`: a stream of (path, step, vertex)."""
    import numpy as np
    import pyarrow as pa

    from stmsql.runtime import arrow
    from stmsql.runtime.sql import literal

    call = f"stm_all_shortest_paths({literal(graph.name)}, {literal(a)}, {literal(b)}, strict := false)"
    query = f"SELECT unnest(range(len(path))) AS step, unnest(path) AS vertex FROM {call}"
    steps = database.sql(query).to_arrow_reader(_ROWS_PER_BATCH)

    def numbered() -> Iterator[pa.RecordBatch]:
        numbers = np.array([-1])  # Counted here, since row_number() would wait for the last row.
        for batch in steps:
            numbers = numbers[-1] + np.cumsum(arrow.to_numpy(batch["step"]) == 0)
            yield batch.add_column(0, "path", arrow.to_arrow(numbers))

    return arrow.stream(steps.schema.insert(0, pa.field("path", pa.int64())), numbered())


COMMANDS = [metrics]
