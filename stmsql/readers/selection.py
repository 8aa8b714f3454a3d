"""Choosing columns from a source, and refusing or skipping the rows in which they are empty."""

from __future__ import annotations

import dataclasses
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from stmsql.errors import StmError, counted, listed, shown
from stmsql.model.columns import Column, make_column, plain_integers, unify
from stmsql.readers.folders import stacked
from stmsql.readers.layout import names
from stmsql.readers.source import Source, each_edge
from stmsql.runtime import arrow

ColumnName = str | int
_BIT = re.compile(r"[01](\.0+(e\+00)?)?")
_WHOLE_FLOAT = r"^-?(\d+\.0|\d\.\d{18}e\+\d\d)$"  # As pandas and NumPy write one.
_SAMPLE = 100
_NULL_WORDS = (r"\N", "NULL", "null", "NA", "N/A", "#N/A", "NaN", "nan", "None")
_ID_NAMES = ("id", "vertex", "node", "nodeid", "vertexid", "name")


class Selection(NamedTuple):
    columns: list[Column]
    skipped: int
    source: Source


def _columns_text(source: Source) -> str:
    if source.named:
        return f"Its columns are {listed(source.names)}."
    example = f", and it starts {listed(source.first_rows[0])}" if source.first_rows else ""
    return f"It has no header: its {len(source.names)} column(s) are numbered from 0{example}."


def find_column(source: Source, column: object, role: str) -> int:
    if isinstance(column, str):
        for same in (str, str.lower, names.plain):
            found = [at for at, name in enumerate(source.names) if same(name) == same(column) != ""]
            if len(found) == 1:
                return found[0]
            if found:
                raise StmError(f"{source.label} has several columns named {shown(column)}. Give the 0-based number.")
    number = int(column) if isinstance(column, str) and column.isascii() and column.isdigit() else column
    if isinstance(number, numbers.Integral) and not isinstance(number, bool) and 0 <= int(number) < len(source.names):
        return int(number)
    raise StmError(f"{source.label} has no column {shown(column)} for {role}. {_columns_text(source)}")


def _guess_endpoints(source: Source) -> tuple[int, int] | None:
    width, rows = len(source.names), source.first_rows
    if source.named:
        own = source.names[: width - source.from_folders]
        if named := names.named_endpoints(source.names):
            return named
        likely = names.likely_endpoints(source.names) or names.likely_endpoints(own)
        return likely and names.in_order(source.names, likely)
    if width > 2 and (len(rows) == width or width > 4) and all(_BIT.fullmatch(field) for row in rows for field in row):
        return None  # An adjacency matrix.
    only_numbers_follow = all(not field or names.is_number(field) for row in rows for field in row[2:])
    return (0, 1) if width == 2 or (width > 2 and only_numbers_follow and (rows or width == 3)) else None


def _endpoints(source: Source, first: ColumnName | None, second: ColumnName | None) -> list[int]:
    given = [
        None if name is None else find_column(source, name, role)
        for name, role in ((first, "source"), (second, "target"))
    ]
    guess = _guess_endpoints(source) or ()
    if given == [None, None] and guess:
        if source.named and len(source.names) > 2 and not names.named_endpoints(source.names):
            ends = " and ".join(shown(source.names[at]) for at in guess)
            source.notes.append(f"Took {ends} as the two ends. If they are not, name them (--source, --target).")
        return list(guess)
    others = [at for at in guess if at not in given]
    if given.count(None) == 1 and len(others) == 1:
        return [others[0] if at is None else at for at in given]
    if given[0] is None or given[1] is None:
        advice = "Name them with source and target (--source, --target)"
        if len(source.names) < 2:
            advice = "An edge needs two: give pairs, for a file the separator (--separator), or for several a glob"
        raise StmError(
            f"Cannot tell which columns of {source.label} are the ends of an edge. {_columns_text(source)} {advice}."
        )
    if given[0] == given[1]:
        raise StmError(
            f"The source and the target are the same column of {source.label}. Name two. {_columns_text(source)}"
        )
    return [given[0], given[1]]


