"""Arrow batches as CSV, TSV and JSON Lines."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from stmsql.runtime import arrow
from stmsql.runtime.sql import scratch

_FORMULA = r"^[\s\x00-\x1f]*[=+\-@＝＋－＠]|^[\t\r\n]"
_NEEDS_QUOTES = r'["\r\n]|^\s|\s$|^$'


def _constant(text: str) -> pa.Scalar:
    """A string as an Arrow scalar. `pyarrow.scalar` is avoided, because it imports pandas."""
    return arrow.text_array([text])[0]


def _concatenated(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    columns = (_constant(part) if isinstance(part, str) else part for part in parts)
    return pc.binary_join_element_wise(*columns, _constant(separator), null_handling="replace")


def _bytes(lines: pa.Array) -> memoryview:
    """The lines end to end, each with its line break, straight from Arrow's buffer."""
    lines = _concatenated(lines, "\n")
    first, last = np.frombuffer(lines.buffers()[1], np.int64)[[lines.offset, lines.offset + len(lines)]]
    return memoryview(lines.buffers()[2] or b"")[first:last]


def is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def as_text(column: pa.Array) -> pa.Array:
    """The values as DuckDB writes them."""
    whole_number = pa.types.is_integer(column.type) or (pa.types.is_decimal(column.type) and column.type.scale == 0)
    if not (whole_number or pa.types.is_string(column.type) or pa.types.is_large_string(column.type)):
        with scratch(given=arrow.table(value=column)) as connection:
            column = arrow.whole(connection.sql("SELECT value::VARCHAR FROM given").to_arrow_table().column(0))
    return column.cast(pa.large_string())


def _csv_field(column: pa.Array, separator: str, spreadsheet_safe: bool) -> pa.Array:
    text = as_text(column)
    if is_numeric(column.type):
        return text
    if spreadsheet_safe:
        text = pc.if_else(pc.match_substring_regex(text, _FORMULA), _concatenated("'", text), text)
    # Where a spreadsheet splits at semicolons or tabs, a formula could start after one.
    separators = ",;\t" if spreadsheet_safe else separator
    needs_quotes = pc.match_substring_regex(text, f"{_NEEDS_QUOTES}|[{separators}]")
    if not needs_quotes.true_count:
        return text
    doubled = pc.replace_substring(text, '"', '""')
    return pc.if_else(needs_quotes, _concatenated('"', doubled, '"'), text)


def csv_rows(columns: list[pa.Array], separator: str, spreadsheet_safe: bool) -> memoryview:
    """The rows as CSV. NULL is an empty field, and the empty string is two quotes."""
    return _bytes(
        _concatenated(*(_csv_field(column, separator, spreadsheet_safe) for column in columns), separator=separator)
    )


def csv_header(names: list[str], separator: str, spreadsheet_safe: bool) -> memoryview:
    return csv_rows([arrow.text_array([name]) for name in names], separator, spreadsheet_safe)


def json_rows(batch: pa.RecordBatch) -> memoryview:
    """The rows as JSON Lines. JSON has no infinity or NaN, so they become null."""
    columns = [
        pc.if_else(pc.is_finite(column), column, None) if pa.types.is_floating(column.type) else column
        for column in batch.columns
    ]
    with scratch(__row=pa.Table.from_arrays(columns, batch.schema.names)) as connection:
        lines = connection.sql("SELECT to_json(__row)::VARCHAR FROM __row").to_arrow_table().column(0)
    return _bytes(arrow.whole(lines.cast(pa.large_string())))
