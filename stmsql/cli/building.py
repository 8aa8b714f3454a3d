"""The commands that read rows into a graph."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import click

from stmsql.cli.common import (
    edge_id_option,
    graph_arguments,
    opened,
    read_options,
    replace_option,
    report,
    weight_options,
)
from stmsql.cli.feedback import notice
from stmsql.cli.indexing import report_index
from stmsql.errors import counted, shown
from stmsql.runtime.remote.urls import is_url, public

_EDGE_COLUMNS = ("source", "target", "weight", "reverse_weight", "edge_id", "carry", "time", "end_time")
# For each builder: its Python call, the options that choose it, and the others that it takes.
_BUILDERS = (
    ("create_interval_graph", ("id", "start", "end"), ("partition_by", "closed")),
    ("create_group_graph", ("member", "group"), ()),
    ("create_from_model", ("pairs",), ("directed",)),
    ("create_subgraph", ("subgraph_of",), ()),
    ("create_from_sequence", ("sequence",), ("source", "target")),
    ("create_from_construction", ("construction",), ("vertices", "resolved_at")),
    ("create_graph", (), (*_EDGE_COLUMNS, "vertices", "method", "seed", "directed")),
)


def _flags(names: Iterable[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _once(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> str | None:
    """Refuse an option that is given twice. Click would keep the last value, and drop the others in silence."""
    if len(values) > 1:
        raise click.BadParameter("Give it once. For several files, use a glob or their directory.")
    return values[0] if values else None


def _choose_builder(options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Take the builders' options out of `options`. Gives the Python call that they choose, and its arguments."""
    names = dict.fromkeys(name for _, choosing, others in _BUILDERS for name in (*choosing, *others))
    values = {name: options.pop(name) for name in names}
    given = {name: value for name, value in values.items() if value is not False and value not in (None, ())}
    call, choosing, others = next(builder for builder in _BUILDERS if not builder[1] or given.keys() & builder[1])
    if missing := [name for name in choosing if name not in given]:
        raise click.UsageError(f"{_flags(choosing)} go together. Add {_flags(missing)}.")
    if stray := [name for name in given if name not in choosing + others]:
        raise click.UsageError(f"{_flags(stray)} cannot be used with {_flags(choosing) or 'a plain edge list'}.")
    given.pop("construction", None)
    return call, given


