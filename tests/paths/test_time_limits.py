"""Times and waits of every type mean what they mean to DuckDB."""

import datetime

import pytest
from helpers import rows
from sweeps import sweep

from stmsql import StmError

# The time of row i, and arguments for it. The months and the zones put times out of order when a wait is added.
CASES = {
    "months": ("TIMESTAMP '2026-01-27' + to_hours(i * 29 % 130 + i % 2 * 700)", "INTERVAL 1 MONTH", "NULL", "NULL"),
    "at most a month": (
        "TIMESTAMP '2026-01-27' + to_hours(i * 29 % 130 + i % 2 * 700)",
        "NULL",
        "INTERVAL 1 MONTH",
        "NULL",
    ),
    "summer time": ("TIMESTAMPTZ '2026-03-07' + to_hours(i)", "INTERVAL 2 HOUR", "INTERVAL 1 DAY", "DATE '2026-03-08'"),
    "dates": ("DATE '2026-01-01' + i::INT % 9", "INTERVAL 1 HOUR", "INTERVAL 60 HOUR", "TIMESTAMP '2026-01-02 00:01'"),
    "months of dates": ("DATE '2026-01-20' + i::INT", "NULL", "INTERVAL '1 month 2 days'", "NULL"),
    "zoned argument": ("TIMESTAMP '2026-01-01' + to_hours(i)", "NULL", "NULL", "TIMESTAMPTZ '2026-01-02 00:00+09'"),
    "nanoseconds": ("make_timestamp_ns(i * 7 % 11)", "NULL", "NULL", "TIMESTAMP_NS '1970-01-01 00:00:00.000000003'"),
    "decimals": ("(i * 0.1)::DECIMAL(5, 1)", "0.15", "0.7", "0.25"),
    "doubles": ("i * 0.1::DOUBLE - 2", "0.3", "1.1", "-1.5"),
    "large integers": ("9007199254740993 + i", "2", "9", "9007199254740995"),
    "clock": ("TIME '08:00' + to_minutes(i)", "INTERVAL 90 SECOND", "INTERVAL 9 MINUTE", "TIME '08:05'"),
}
CHAINS = """
WITH RECURSIVE chains(source, target, first, last, distance) AS (
    SELECT source, target, t, t, 1 FROM rows WHERE coalesce(t >= {after}, true)
    UNION
    SELECT chains.source, rows.target, first, t, distance + 1 FROM chains JOIN rows ON rows.source = chains.target
    WHERE distance < 3 AND t > last AND {waits}
)
SELECT {columns}, min(distance) FROM chains WHERE source != target GROUP BY ALL ORDER BY ALL
"""


@pytest.mark.parametrize("case", sweep(CASES, quick=["at most a month", "summer time", "decimals"]))
def test_arrivals_agree_with_a_recursive_query(db, case):
    time, min_wait, max_wait, after = CASES[case]
    db.sql("SET TimeZone = 'America/New_York'")
    ends = "hash(i) % 9 AS source, (source + 1 + hash(-i) % 8) % 9 AS target"
    db.sql(f"CREATE TABLE rows AS SELECT {ends}, {time} AS t FROM range(70) r(i)")
    db.create_graph("g", "rows", time="t", directed=True, temporary=True)
    waits = [f"t {sign} last + {wait}" for sign, wait in ((">=", min_wait), ("<=", max_wait)) if wait != "NULL"]
    for reverse, columns in ((False, "source, target, min(last)"), (True, "target, source, max(first)")):
        columns += "::VARCHAR"
        expected = db.sql(CHAINS.format(after=after, waits=" AND ".join(waits) or "true", columns=columns)).fetchall()
        options = f"max_distance := 3, after := {after}, min_wait := {min_wait}, max_wait := {max_wait}"
        query = f"FROM range(9) r(v), stm_arrivals('g', v, {options}, reverse := {reverse}) ORDER BY ALL"
        assert db.sql(f"SELECT source, target, time::VARCHAR, distance {query}").fetchall() == expected


def test_python_values(db):
    day, utc = datetime.timedelta(days=1), datetime.UTC
    first = datetime.datetime(2026, 1, 1, tzinfo=utc)
    graph = db.create_graph("g", [(0, 1, first), (1, 2, first + day), (1, 3, first + 3 * day)], time=2, directed=True)
    assert rows(graph.arrivals(0, max_wait=2 * day)) == [(0, 1, first, 1), (0, 2, first + day, 2)]
    assert rows(graph.arrivals(1, after=first + 2 * day, before=datetime.date.max)) == [(1, 3, first + 3 * day, 1)]
    assert rows(graph.arrivals(0, after="infinity")) == rows(graph.arrivals(0, before="-infinity")) == []


@pytest.mark.parametrize(
    ("time", "options", "message"),
    [
        (1, {"max_wait": datetime.timedelta(1)}, "max_wait must be a number"),
        (1, {"min_wait": -1}, "min_wait must be a number of at least 0"),
        (1, {"min_wait": 2, "max_wait": 1}, "longer than max_wait"),
        (1, {"after": datetime.date(2026, 1, 1)}, "after must be a number"),
        (1.5, {"before": float("nan")}, "before must be a number"),
        ("2026-01-01", {"max_wait": 3}, "max_wait must be an INTERVAL"),
        ("2026-01-01", {"max_wait": "-1 day"}, "max_wait must be an INTERVAL"),
        ("2026-01-01", {"max_wait": "1 day'); SELECT ('"}, "max_wait must be an INTERVAL"),
        ("2026-01-01", {"after": 20260101}, "after must be a date or a timestamp"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(db, time, options, message):
    with pytest.raises(StmError, match=message):
        db.create_graph("g", [(0, 1, time)], time=2, temporary=True).arrivals(0, **options)
