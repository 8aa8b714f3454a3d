"""The commands that measure a whole graph."""

from __future__ import annotations

from typing import Any

import click

from stmsql.cli.common import graph_arguments, opened, output_options, scheduler_option
from stmsql.cli.results import Output


@click.command()
@graph_arguments
@click.option("--vertices", "per_vertex", is_flag=True, help="A row for each vertex: degree, closeness and more.")
@click.option("--histogram", is_flag=True, help="The number of pairs at each distance.")
@output_options
@scheduler_option
def metrics(db: str, name: str, per_vertex: bool, histogram: bool, scheduler: str | None, **options: Any) -> None:
    """Compute diameter, radius, Wiener index and centralities."""
    if per_vertex and histogram:
        raise click.UsageError("Give --vertices or --histogram, not both.")
    output = Output(db, **options)
    with opened(db, "read") as database:
        graph = database.graph(name)
        if per_vertex:
            output.write(graph.vertex_metrics(scheduler=scheduler))
        elif histogram:
            output.write(graph.distance_histogram(scheduler=scheduler))
        else:
            graph.metrics(scheduler=scheduler)  # The graph keeps the totals, and SQL gives the row its types.
            output.write(database.sql("FROM stm_metrics(?)", [graph.name]).to_arrow_table())


COMMANDS = [metrics]