def _filled(column: Column) -> np.ndarray:
    filled = arrow.is_valid(column.keys)
    if column.type == "VARCHAR":
        import pyarrow.compute as pc

        filled = filled & (arrow.to_numpy(pc.binary_length(column.keys)) > 0)
    return filled


def _null_word(column: Column) -> str | None:
    """Text that is more likely a missing value than an id: a dump's own marker, or any such word among integers."""
    if column.type != "VARCHAR" or not column.guessed:
        return None
    import pyarrow.compute as pc

    marked = pc.is_in(column.keys, value_set=arrow.text_array(_NULL_WORDS))
    words = column.keys.filter(marked).unique().to_pylist()
    if not words or _NULL_WORDS[0] in words:
        return _NULL_WORDS[0] if words else None
    others = arrow.whole(column.keys.filter(pc.invert(marked)).drop_null())
    return str(words[0]) if plain_integers(others)[1].all() else None


def _select(source: Source, indices: Sequence[int], required: Mapping[int, str], skip_empty: bool) -> Selection:
    """`required` maps places in `indices` to what the column is for. Elsewhere, empty text is NULL."""
    columns = source.read(indices)
    keep = np.ones(len(columns[0]), np.bool_)
    for place, column in enumerate(columns):
        filled = _filled(column)
        if place in required:
            keep &= filled
            if word := _null_word(column):
                source.doubts.append(
                    f"Took {shown(word)} in {source.label} as an id. If it means a missing value, remove those rows."
                )
        elif column.type == "VARCHAR" and not filled.all():
            columns[place] = column.take(np.arange(len(filled)), filled)
    if keep.all():
        return Selection(columns, 0, source)
    if not skip_empty:
        row = int(keep.argmin())
        role = next(role for place, role in required.items() if not _filled(columns[place])[row])
        values = ", ".join("NULL" if column.value(row) is None else shown(column.value(row)) for column in columns)
        raise StmError(
            f"{source.where(row)} has an empty or NULL {role}: ({values}). Mend it, or skip such rows with "
            "skip_empty=True (--skip-empty)."
        )
    rows = np.flatnonzero(keep)
    kept = dataclasses.replace(source, row_number=lambda row: int(rows[row]))
    if not isinstance(mutual := source.declared.mutual, bool):
        kept.declared = dataclasses.replace(source.declared, mutual=mutual[keep])
    return Selection([column.filter(keep) for column in columns], len(keep) - len(rows), kept)


def _prefixed(column: Column, prefix: str) -> Column:
    import pyarrow.compute as pc

    before, nothing = (pa.scalar(text, pa.large_string()) for text in (f"{prefix}:", ""))
    return make_column(pc.binary_join_element_wise(before, column.as_text().keys, nothing), "VARCHAR")


def _whole_numbers(columns: list[Column], source: Source) -> list[Column]:
    """A column of integers is written as 1.0, 2.0 once it has had a gap, and perhaps the other still as 1, 2."""
    texts = [column.keys for column in columns if column.type != "BIGINT"]
    if not texts or not all(column.guessed for column in columns) or not len(columns[0]):
        return columns
    import pyarrow.compute as pc

    if not all(pc.all(pc.match_substring_regex(keys[:_SAMPLE], r"^-?[\d.e+]+$")).as_py() for keys in texts):
        return columns
    floats = [pc.match_substring_regex(keys, _WHOLE_FLOAT) for keys in texts]
    if all(pc.all(found).as_py() for found in floats):
        values = [arrow.to_numpy(column.keys.cast(pa.float64(), safe=False)) for column in columns]
        if all(np.all((value == np.floor(value)) & (np.abs(value) < 2**53)) for value in values):
            source.notes.append(f"Read ids like {shown(texts[0][0].as_py())} as whole numbers.")
            return [make_column(value.astype(np.int64), "BIGINT", guessed=True) for value in values]
    if any(pc.any(found).as_py() for found in floats):
        source.doubts.append(f"The ids of {source.label} are read as text, so 3 and 3.0 are different vertices.")
    return columns


