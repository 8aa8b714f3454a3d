"""The catalog `stm.graphs`, and the names of a graph's stored objects."""

from __future__ import annotations

import dataclasses
from typing import Any

import duckdb
import pyarrow as pa

from stmsql.errors import StmError
from stmsql.runtime import arrow
from stmsql.runtime.sql import Connection, identifier, literal, setting, step
from stmsql.storage.graph_info import (
    LATER_COLUMNS,
    LIST_FIELDS,
    STORED_FIELDS,
    GraphInfo,
    parse_info,
    refuse_newer,
    unknown_graph,
)

_KINDS = ("table", "view", "function", "sequence", "type")


def _value_sql(value: Any) -> str:
    return f"[{', '.join(map(literal, value))}]" if isinstance(value, tuple) else literal(value)


def _columns(relation: Any) -> list[str]:
    """The column names in lower case. With preserve_identifier_case, they may have been stored in capitals."""
    return [name.lower() for name in relation.columns]


def _missing_columns(relation: Any) -> dict[str, tuple[str, str]]:
    """The columns that a catalog of an older format lacks, each with its type and its default in SQL."""
    return {
        name: (kind, f"{literal(missing)}::{kind}")
        for name, (kind, missing) in LATER_COLUMNS.items()
        if name not in _columns(relation)
    }


class Catalog:
    """The catalog of one database, through one connection.

    DuckDB aborts a transaction on any failed statement, so this checks that a table exists before it reads it.
    """

    def __init__(self, connection: Connection, database: str) -> None:
        self.connection = connection
        self.database = identifier(database)
        self._in_database = f"database_name = {literal(database)}"
        self.table = f"{self.database}.stm.graphs"

    def schema(self, name: str) -> str:
        return f"{self.database}.stm_{name}"

    def define(self, statements: str) -> None:
        """Create views or macros. DuckDB looks for their tables on the search path, so this sets it meanwhile."""
        with setting(self.connection, "search_path", f"{self.database}.main"):
            self.connection.execute(statements)

    def _listed(self, schema: str, *kinds: str) -> set[str]:
        where = f"WHERE {self._in_database} AND lower(schema_name) = {literal(schema)}"
        query = " UNION ALL ".join(f"SELECT lower({kind}_name) FROM duckdb_{kind}s() {where}" for kind in kinds)
        return {name for (name,) in self.connection.sql(query).fetchall()}

    def objects(self, schema: str) -> set[str]:
        return self._listed(schema, "table", "view")

    def has_schema(self, schema: str) -> bool:
        return bool(self._listed(schema, "schema"))

    def is_empty(self, schema: str) -> bool:
        return not self._listed(schema, *_KINDS)

    def is_left_over(self, schema: str) -> bool:
        """Whether a schema holds only the macro `distance`, which the first release leaves when it drops a graph."""
        return self._listed(schema, *_KINDS) == {"distance"} and not self.objects(schema)

    def _relation(self) -> Any:
        try:
            relation = self.connection.sql(f"FROM {self.table}")  # Binding alone aborts nothing.
        except duckdb.CatalogException:
            return None
        if not {"name", "format_version"} <= set(_columns(relation)):
            raise StmError("This database has a table stm.graphs that is not stmsql's. Rename it, or use another file.")
        return relation

    def rows(self) -> pa.Table:
        if (relation := self._relation()) is None:
            with duckdb.connect() as blank:
                blank.execute(step("catalog", database="memory"))
                return Catalog(blank, "memory").rows()
        missing = _missing_columns(relation)
        values = {name: missing[name][1] if name in missing else name for name in STORED_FIELDS}
        values |= {name: f"coalesce({values[name]}, [])" for name in LIST_FIELDS}
        values["temporary"] = "false"
        values = {field.name: values[field.name] for field in dataclasses.fields(GraphInfo)}
        columns = ", ".join(f"{value} AS {identifier(name)}" for name, value in values.items())
        rows = self.connection.sql(f"SELECT {columns} FROM {self.table} ORDER BY encode(name) ASC")
        return arrow.table(**dict(zip(values, map(arrow.plain, rows.to_arrow_table().columns), strict=True)))

    def names(self) -> list[str]:
        if self._relation() is None:
            return []
        return sorted(name for (name,) in self.connection.sql(f"SELECT name FROM {self.table}").fetchall())

    def _row(self, name: str) -> dict[str, Any] | None:
        relation = self._relation()
        if relation is None:
            return None
        rows = self.connection.sql(f"FROM {self.table} WHERE name = {literal(name)}").fetchall()
        return dict(zip(_columns(relation), rows[0], strict=True)) if rows else None

    def get(self, name: str) -> GraphInfo:
        row = self._row(name)
        if row is None:
            raise unknown_graph(name, self.names())
        return parse_info(row, f"Graph '{name}'")

    def version(self, name: str) -> str | None:
        """The token of a graph that is to be replaced or dropped, even if it is damaged."""
        row = self._row(name)
        if row is None:
            return None
        refuse_newer(row, f"Graph '{name}'")
        return str(row.get("version"))

    def is_weighted(self, name: str) -> bool:
        """Whether a graph that is to be replaced or dropped owns a table of blocks, even if it is damaged."""
        return bool((self._row(name) or {}).get("weighted"))

    def keeps_rows(self, name: str) -> bool:
        """Like `is_weighted`, for the table and the view of kept rows."""
        return (self._row(name) or {}).get("edge_id_type") is not None

    def put(self, info: GraphInfo, is_new: bool) -> None:
        if (relation := self._relation()) is None:
            self.connection.execute(step("catalog", database=self.database))
        missing = {} if relation is None else _missing_columns(relation)
        if any(getattr(info, name) not in (LATER_COLUMNS[name][1], ()) for name in missing):
            for name, (kind, default) in missing.items():
                self.connection.execute(f"ALTER TABLE {self.table} ADD COLUMN {name} {kind} DEFAULT {default}")
            missing = {}
        values = {name: _value_sql(getattr(info, name)) for name in STORED_FIELDS if name not in missing}
        if is_new:
            self.connection.execute(
                f"INSERT INTO {self.table} ({', '.join(values)}) VALUES ({', '.join(values.values())})"
            )
        else:
            changes = ", ".join(f"{name} = {value}" for name, value in values.items() if name != "name")
            self.connection.execute(f"UPDATE {self.table} SET {changes} WHERE name = {values['name']}")

    def remove(self, name: str) -> None:
        self.connection.execute(f"DELETE FROM {self.table} WHERE name = {literal(name)}")
