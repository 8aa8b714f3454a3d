"""What it costs to keep a table's rows: edge ids and two carried columns, against weights alone."""

import statistics
from pathlib import Path

import duckdb
from common import FOLDER, duration, heading, in_new_process, row, size, times

ROWS, VERTICES, ROUNDS = 10**7, 10**6, 3
TABLE = f"""
CREATE TABLE links AS
SELECT 1000 + range * 7919 % {ROWS} AS id,
       (hash(range, 1) % {VERTICES})::BIGINT AS source, (hash(range, 2) % {VERTICES})::BIGINT AS target,
       1 + hash(range, 3) % 1000 / 10 AS minutes, hash(range, 4) % 1000 / 7 AS miles, hash(range, 5) % 3 / 2 AS toll
FROM range({ROWS})
"""
# Each call, and the arguments that make it keep the rows.
CALLS = {
    "SQL": (
        """db.sql("FROM stm_create_graph('{}', '{}', 'source', 'target', weight := 'minutes', temporary := true{})")""",
        ", edge_id := 'id', carry := ['miles', 'toll']",
    ),
    "Python": (
        "db.create_graph('{}', '{}', source='source', target='target', weight='minutes', temporary=True{})",
        ", edge_id='id', carry=['miles', 'toll']",
    ),
}


def build(path, call, arguments):
    """The seconds and the peak bytes of one build in a new process, and the graph's number of edges."""
    setup = f"""db.sql("CREATE TEMP VIEW few AS FROM links LIMIT 999")\n{call.format("warm", "few", arguments)}"""
    code = f"{call.format('g', 'links', arguments)}\nresult = db.graph('g').info().edges"
    return in_new_process(code, path, setup, read_only=True)


def kept_rows():
    path = Path(FOLDER.name) / "links.duckdb"
    with duckdb.connect(path) as con:
        con.execute(f"SET enable_progress_bar = false; {TABLE}")
    columns = "From", "Weights alone", "With ids and two carried columns", "Time", "Peak memory"
    heading(f"A temporary graph of {ROWS:,} rows", *columns)
    for name, (call, keeping) in CALLS.items():
        runs = [[build(path, call, arguments) for arguments in ("", keeping)] for _ in range(ROUNDS)]
        (seconds, peak, edges), (kept_seconds, kept_peak, kept_edges) = (
            map(statistics.median, zip(*results, strict=True)) for results in zip(*runs, strict=True)
        )
        assert edges == kept_edges
        cells = f"{duration(seconds)}, {size(peak)}", f"{duration(kept_seconds)}, {size(kept_peak)}"
        row(name, *cells, times(kept_seconds / seconds), times(kept_peak / peak))