def _type_column(source: Source) -> int | None:
    """The column in which Gephi says of each edge whether it is directed."""
    for at, name in enumerate(source.names):
        values = {"".join(row[at : at + 1]).lower() for row in source.first_rows}
        if name.lower() == "type" and values - {""} and values <= {"", "directed", "undirected", "mutual"}:
            return at
    return None


def _with_directions(selection: Selection, directed: bool) -> Selection:
    """In a directed graph, an edge that its format declares undirected is an arc each way."""
    declared, notes = selection.source.declared, selection.source.notes
    if declared.directed and not directed:
        notes.append("Ignored the direction of the edges. To keep it, build with directed=True (--directed).")
    if declared.weighted:
        notes.append("Ignored the weights of the edges.")
    if not directed or not np.any(declared.mutual):
        return selection
    import pyarrow.compute as pc

    sources, targets = unify(selection.columns)
    back = declared.mutual & arrow.to_numpy(pc.not_equal(sources.keys, targets.keys))
    notes.append(f"Took {counted(int(back.sum()), 'undirected edge')} as an arc each way.")
    return selection._replace(
        columns=[stacked([sources, targets.filter(back)]), stacked([targets, sources.filter(back)])]
    )


def edge_columns(
    source: Source, first: ColumnName | None, second: ColumnName | None, skip_empty: bool, directed: bool
) -> Selection:
    indices = _endpoints(source, first, second)
    if (at := _type_column(source)) is not None and at not in indices:
        import pyarrow.compute as pc

        types = pc.utf8_lower(source.read([at])[0].as_text().keys)
        source.declared = each_edge(arrow.to_numpy(pc.is_in(types, arrow.text_array(["undirected", "mutual"]))))
    selection = _select(source, indices, {0: "source", 1: "target"}, skip_empty)
    selection = selection._replace(columns=_whole_numbers(selection.columns, source))
    others = [name for place, name in enumerate(source.names) if place not in (*indices, at)]
    if others:
        source.notes.append(f"Ignored the column(s) {listed(others, 8)}: only the two ends of an edge are stored.")
    kinds = [names.entity(source.names[at]) or "" for at in indices]
    if all(kinds) and kinds[0] != kinds[1]:
        source.notes.append(f"The two ends are numbered apart, so ids are written like {shown(kinds[0] + ':1')}.")
        selection = selection._replace(columns=list(map(_prefixed, selection.columns, kinds)))
    return _with_directions(selection, directed)


def chosen_columns(
    source: Source, chosen: Sequence[tuple[str, object]], optional: Sequence[str], skip_empty: bool
) -> Selection:
    """The columns that the user named, as (role, name or number)."""
    indices = [find_column(source, column, role) for role, column in chosen]
    required = {place: role for place, (role, _) in enumerate(chosen) if role not in optional}
    return _select(source, indices, required, skip_empty)


def fixed_columns(source: Source, roles: Sequence[str], optional: Sequence[str], skip_empty: bool) -> Selection:
    """The columns of a table of a fixed shape: by name, or in order if it has just that many."""
    plains = [names.plain(name) for name in source.names]
    misplaced = any(name in roles and name != role for name, role in zip(plains, roles, strict=False))
    by_order = len(plains) == len(roles) and not misplaced
    return chosen_columns(
        source, [(role, at if by_order else role) for at, role in enumerate(roles)], optional, skip_empty
    )


def vertex_column(source: Source, skip_empty: bool) -> Column:
    if source.vertices is not None:
        return source.vertices
    plains = [names.plain(name) for name in source.names]
    marked = [at for at, name in enumerate(source.names) if names.entity(name) or ":ID" in name]
    found = marked + [plains.index(name) for name in _ID_NAMES if name in plains]
    if not found and len(plains) != 1 and source.named:
        raise StmError(
            f"Cannot tell which column of {source.label} lists the vertices. {_columns_text(source)} Call it id."
        )
    return _select(source, found[:1] or [0], {0: "vertex"}, skip_empty).columns[0]