@click.command()
@graph_arguments
@click.argument("rows", metavar="INPUT...", nargs=-1, required=True)
@read_options
@weight_options
@edge_id_option
@click.option("--carry", metavar="C", multiple=True, help="Keep this column, to sum along cheapest paths. Repeatable.")
@click.option("--time", metavar="C", help="Column of the times at which the rows leave.")
@click.option("--end-time", metavar="C", help="Column of the times at which the rows arrive.")
@click.option(
    "--vertices", metavar="FILE", multiple=True, callback=_once, help="More vertices, which may be in no edge."
)
@replace_option
@click.option("--directed", is_flag=True, help="Each edge leads from its source to its target only.")
@click.option(
    "--method",
    type=click.Choice(["greedy", "plain", "thorough", "sampling"]),
    help="How to compress; greedy by default.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="Seed of the method; 0 by default.")
@click.option("--id", metavar="C", help="Intervals: column of the ids.")
@click.option("--start", metavar="C", help="Intervals: column of the starts.")
@click.option("--end", metavar="C", help="Intervals: column of the ends; empty means still open.")
@click.option("--partition-by", metavar="C", multiple=True, help="Intervals: only rows equal in C can overlap.")
@click.option("--closed", is_flag=True, help="Intervals: touching ends overlap.")
@click.option("--member", metavar="C", help="Groups: column of the members.")
@click.option("--group", metavar="C", help="Groups: column of the groups.")
@click.option("--pairs", metavar="FILE", help="INPUT is a tree (node, parent), and these are its pairs.")
@click.option("--sequence", metavar="FILE", help="Merge along these rows (kept, removed), or a .tww file.")
@click.option("--construction", is_flag=True, help="INPUT is a construction sequence (op, a, b).")
@click.option("--resolved-at", type=click.IntRange(0), metavar="N", help="Construction: pairs resolved by step N.")
@click.option("--subgraph-of", metavar="GRAPH", help="INPUT lists vertices: keep those of GRAPH, and their edges.")
@click.option("--index", "indexed", is_flag=True, help="Then store an index, as stmsql index does.")
def build(db: str, name: str, rows: tuple[str, ...], indexed: bool, **options: Any) -> None:
    """Build a graph from edges, intervals or groups.

    INPUT is one or more files or globs, a table in DB, or - for standard input. DB is created if need be.

    \b
      stmsql build g.duckdb social follows.csv
      stmsql build g.duckdb roads roads.csv --weight km
      stmsql build g.duckdb net roads.csv --weight km --edge-id
      stmsql build g.duckdb clash bookings.csv --id booking --start begins --end ends
      stmsql build g.duckdb staff teams.csv --member person --group project
    """
    call, arguments = _choose_builder(options)
    given = rows[0] if len(rows) == 1 else [row if is_url(row) else Path(row) for row in rows]
    with opened(db, "create") as database, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The report repeats them.
        if call == "create_subgraph":
            replace = options.pop("replace")
            if stray := [name for name, value in options.items() if value]:
                raise click.UsageError(f"{_flags(stray)} cannot be used with --subgraph-of.")
            info = database.create_subgraph(name, arguments["subgraph_of"], given, replace=replace).info()
        else:
            info = getattr(database, call)(name, given, **arguments, **options).info()
    report("Built", info, with_input=True)
    if indexed:
        with opened(db, "write") as database:
            info = database.graph(name).create_index()
        report_index(info, weighted=False)


@click.command()
@graph_arguments
@click.option("--add", metavar="INPUT", multiple=True, help="Add these edges; new ids become vertices. Repeatable.")
@click.option("--remove", metavar="INPUT", multiple=True, help="Remove these edges, before any are added. Repeatable.")
@click.option("--rebuild", is_flag=True, help="Compress the graph afresh.")
@read_options
@weight_options
@edge_id_option
def update(db: str, name: str, add: tuple[str, ...], remove: tuple[str, ...], rebuild: bool, **options: Any) -> None:
    """Add or remove edges, all in one transaction.

    On a graph with edge ids, an added row replaces the row that has its id. With --edge-id C, --remove reads only that
    column, and removes just those rows; otherwise it removes every row between the two ends.
    """
    if not (add or remove or rebuild):
        raise click.UsageError("Give --add, --remove or --rebuild.")
    weights = {key: options.pop(key) for key in ("weight", "reverse_weight")}
    edge_id = options.pop("edge_id")
    with opened(db, "write") as database, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # The notes repeat them.
        from stmsql.storage.faults import translated_errors

        graph = database.graph(name)
        id_column = None if edge_id is True and add else edge_id  # Numbering is only for the rows that are added.
        edits = [("Removed", partial(graph.remove_edges, rows, edge_id=id_column), rows) for rows in remove]
        edits += [("Added", partial(graph.add_edges, rows, edge_id=edge_id, **weights), rows) for rows in add]
        changes = []
        with translated_errors():
            database.connection.begin()
            for verb, edit, rows in edits:
                before, after = graph.info(), edit(**options)
                count = counted(abs(after.edges - before.edges), "edge")
                done = "Removed" if after.edges < before.edges else verb  # Adding an infinite weight removes.
                if after.edge_rows is None:  # Otherwise a note counts the rows.
                    changes.append(f"{done} {count} listed in {shown(public(rows))}.")
                changes += [f"Note: {note}" for note in after.notes]
            if rebuild:
                graph.rebuild()
            database.connection.commit()
        info = graph.info()
    for change in changes:
        notice(change)
    report("Updated", info)


COMMANDS = [build, update]
