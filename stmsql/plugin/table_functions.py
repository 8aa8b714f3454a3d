"""The SQL table functions: declaring one, the query that streams its rows, and the functions that this query calls.

A macro puts its arguments, as one struct called `__arguments`, in a CTE called `__asked`. It then selects from the
query that `table_query` writes, since the columns of a result depend on the graph. plugin/pages.py has the paging.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, listed
from stmsql.ids.id_types import SMALL_INTEGERS
from stmsql.ids.vertex_ids import Ids
from stmsql.plugin.handles import Handles
from stmsql.plugin.pages import SLOT, Answers, Paging, Piece
from stmsql.plugin.registry import graph_function, sql_function, value_function
from stmsql.runtime import arrow
from stmsql.runtime.arrays import Array, starts_of
from stmsql.runtime.sql import identifier, literal, step
from stmsql.search.results import ranges
from stmsql.session import answers
from stmsql.session.answers import Batch
from stmsql.session.loaded import LoadedGraph
from stmsql.storage.graph_info import GraphInfo, graph_name

Call = TypeVar("Call", bound=Callable[..., Any])
# Each split adds to the time of a short query, so there are no more than the largest answer needs.
_BOUNDED = Paging(page_rows=256, look_ahead_rows=2**21, splits=1, fan_out=2**16)  # At most a row per vertex.
ROWS = Paging(page_rows=256, look_ahead_rows=2**21, splits=2, fan_out=2**10)
PATHS = Paging(page_rows=1, look_ahead_rows=2**11, splits=4, fan_out=2**8)  # Long rows, slow to find, without end.

# A Python function has one result type. So a page has a list of columns for each of these types, in which all travel.
_CARRIERS = {
    "INTEGER": pa.int32(),
    "BIGINT": pa.int64(),
    "DOUBLE": pa.float64(),
    "VARCHAR": pa.large_string(),
    "BIGINT[]": pa.large_list(pa.int64()),
    "VARCHAR[]": pa.large_list(pa.large_string()),
}
_PAGE = f"STRUCT({', '.join(f'{identifier(carrier)} {carrier}[][]' for carrier in _CARRIERS)})"


class Computed(NamedTuple):
    """A column that travels as `carrier`, and whose values `template` makes, with that in place of {}."""

    carrier: str
    template: str


Columns = dict[str, str | Computed]  # The SQL type of each column of a result, in order.


class Arguments(NamedTuple):
    """A batch of arguments, by name. One that names a table is a struct, whose field `table` is a key of `tables`."""

    rows: pa.StructArray
    tables: dict[int, pa.Table]

    def values(self, row: int) -> dict[str, Any]:
        """One row as Python values. A table has text in every column, and is None if it was not given."""
        return {
            name: self.tables.get(value["table"]) if isinstance(value, dict) else value
            for name, value in self.rows[row].as_py().items()
        }

    def runs(self, *names: str) -> Iterator[tuple[slice, dict[str, Any]]]:
        """Each run of rows that agree in these booleans or tables, with the values of its first row."""
        fields = (self.rows.field(name) for name in names)
        columns = [
            arrow.to_numpy(field.field(0) if field.type.num_fields else field.cast(pa.int8())) for field in fields
        ]
        changes = np.flatnonzero(np.diff(columns).any(axis=0)) + 1
        for first, last in pairwise([0, *changes.tolist(), len(self.rows)]):
            yield slice(first, last), self.values(first)


def only_id_column(table: pa.Table, role: str) -> pa.Array:
    """The ids in a table that an argument names."""
    if table.num_columns != 1:
        raise StmError(
            f"The table of {role} must have one column, and this has {listed(table.column_names)}. "
            "Select one in a view or CTE."
        )
    return arrow.whole(table.column(0))


def edge_column(info: GraphInfo) -> Columns:
    return {} if info.edge_id_type is None else {"edge": info.edge_id_type}


def sum_columns(info: GraphInfo) -> Columns:
    return dict.fromkeys(info.carry, "DOUBLE")


class _TableFunction(NamedTuple):
    answer: Callable[[LoadedGraph, Arguments], Answers]
    columns: Callable[[GraphInfo], Columns]
    paging: Paging
    repeats_source: bool


_FUNCTIONS: dict[str, _TableFunction] = {}


def batch_table_function(
    columns: Callable[[GraphInfo], Columns], repeats_source: bool = False
) -> Callable[[Call], Call]:
    """Declare `function(loaded, arguments) -> Answers`, which gains by answering a batch of arguments together.

    No answer may have more rows than the graph has vertices. Give `bounds` if they are known, which saves pages.
    With `repeats_source`, the result starts with the argument `source`. SQL then applies a WHERE on that column first.
    """

    def register(call: Call) -> Call:
        _FUNCTIONS[call.__name__] = _TableFunction(call, columns, _BOUNDED, repeats_source)
        return call

    return register


def table_function(
    columns: Callable[[GraphInfo], Columns], paging: Paging = ROWS, repeats_source: bool = False
) -> Callable[[Call], Call]:
    """Declare `function(loaded, **arguments)`, which gives a `Batch`, or an iterator of them, for one row of arguments.

    Its batches have the `columns`, and may have others, which are ignored.
    """

    def register(call: Call) -> Call:
        def pieces(loaded: LoadedGraph, arguments: Arguments) -> Iterator[Piece]:
            for row in range(len(arguments.rows)):
                found: Batch | Iterable[Batch] = call(loaded, **arguments.values(row))
                for batch in [found] if isinstance(found, dict) else found:
                    yield Piece(row, np.array([0, answers.row_count(batch)]), batch)

        def answer(loaded: LoadedGraph, arguments: Arguments) -> Answers:
            return Answers(pieces(loaded, arguments))

        _FUNCTIONS[call.__name__] = _TableFunction(answer, columns, paging, repeats_source)
        return call

    return register


def _as_computed(column: str | Computed) -> Computed:
    if isinstance(column, Computed):
        return column
    element = column.removesuffix("[]")
    carrier = ("BIGINT" if element in SMALL_INTEGERS else "VARCHAR") + column[len(element) :]
    return Computed(column if column in _CARRIERS else carrier, f"CAST({{}} AS {column})")


def _layout(columns: Columns) -> dict[str, list[str]]:
    """The names of the columns that travel as each carrier."""
    layout: dict[str, list[str]] = {carrier: [] for carrier in _CARRIERS}
    for name, column in columns.items():
        layout[_as_computed(column).carrier].append(name)
    return layout


@value_function(["VARCHAR", "VARCHAR", "VARCHAR"], "VARCHAR")
def table_query(handles: Handles, function: str, graph: str, context: str) -> str:
    """The SQL that streams the rows of a table function. It runs while the query is bound."""
    model, info = handles.model_query(graph, context), handles.planned_info(graph_name(graph))
    declared, udf = _FUNCTIONS[function], handles.prefix
    columns = declared.columns(info)

    slots = step(
        "pages/plan",
        udf=udf,
        model=model,
        function=literal(function),
        columns=literal(repr(columns)),
        call=handles.pages.new_number(),
        source=f"{udf}vertex_id(__handle, __arguments.source)::{info.id_type}" if declared.repeats_source else "NULL",
        looks_large=step("looks_large", column="__handle"),
    )
    for _ in range(declared.paging.splits):
        slots = step("pages/split", udf=udf, slots=slots)

    lists, values = [], ["__source AS source"] if declared.repeats_source else []
    layout = _layout(columns)
    for number, (name, column) in enumerate(columns.items()):
        carrier, template = _as_computed(column)
        lists.append(f"unnest(__page.{identifier(carrier)}[{layout[carrier].index(name) + 1}]) AS __{number}")
        values.append(f"{template.replace('{}', f'__{number}')} AS {identifier(name)}")
    pages = f"SELECT __source, {udf}page(__handle, {literal(function)}, __slot) AS __page FROM ({slots})"
    return f"SELECT {', '.join(values)} FROM (SELECT __source, {', '.join(lists)} FROM ({pages}))"


@sql_function(None, "BIGINT")
def keep_table(handles: Handles, lists: pa.Array) -> pa.Array:
    """Take over tables that each come as the list of their rows, so that only a number need go with each argument."""
    numbers = [handles.pages.new_number() for _ in range(len(lists))]
    for at, number in enumerate(numbers):
        rows = lists[at : at + 1].flatten()
        handles.pages.tables[number] = pa.Table.from_arrays(rows.flatten(), [field.name for field in rows.type])
    return arrow.to_arrow(np.array(numbers, np.int64))


@graph_function(["VARCHAR"], "VARCHAR")
def vertex_id(loaded: LoadedGraph, keys: pa.Array) -> pa.Array:
    """Each id as the graph spells it, or NULL if it is unknown."""
    return loaded.ids.keys_at(loaded.find_keys(keys, strict=False)).cast(pa.large_string())


@sql_function(None, f"{SLOT}[]")
def plan(
    handles: Handles, handle: pa.Array, function: pa.Array, columns: pa.Array, _: pa.Array, arguments: pa.Array
) -> pa.Array:
    loaded, declared = handles.loaded(handle), _FUNCTIONS[arrow.first(function)]
    if repr(declared.columns(loaded.info)) != arrow.first(columns):
        raise StmError(
            f"Graph '{loaded.info.name}' has other columns than when this query was planned. End the open "
            "transaction, if there is one, and run the query again."
        )
    found = declared.answer(loaded, Arguments(arguments, handles.pages.tables))
    return handles.pages.plan(found, len(arguments), declared.paging)


@sql_function([SLOT], f"{SLOT}[]")
def split(handles: Handles, slots: pa.Array) -> pa.Array:
    return handles.pages.split(slots)


@sql_function(["BIGINT", "VARCHAR", SLOT], _PAGE)
def page(handles: Handles, handle: pa.Array, function: pa.Array, slots: pa.Array) -> pa.Array:
    layout = _layout(_FUNCTIONS[arrow.first(function)].columns(handles.loaded(handle).info))
    sizes, batches = handles.pages.read(slots)
    fields = []
    for carrier, names in layout.items():
        kind = _CARRIERS[carrier]
        parts = [answers.to_arrow(batch[name], Ids.keys_at).cast(kind) for name in names for batch in batches]
        if parts:
            fields.append(_in_pages(arrow.whole(pa.chunked_array(parts)), len(names), sizes))
        else:
            fields.append(pa.nulls(len(sizes), pa.large_list(pa.large_list(kind))))
    return pa.StructArray.from_arrays(fields, list(_CARRIERS))


def _in_pages(values: pa.Array, width: int, sizes: Array) -> pa.Array:
    """For each page a list of `width` columns, from `values` that have one whole column after another."""
    list_sizes = sizes.repeat(width)
    if width > 1:
        firsts = np.add.outer(starts_of(sizes)[:-1], np.arange(width) * sizes.sum()).ravel()
        values = values.take(arrow.to_arrow(ranges(firsts, list_sizes)))
    return arrow.lists(np.arange(len(sizes) + 1) * width, arrow.lists(starts_of(list_sizes), values))
