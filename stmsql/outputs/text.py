"""Arrow batches as CSV, TSV and JSON Lines."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from stmsql.runtime import arrow
from stmsql.runtime.arrow import compute
from stmsql.runtime.sql import scratch

_FORMULA = r"^[\s\x00-\x1f]*[=+\-@＝＋－＠]|^[\t\r\n]"
_NEEDS_QUOTES = r'["\r\n]|^\s|\s$|^$'


def _constant(text: str) -> pa.Scalar:
    return arrow.text_array([text])[0]


def _concatenated(*parts: pa.Array | str, separator: str = "") -> pa.Array:
    columns = (_constant(part) if isinstance(part, str) else part for part in parts)
    options = compute.JoinOptions(null_handling="replace")
    return compute.call_function("binary_join_element_wise", [*columns, _constant(separator)], options)


def _matches(text: pa.Array, pattern: str) -> pa.Array:
    return compute.call_function("match_substring_regex", [text], compute.MatchSubstringOptions(pattern))


def _where(*columns: pa.Array) -> pa.Array:
    return compute.call_function("if_else", columns)


def _bytes(lines: pa.Array) -> memoryview:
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
    return arrow.cast(column, pa.large_string())


def _csv_field(column: pa.Array, separator: str, spreadsheet_safe: bool) -> pa.Array:
    text = as_text(column)
    if is_numeric(column.type):
        return text
    if spreadsheet_safe:
        text = _where(_matches(text, _FORMULA), _concatenated("'", text), text)
    # Where a spreadsheet splits at semicolons or tabs, a formula could start after one.
    needs_quotes = _matches(text, f"{_NEEDS_QUOTES}|{separator}" + "|[,;\t]" * spreadsheet_safe)
    if not needs_quotes.true_count:
        return text
    doubled = compute.call_function("replace_substring", [text], compute.ReplaceSubstringOptions('"', '""'))
    return _where(needs_quotes, _concatenated('"', doubled, '"'), text)


def csv_rows(columns: list[pa.Array], separator: str, spreadsheet_safe: bool) -> memoryview:
    """NULL is an empty field, and the empty string is two quotes."""
    return _bytes(
        _concatenated(*(_csv_field(column, separator, spreadsheet_safe) for column in columns), separator=separator)
    )


def csv_header(names: list[str], separator: str, spreadsheet_safe: bool) -> memoryview:
    return csv_rows([arrow.text_array([name]) for name in names], separator, spreadsheet_safe)


def json_rows(batch: pa.RecordBatch) -> memoryview:
    """JSON has no infinity or NaN, so they become null."""
    import pyarrow.compute as pc

    columns = [pc.if_else(pc.is_finite(c), c, None) if pa.types.is_floating(c.type) else c for c in batch.columns]
    with scratch(__row=pa.Table.from_arrays(columns, batch.schema.names)) as connection:
        lines = connection.sql("SELECT to_json(__row)::VARCHAR FROM __row").to_arrow_table().column(0)
    return _bytes(arrow.whole(lines.cast(pa.large_string())))
