"""`stmsql sql`: one query, a script, or a prompt."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stmsql.cli.common import opened, output_options
from stmsql.cli.feedback import complain, hide_progress, is_interrupt, message_of, notice
from stmsql.cli.results import Output, standard_output
from stmsql.errors import StmError, visible

if TYPE_CHECKING:
    from stmsql import Database

_HISTORY_LINES = 2000
_HELP = """\
FROM stm_create_graph('NAME', 'edges.csv');  a new graph, from a file or a table
    with weight := 'COLUMN', directed := true, temporary := true, replace := true
SELECT stm_distance('NAME', A, B);           one distance; also stm_cost and stm_shortest_path
FROM stm_distances('NAME', A);               all from one vertex; also stm_costs
FROM stm_cheapest_path('NAME', A, B);        the steps of a route
FROM stm_metrics('NAME');                    also stm_vertex_metrics and stm_distance_histogram
FROM stm_create_index('NAME');               for many vertex pairs; weighted := true for costs
FROM stm.graphs;                             the stored graphs
SELECT function_name, comment FROM duckdb_functions() WHERE function_name LIKE 'stm%';  every function"""
_BATCH_ROWS = 2**17
_QUOTED_OR_COMMENT = re.compile(r"""(?s)'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/|\$\$.*?\$\$""")


def _statements(script: str) -> list[Any]:
    from stmsql.runtime.sql import scratch

    with scratch() as connection:
        return connection.extract_statements(script)


def _only_reads(statements: list[Any]) -> bool:
    from stmsql.plugin.statements import writes_a_graph

    changing = re.compile(r"(?i)\b(nextval|insert|update|delete|merge)\b")
    return all(
        statement.type.name == "SELECT" and not writes_a_graph(statement.query) and not changing.search(statement.query)
        for statement in statements
    )


def _run(database: Database, statements: list[Any], output: Output) -> None:
    """Run the statements and show their rows. A file or a binary format gets only the last statement's rows."""
    last_only = output.output is not None or output.format in ("parquet", "arrow")
    for statement in statements:
        relation, kind = database.sql(statement.query), statement.type.name
        is_last = statement is statements[-1]
        if relation is None or (kind != "SELECT" and relation.columns in (["Count"], ["Success"])):
            if is_last and last_only:
                raise StmError("The statements ran, but the last one gives no rows to write. End with a SELECT.")
        elif last_only and not is_last:
            relation.materialize()
        elif kind == "EXPLAIN" and output.format is None:
            with standard_output():
                for row in relation.fetchall():
                    print(*map(visible, str(row[-1]).split("\n")), sep="\n")
        else:
            with _lossy_columns_as_text(relation).to_arrow_reader(_BATCH_ROWS) as rows:
                output.write(_restore_uuids(rows, relation.types))


def _restore_uuids(rows: Any, types: list[Any]) -> Any:
    """Give UUID columns Arrow's UUID type. DuckDB exports them as text."""
    import pyarrow as pa

    from stmsql.ids.vertex_ids import Ids

    places = [at for at, kind in enumerate(types) if str(kind) == "UUID"]
    if not places:
        return rows
    schema = pa.schema(field.with_type(pa.uuid()) if at in places else field for at, field in enumerate(rows.schema))

    def typed(batch: Any) -> Any:
        columns = [Ids(column, "UUID").values if at in places else column for at, column in enumerate(batch.columns)]
        return pa.RecordBatch.from_arrays(columns, schema=schema)

    return pa.RecordBatchReader.from_batches(schema, map(typed, rows))


def _lossy_columns_as_text(relation: Any) -> Any:
    """Cast to text the columns whose values no Arrow type holds exactly."""
    from stmsql.runtime.sql import identifier

    lossy = [str(kind) in ("UHUGEINT", "BIGNUM", "BIT", "TIME WITH TIME ZONE") for kind in relation.types]
    if not any(lossy):
        return relation
    columns = []
    for number, (name, is_lossy) in enumerate(zip(relation.columns, lossy, strict=True), 1):
        value = f"#{number}::VARCHAR" if is_lossy else f"#{number}"
        columns.append(f"{value} AS {identifier(name)}")
    return relation.project(", ".join(columns))


@contextmanager
def _history() -> Iterator[None]:
    try:
        import readline
    except ImportError:
        yield
        return
    file = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "stmsql" / "history"
    readline.set_history_length(_HISTORY_LINES)
    with suppress(OSError):
        readline.read_history_file(file)
    try:
        yield
    finally:
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            file.touch(0o600)
            readline.write_history_file(file)


def _read_statement() -> str:
    """Read lines up to a semicolon that is not in quotes or a comment."""
    text = input("stmsql> ")
    if text.strip().lower().rstrip(";") in ("exit", "quit", ".exit", ".quit", "\\q"):
        raise EOFError
    if text.strip().lower().rstrip(";") in ("help", ".help", "?", "\\?"):
        notice(_HELP)
        return ""
    while (code := _QUOTED_OR_COMMENT.sub(" ", text).strip()) and (
        not code.endswith(";") or re.search(r"""['"]|/\*|\$\$""", code)
    ):
        text += "\n" + input("   ...> ")
    return text


def _prompt(database: Database, output: Output) -> None:
    names = ", ".join(database.graphs()["name"].to_pylist()) or "none yet"
    leave = "exit" if sys.platform == "win32" else "Ctrl-D"
    notice(f"Graphs: {names}. End a statement with ; and leave with {leave}.")
    with _history():
        while True:
            try:
                hide_progress()
                _run(database, _statements(_read_statement()), output)
            except EOFError:
                click.echo()
                return
            except (Exception, KeyboardInterrupt) as error:
                if is_interrupt(error):
                    notice("\nInterrupted.")
                elif (message := message_of(error)) is not None:
                    complain("Error", message)
                else:
                    raise


class _SqlCommand(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Keep Click from taking a query that starts with a -- comment for an option."""
        return super().parse_args(ctx, [f" {arg}" if re.match(r"--(\s|.*\n)", arg) else arg for arg in args])


@click.command(cls=_SqlCommand)
@click.argument("db")
@click.argument("query", required=False)
@output_options
@click.option("--read-only", is_flag=True, help="Open DB read-only, as is done anyway for plain queries.")
def sql(db: str, query: str | None, read_only: bool, **options: Any) -> None:
    """Run SQL, with the stm_ functions installed.

    With no QUERY it reads a script from standard input, or prompts on a terminal.

    \b
      stmsql sql g.duckdb "FROM stm_distances('social', 'ann')"
    """
    from stmsql.storage.shared_connection import transaction_of

    output = Output(db, **options)
    if query is None and sys.stdin.isatty():
        with opened(db, "read" if read_only else "create") as database:
            _prompt(database, output)
        return
    if query in (None, "-"):
        from stmsql.readers.guess.encodings import marked_encoding

        script = sys.stdin.buffer.read()
        query = script.decode(marked_encoding(script[:512]) or "utf-8").lstrip("\ufeff")
    statements = _statements(query or "")
    read_only = read_only or (os.path.exists(db) and _only_reads(statements))
    with opened(db, "read" if read_only else "create") as database:
        _run(database, statements, output)
        if transaction_of(database.connection) is not None:
            raise StmError("The script left a transaction open, so it was rolled back. End it with COMMIT.")
