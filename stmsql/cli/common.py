"""Arguments and options that several commands share, and opening the database."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from stmsql.cli.feedback import notice, showing_progress
from stmsql.errors import StmError, counted, listed, shown

if TYPE_CHECKING:
    from stmsql import Database
    from stmsql.storage.graph_info import GraphInfo

Decorator = Callable[[Any], Any]
_EMPTY_DATABASE = 3 * 4096  # Its headers, and no block.


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


graph_arguments = together(click.argument("db"), click.argument("name"))
replace_option = click.option("--replace", is_flag=True, help="Replace a graph of the same name.")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
read_options = together(
    click.option("--source", metavar="C", help="Column of one end: a name, or a number from 0."),
    click.option("--target", metavar="C", help="Column of the other end."),
    click.option(
        "--format",
        metavar="F",
        help="Input format, if the guess is wrong: csv, tsv, edgelist, parquet, arrow, json, jsonl, xlsx, mtx, "
        "metis, dimacs, tntp, pace, pajek, gml, graphml, gexf, dot, sif, adjlist or matrix.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--separator", metavar="S", help="Field separator; 'tab', or 'space' for runs of blanks."),
    click.option("--comment", metavar="S", help="What starts a comment line; '' if nothing does."),
    click.option("--bipartite/--no-bipartite", default=None, help="Whether to keep the two columns' ids apart."),
    click.option("--encoding", metavar="E", help="Text encoding, such as cp1252."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook."),
    click.option("--skip-empty", is_flag=True, help="Skip rows with an empty or NULL id."),
)


def _column_or_true(_: click.Context, __: click.Parameter, value: str | None) -> str | bool | None:
    return True if str(value).lower() == "true" else value


def optional_column(flag: str, description: str) -> Decorator:
    """An option that names a column, and is True if it stands alone."""
    return click.option(
        flag, metavar="[C]", is_flag=False, flag_value="true", callback=_column_or_true, help=description
    )


edge_id_option = optional_column("--edge-id", "Column of the rows' distinct ids. With no C, number the rows.")
weight_options = together(
    optional_column(
        "--weight",
        "Column of the edges' costs. With no C, the format's own weights, or the column called weight.",
    ),
    click.option("--reverse-weight", metavar="C", help="Column of the costs for the way back; negative for no way."),
)
output_options = together(
    click.option(
        "-o",
        "--output",
        metavar="FILE",
        help="Write here, in the format that its ending says; add .gz or .zst to compress text.",
    ),
    click.option(
        "--format",
        type=click.Choice(["table", "csv", "tsv", "jsonl", "parquet", "arrow"]),
        metavar="F",
        help="table, csv, tsv, jsonl, parquet or arrow. By default a table on a terminal, and CSV in a pipe.",
    ),
    click.option(
        "--spreadsheet-safe", is_flag=True, help="In CSV or TSV, put ' before text that looks like a formula."
    ),
)


def _expanded(db: str) -> Path:
    from stmsql.runtime.files import expand_home

    return Path(expand_home(db))


def existing(db: str) -> str:
    """The path of a database that must exist."""
    if not (path := _expanded(db)).exists():
        raise StmError(f"The database {shown(db)} does not exist. Check the path, or create it with stmsql build.")
    return str(path)


@contextmanager
def opened(db: str, mode: Literal["read", "write", "create"]) -> Iterator[Database]:
    """Open the database. If that makes a new file and the command fails with nothing stored, the file is removed."""
    path = _expanded(db)
    is_new = not path.exists() and not db.startswith(":memory:")
    if mode != "create":
        existing(db)
    from stmsql.api.database import connect

    database = connect(db, read_only=mode == "read")
    unwanted = False
    try:
        with database._session.connection.borrowed() as connection:
            connection.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
        with showing_progress():
            yield database
    except BaseException:
        unwanted = is_new and not Path(f"{path}.wal").exists() and path.stat().st_size <= _EMPTY_DATABASE
        raise
    finally:
        database.close()
        if unwanted:
            path.unlink(missing_ok=True)


def report(verb: str, info: GraphInfo, with_input: bool = False) -> None:
    from stmsql.storage.graph_info import edges_in_words

    lines = [
        f"{verb} '{info.name}': {counted(info.vertices, 'vertex', 'vertices')} ({info.id_type}), "
        f"{edges_in_words(info)}, {counted(info.components, 'component')}."
    ]
    if info.edges:
        share = 100 * info.pairs / info.edges
        lines.append(
            f"Stored as {counted(info.pairs, 'pair')} ({share:.{1 if share >= 1 else 4}f}% of the edges) "
            f"and {counted(info.bicliques, 'biclique')}."
        )
    if info.edge_rows is not None:
        carrying = f", which carry {listed(info.carry)}" if info.carry else ""
        lines.append(f"Keeps {counted(info.edge_rows, 'row')} with edge ids ({info.edge_id_type}){carrying}.")
    if with_input:
        if info.width is not None:
            lines.append(f"The sequence has width {info.width:,}.")
        if info.repeats or info.loops or info.skipped:
            lines.append(
                f"Of {counted(info.input_rows, 'row')}: {counted(info.repeats, 'repeat')}, "
                f"{counted(info.loops, 'loop')}, {info.skipped:,} skipped as empty."
            )
        lines += [f"Note: {note}" for note in info.notes]
    notice("\n".join(lines))
