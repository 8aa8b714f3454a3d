"""Times become numbers and come back unchanged, whatever their type."""

import duckdb
import pyarrow as pa
import pytest

from stmsql import StmError
from stmsql.ids.columns import from_text, key_sql, make_column
from stmsql.ids.times import join_times, read_times, time_sql

TYPED = {
    "INTEGER": ["-5", "7"],
    "BIGINT": ["9223372036854775806", "9223372036854775807"],
    "UBIGINT": ["0", "9223372036854775807"],
    "FLOAT": ["0.1", "2.5"],
    "DOUBLE": ["0.1", "1e300"],
    "DECIMAL(4,2)": ["-0.05", "12.30"],
    "DECIMAL(30,9)": ["1700000000.000000001", "1700000000.000000002"],
    "DATE": ["1960-02-29", "2026-01-01"],
    "TIME": ["00:00:00.000001", "24:00:00"],
    "INTERVAL": ["09:00:00", "25:10:00"],
    "TIMESTAMP_S": ["1960-01-01 00:00:01", "2026-01-01"],
    "TIMESTAMP": ["1960-01-01 00:00:00.000001", "9999-01-01"],
    "TIMESTAMP_NS": ["2026-01-01 00:00:00.000000001", "2026-01-01 00:00:00.000000002"],
    "TIMESTAMP WITH TIME ZONE": ["2026-01-01 10:00:00+05", "2026-01-01 06:00:00+00"],
    "TIMESTAMPTZ_NS": ["2026-01-01 10:00:00.000000001+05", "2026-01-01 05:00:00.000000002+00"],
}


def where(row):
    return f"Row {row + 1}"


def typed(sql_type, *values):
    query = f"SELECT {key_sql('t', sql_type)} FROM (SELECT unnest(?::VARCHAR[])::{sql_type} AS t)"
    return make_column(duckdb.sql(query, params=[values]).to_arrow_table()[0], sql_type)


def text(*values):
    return from_text(pa.chunked_array([values], pa.large_string()))


@pytest.mark.parametrize("sql_type", TYPED)
def test_a_time_keeps_its_order_its_type_and_its_value(sql_type):
    times = read_times(typed(sql_type, *TYPED[sql_type]), None, where)
    assert times.type == sql_type
    assert times.start[0] < times.start[1]
    assert len(times.to_arrow(times.start)) == 2
    with duckdb.connect() as connection:
        connection.execute("SET TimeZone = 'Asia/Tokyo'")
        for number, value in zip(times.start.tolist(), TYPED[sql_type], strict=True):
            query = f"SELECT {time_sql('$1', sql_type)} = $2::{sql_type}"
            assert connection.execute(query, [number, value]).fetchall() == [(True,)]


@pytest.mark.parametrize(
    ("values", "sql_type", "numbers"),
    [
        (["007", "8"], "BIGINT", [7, 8]),
        (["1.5", "2.25"], "DECIMAL(38,2)", [150, 225]),
        (["0.12345678901234566", "1000.5"], "DOUBLE", [0.12345678901234566, 1000.5]),
        (["1970-01-02", "1970/1/3"], "DATE", [1, 2]),
        (["1970-01-01", "1970-01-01T00:00:01"], "TIMESTAMP", [0, 10**6]),
        (["1970-01-01 01:00+01", "1970-01-01 00:00:01Z"], "TIMESTAMP WITH TIME ZONE", [0, 10**6]),
        (["23:00:00", "25:00:00"], "INTERVAL", [23 * 3600 * 10**6, 25 * 3600 * 10**6]),
    ],
)
def test_text_gets_the_type_that_holds_it(values, sql_type, numbers):
    times = read_times(text(*values), None, where)
    assert (times.type, times.start.tolist()) == (sql_type, numbers)


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [
        (lambda: text("1", None), lambda: None, "Row 2 has no time"),
        (lambda: text("1", "2"), lambda: text("1", None), "Row 2 has no end time"),
        (lambda: text("1", "5"), lambda: text("1", "4.5"), "Row 2 ends at '4.5', before its start at 5"),
        (lambda: text("2026-01-01", "soon"), lambda: None, "Row 2 has 'soon' for a time"),
        (lambda: typed("DATE", "2026-01-01", "infinity"), lambda: None, "Row 2 has the time 'infinity'"),
        (lambda: typed("UBIGINT", "1", str(2**63)), lambda: None, "Row 2 has the time"),
        (lambda: text("1", str(2**60 + 1)), lambda: typed("DOUBLE", "1.5", "1e30"), "Row 2 has the time"),
        (lambda: text("1"), lambda: text("2026-01-01"), "both be numbers"),
        (lambda: typed("BOOLEAN", "true"), lambda: None, "must be numbers, dates or timestamps"),
    ],
)
def test_bad_times_name_their_row(start, end, message):
    with pytest.raises(StmError, match=message):
        read_times(start(), end(), where)


def test_added_times_keep_the_type_of_the_graph_or_widen_it():
    days = read_times(text("1970-01-02"), None, where)
    midnight, noon = (read_times(typed("TIMESTAMP", f"1970-01-03 {hour}:00:00"), None, where) for hour in (0, 12))
    assert (join_times(days, midnight).type, join_times(days, midnight).start.tolist()) == ("DATE", [1, 2])
    assert join_times(days, noon).start.tolist() == [24 * 3600 * 10**6, 60 * 3600 * 10**6]
    joined = join_times(read_times(text("1"), text("2"), where), read_times(text("2.5"), None, where))
    assert (joined.start.tolist(), joined.end.tolist()) == ([10, 25], [20, 25])
    clock = join_times(read_times(text("01:00"), None, where), read_times(text("25:00:00"), None, where))
    assert clock.type == "INTERVAL"
    with pytest.raises(StmError, match="both be numbers"):
        join_times(days, read_times(text("5"), None, where))
    with pytest.raises(StmError, match="No type holds both"):
        join_times(read_times(text(str(2**62 + 1)), None, where), read_times(text("0.5"), None, where))
