"""The SQL by which a query gets a graph's handle. There are three routes, and `Handles.model_query` chooses one.

Each gives one row, with the handle as `__handle` and a NULL of the graph's id type as `__id`.
"""

from __future__ import annotations

from typing import NamedTuple

from stmsql.runtime.sql import identifier, literal, step
from stmsql.storage import row_tables
from stmsql.storage.graph_info import GraphInfo

VERTEX_LIST = 'STRUCT("position" INTEGER, "key" VARCHAR)[]'
_BINDING_FAILED = r'^\{"error":true,"error_type":"(catalog|binder)"'


def changed_message(name: str) -> str:
    return (
        f"Graph '{name}' was made, dropped or replaced after this query's transaction began. End the transaction with "
        "COMMIT or ROLLBACK if one is open, and run the query again."
    )


class GraphQueries(NamedTuple):
    """The queries for the graph `name` of a database. `udf` is the prefix of the connection's Python functions."""

    udf: str
    database: str
    name: str
    handle: int

    @property
    def _catalog(self) -> str:
        return f"{identifier(self.database)}.stm.graphs"

    @property
    def _schema(self) -> str:
        return f"{identifier(self.database)}.stm_{self.name}"

    def already_pinned(self, id_type: str) -> str:
        """For a graph that is not in the tables that the query sees. Python has chosen its version."""
        return f"SELECT {self.handle}::BIGINT AS __handle, NULL::{id_type} AS __id"

    def confirming_version(self, id_type: str) -> str:
        """For a version that is in memory, and that the query is known to see. It reads only the version token."""
        handle = f"{self.udf}confirm_version({self.handle}, min(version), {literal(id_type)})"
        return f"SELECT {handle} AS __handle, NULL::{id_type} AS __id FROM {self._catalog} WHERE name = '{self.name}'"

    def handing_over_tables(self, info: GraphInfo) -> str:
        """For a query that may see a version which Python cannot read. It then passes the tables to Python."""
        is_missing = f"name = '{self.name}' AND NOT {self.udf}try_to_pin({self.handle}, name, version)"
        parts = {
            "schema": self._schema,
            "if_needed": f"(SELECT true AS __needed FROM {self._catalog} WHERE {is_missing})",
        }
        blocks = step("stored_blocks", **parts) if info.weighted else "SELECT NULL::INTEGER[] AS __blocks"
        rows = "SELECT NULL::INTEGER[] AS __rows"
        probes = [f"FROM {self._schema}.{'blocks' if info.weighted else 'vertices'}"]
        if info.edge_id_type is not None:
            columns = row_tables.select_list(info)
            rows = step("stored_rows", columns=columns, **parts)
            probes.append(f"SELECT {columns} FROM {self._schema}.{row_tables.TABLE}")
        parts |= {"udf": self.udf, "name": self.name, "catalog": self._catalog, "blocks": blocks, "rows": rows}
        query = step("stored_graph", handle=self.handle, **parts)
        return _choose(";".join(probes), literal(query), self._lacks_tables())

    def stored_vertices(self, is_certain: bool) -> str:
        """The rows (id, position) of a stored graph. `is_certain` says that the query is known to see the graph."""
        query = f"SELECT id, position FROM {self._schema}.vertices"
        return query if is_certain else _choose(query, literal(query), self._lacks_tables())

    def pinned_vertices(self, id_type: str) -> str:
        rows = f"SELECT unnest({self.udf}vertex_list({self.handle}), recursive := true)"
        return f"SELECT key::{id_type} AS id, position FROM ({rows})"

    def refusing_unknown(self, message: str) -> str:
        """For a name that no committed graph has. It fails with `message`, unless the query still sees the graph."""
        return _choose(f"FROM {self._schema}.stamp", self._failure(changed_message(self.name)), self._failure(message))

    def _lacks_tables(self) -> str:
        return self._failure(f"{changed_message(self.name)} If that does not help, it is damaged: build it again.")

    def _failure(self, message: str) -> str:
        return f"{self.udf}fail({literal(message)})"


def _choose(probe: str, if_it_binds: str, otherwise: str) -> str:
    """A query that runs one of two SQL texts, by whether the caller's snapshot has the tables that `probe` names.

    A Python function cannot ask the connection that calls it. But DuckDB's own `json_serialize_plan` binds a query in
    the caller's transaction, and reports a missing table or column as a value.
    """
    is_missing = f"regexp_matches(json_serialize_plan({literal(probe)}), {literal(_BINDING_FAILED)})"
    return f"FROM query(CASE WHEN {is_missing} THEN {otherwise} ELSE {if_it_binds} END)"
