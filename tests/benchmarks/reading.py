"""Reading the edges of large text files: regular ones beside DuckDB's reader, and irregular ones beside regular."""

from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
from common import FOLDER, by_turns, duration, heading, row, times

from stmsql.readers.common.options import EdgeRequest
from stmsql.session.inputs import Inputs

# Each form is a header and the SQL of a line, from the ends a and b and the row's number i.
WEIGHT = "(i % 97) / 8"
FORMS = {
    "CSV of integers": {
        "regular": ("source,target,weight", f"concat_ws(',', a, b, {WEIGHT})"),
        "ragged": ("source,target,weight", f"concat_ws(',', a, b, CASE WHEN i % 3 > 0 THEN {WEIGHT} END)"),
        "loosely quoted": (
            "source,target,weight",
            f"""CASE WHEN i % 3 = 0 THEN format('"{{}}" , "{{}}", {{}}', a, b, {WEIGHT})
            ELSE concat_ws(',', a, b, {WEIGHT}) END""",
        ),
    },
    "CSV of names": {
        "regular": ("source,target,note", "format('user{},user{},5 inch', a, b)"),
        "ragged": ("source,target,note", "format('user{},user{}{}', a, b, ['', ',5 inch', ',5 inch,,'][i % 3 + 1])"),
        "loosely quoted": ("source,target,note", """format('user{}, "user{}" ,5" disk', a, b)"""),
    },
    "Integers between blanks": {
        "regular": ("", "concat_ws(' ', a, b)"),
        "ragged": (
            "",
            f"concat_ws(CASE WHEN i % 2 = 0 THEN ' ' ELSE '\t ' END, a, b, CASE WHEN i % 3 = 0 THEN {WEIGHT} END)",
        ),
        "loosely quoted": (
            "",
            """CASE WHEN i % 3 = 0 THEN format('"{}" {} # seen', a, b) ELSE concat_ws(' ', a, b) END""",
        ),
    },
}


def write(name, header, line, edges):
    path = Path(FOLDER.name) / f"{name}.txt"
    with duckdb.connect() as connection:
        connection.register("edges", edges)
        options = f"HEADER {bool(header)}, QUOTE '', ESCAPE '', DELIMITER '|'"
        connection.sql(f"""COPY (SELECT {line} AS "{header or "line"}" FROM edges) TO '{path}' ({options})""")
    return path


def ours(path):
    return [column.keys for column in Inputs(None, {}).edges(path, EdgeRequest()).id_columns]


def theirs(path):
    with duckdb.connect() as connection:
        with path.open() as file:
            delimiter = "," if "," in file.readline() else " "
        return connection.sql(f"SELECT #1, #2 FROM read_csv('{path}', delim = '{delimiter}')").to_arrow_table().columns


def reading(count=5_000_000):
    heading(f"Reading {count:,} edges from text", "File", "Form", "Time", "Against", "Its time", "Ratio of times")
    a, b = np.random.default_rng(0).integers(0, max(count // 10, 9), (2, count))
    edges = pa.table({"i": np.arange(count), "a": a, "b": b})
    for kind, forms in FORMS.items():
        paths = {name: write(name, *form, edges) for name, form in forms.items()}
        expected = theirs(paths["regular"])
        for path in paths.values():
            assert all(
                found.equals(column.cast(found.type)) for found, column in zip(ours(path), expected, strict=True)
            )
        works = [partial(theirs, paths["regular"]), *(partial(ours, path) for path in paths.values())]
        peer, *seconds = by_turns(*works, rounds=3)
        for name, own in zip(paths, seconds, strict=True):
            other, against = ("DuckDB read_csv", peer) if name == "regular" else ("the regular file", seconds[0])
            row(kind, name, duration(own), other, duration(against), times(own / against))
