"""The command that makes and drops an index."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from stmsql.cli.common import graph_arguments, opened
from stmsql.cli.feedback import notice
from stmsql.errors import counted

if TYPE_CHECKING:
    from stmsql.storage.graph_info import GraphInfo


def report_index(info: GraphInfo, weighted: bool) -> None:
    """Tell the user the size of the index that was just made, or that it was dropped."""
    entries = info.cost_index_entries if weighted else info.index_entries
    if entries is None:
        notice(f"Graph '{info.name}' has no index{' of costs' if weighted else ''} now.")
        return
    what = f"the costs of '{info.name}'" if weighted else f"'{info.name}'"
    mean = entries / max(info.vertices, 1)
    notice(f"Indexed {what}: {counted(entries, 'entry', 'entries')}, {mean:,.1f} per vertex.")
    if info.weighted and info.cost_index_entries is None:
        notice(f"That index is of distances, which count edges. For costs, run: stmsql index DB {info.name} --weighted")


@click.command()
@graph_arguments
@click.option("--weighted", is_flag=True, help="The index of costs, and not that of distances.")
@click.option("--drop", is_flag=True, help="Remove the index.")
@click.option(
    "--max-entries", type=click.IntRange(0), metavar="N", help="Stop past N entries; by default, from memory."
)
def index(db: str, name: str, weighted: bool, drop: bool, max_entries: int | None) -> None:
    """Store an index, for fast distances or costs in any SQL client."""
    if drop and max_entries is not None:
        raise click.UsageError("--max-entries cannot be used with --drop.")
    with opened(db, "write") as database:
        graph = database.graph(name)
        if drop:
            info = graph.drop_index(weighted=weighted)
        else:
            info = graph.create_index(max_entries=max_entries, weighted=weighted)
    report_index(info, weighted)


COMMANDS = [index]
