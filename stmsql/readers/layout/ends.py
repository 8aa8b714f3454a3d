"""Which columns are meant: by a name or a number, or as the two ends of an edge."""

from __future__ import annotations

import numbers
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from stmsql.errors import StmError, listed, shown
from stmsql.readers.layout import names
from stmsql.readers.source import Source

ColumnName = str | int
_BIT = re.compile(r"[01](\.0+(e\+00)?)?")
_EPOCH = re.compile(r"(1\d|[3-9])\d{8}(\d{3})*(\.\d+)?|\d{4}-\d\d-\d\d.*")
_MAX_BARE_COLUMNS = 4  # Two ends, a weight and a time.


def columns_text(source: Source) -> str:
    if source.named:
        return f"Its columns are {listed(source.names)}."
    example = f", and it starts {listed(source.first_rows[0])}" if source.first_rows else ""
    return f"It has no header: its {len(source.names)} column(s) are numbered from 0{example}."


def find_column(source: Source, column: object, role: str, attributes: Collection[str] = ()) -> int:
    """The place of the column with this name or number. The `attributes` count as further columns."""
    everything = [*source.names, *attributes]
    if isinstance(column, str):
        for same in (str, str.lower, names.plain):
            found = [at for at, name in enumerate(everything) if same(name) == same(column) != ""]
            if sum(at < len(source.names) for at in found) > 1:
                raise StmError(f"{source.label} has several columns named {shown(column)}. Give the 0-based number.")
            if found:
                return found[0]
    number = int(column) if isinstance(column, str) and column.isascii() and column.isdigit() else column
    if isinstance(number, numbers.Integral) and not isinstance(number, bool) and 0 <= int(number) < len(everything):
        return int(number)
    further = f" Its edges have the attributes {listed(attributes)}." if attributes else ""
    raise StmError(f"{source.label} has no column {shown(column)} for {role}. {columns_text(source)}{further}")


def _ends_follow(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the second and third columns are more like two ends than the first and second, as after a time.

    They hold the same kind of id, about as many each, and no loop. The first column is times, or numbers the rows, or
    rises all the way and has other values.
    """
    if len(rows) < 2 or any(len(row) < 3 or "." in row[2] for row in rows):
        return False
    first, second, third = ({row[at] for row in rows} for at in range(3))
    if not all(map(names.is_number, first)) or 50 * sum(row[1] == row[2] for row in rows) > len(rows):
        return False
    if all(map(_EPOCH.fullmatch, first)) and not any(map(_EPOCH.fullmatch, second | third)):
        return bool(second & third) or len(rows) < 10
    order = [(len(row[0].partition(".")[0]), row[0]) for row in rows]
    shared, before = (len(second & other) / min(len(second), len(other)) for other in (third, first))
    if len(rows) >= (3 if len(rows[0]) == 4 else 10) and names.is_counter([row[0] for row in rows]):
        before = 0  # The numbers of the rows would meet the ids by chance.
    return len(first) > 1 and order == sorted(order) and 3 * len(third) > len(second) and shared > max(3 * before, 0.3)


def _only_numbers_follow(rows: Sequence[Sequence[str]]) -> bool:
    return all(not field or names.is_number(field) for row in rows for field in row[2:])


def guessed_ends(source: Source) -> tuple[int, int] | None:
    """Those that the names say. With no names, the first two if only numbers follow, or the two after a time."""
    width, rows = len(source.names), source.first_rows
    if source.ends is not None:
        return source.ends
    if source.named:
        own = source.names[: width - source.from_folders]
        if named := names.named_endpoints(source.names):
            return named
        if names.are_default(own):
            return 0, 1
        likely = names.likely_endpoints(source.names) or names.likely_endpoints(own) or names.paired_endpoints(own)
        return likely and names.in_order(source.names, likely)
    if width > 2 and (len(rows) == width or width > 4) and all(_BIT.fullmatch(field) for row in rows for field in row):
        return None  # A matrix, or edges between 0 and 1.
    after_a_time = width > 2 and _ends_follow(rows) and all(_EPOCH.fullmatch(row[0]) for row in rows)
    if after_a_time and {row[1] for row in rows} & {row[2] for row in rows}:
        return 1, 2
    return (0, 1) if width == 2 or (width > 2 and _only_numbers_follow(rows) and (rows or width == 3)) else None


def pass_over_tag(source: Source, weight: object) -> None:
    """Take the second and third of columns with no names as the ends, if the first only tags the rows.

    It does if it is the same word in every row, and the next two are alike and have an id in common.
    """
    unnamed = source.first_rows and (not source.named or names.are_default(source.names))
    if source.ends is not None or not unnamed or len(source.names) < 3 or weight in (2, "2", source.names[2]):
        return
    tags = set(source.sample(0))
    if len(tags) != 1 or names.is_number(tag := tags.pop()):
        return
    second, third = source.sample(1), source.sample(2)
    kinds = {(text.isdecimal(), names.is_number(text)) for text in second + third}
    if len(kinds) > 1 or kinds == {(False, True)} or set(second).isdisjoint(third) or len(second) < 2:
        return
    if len(source.read([0])[0].keys.unique()) == 1:
        source.ends = 1, 2
        source.warnings.append(
            f"Took columns 1 and 2 of {source.label} as the two ends, since column 0 is {shown(tag)} in every row. "
            "If they are, say source=1, target=2 (--source, --target); if that is a vertex, source=0, target=1."
        )


def _like_cells(rows: Sequence[Sequence[str]]) -> bool:
    """As in a matrix that is not square: mostly zeros, or an empty corner between labels."""
    zeros = [not field.strip("0.") for row in rows for field in row]
    return bool(zeros) and (2 * sum(zeros) >= len(zeros) or not rows[0][0])


def _first_holds_ids(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first column has no repeat, and a word that other columns have. Numbers would meet by chance."""
    heads = {row[0] for row in rows}
    others = {field for row in rows for field in row[1:] if field and not names.is_number(field)}
    return len(heads) == len(rows) and not heads.isdisjoint(others)


def _guess_warning(source: Source, candidates: Source, guess: tuple[int, int], ends: Sequence[int]) -> str | None:
    """A guess needs evidence: two columns, well-known names, or the layout of an edge list with no header.

    `guess` is among the `candidates`, which lack the weights, and `ends` are the same columns in the source.
    """
    width, rows = len(candidates.names), candidates.first_rows
    first, second = (shown(source.column_name(at)) for at in ends)
    took = f"Took the columns {first} and {second} of {source.label} as the two ends"
    confirm = f"If they are, say source={first}, target={second} (--source, --target); if not, name the right ones"
    lacks_its_pair = sum(names.plain(name) in ("source", "target", "src", "dst") for name in candidates.names) == 1
    if width - source.from_folders == 2 and not (lacks_its_pair and width < len(source.names)):
        return None
    if source.named and not names.are_default(candidates.names):
        may_be_lists = 0 not in guess and _first_holds_ids(rows) and not names.named_endpoints(candidates.names)
        own = width - source.from_folders  # Hive keys are no rivals to ends that the files have.
        if names.are_known_ends(candidates.names[: own if max(guess) < own else width], guess) and not may_be_lists:
            return None
        lists = " If each row is a vertex and its neighbours, say format='adjlist' (--format)." * may_be_lists
        return f"{took}, which is a guess. {columns_text(source)} {confirm}.{lists}"
    if _ends_follow(rows):
        return (
            f"{took}. Column 0 looks like a time or a row's number: if it is, say source=1, target=2 "
            f"(--source, --target); if not, source=0, target=1. {columns_text(source)}"
        )
    if width > _MAX_BARE_COLUMNS or (width > 3 and (not rows or _like_cells(rows))) or not _only_numbers_follow(rows):
        return (
            f"{took}, out of {width:,}. {columns_text(source)} {confirm}, or say format='adjlist' or format='matrix' "
            "(--format)."
        )
    return None


def _without(source: Source, taken: Collection[int]) -> tuple[Source, list[int]]:
    """The source as if it lacked some columns, and the places of those that remain."""
    kept = [at for at in range(len(source.names)) if at not in taken]
    rows = [[row[at] for at in kept if at < len(row)] for row in source.first_rows]
    return replace(source, names=[source.names[at] for at in kept], first_rows=rows), kept


def edge_ends(source: Source, first: ColumnName | None, second: ColumnName | None, taken: Collection[int]) -> list[int]:
    """The places of the source and the target. A guess passes over the columns that are `taken` for the weights."""
    given = [
        None if name is None else find_column(source, name, role)
        for name, role in ((first, "source"), (second, "target"))
    ]
    if given == [None, None] and source.ends is not None:
        return list(source.ends)
    candidates, places = _without(source, () if source.ends else taken)
    guess = guessed_ends(candidates)
    if given == [None, None] and guess:
        ends = [places[at] for at in guess]
        source.warnings += filter(None, [_guess_warning(source, candidates, guess, ends)])
        return ends
    others = [places[at] for at in guess or () if places[at] not in given]
    if given.count(None) == 1 and len(others) == 1:
        return [others[0] if at is None else at for at in given]
    if given[0] is None or given[1] is None:
        advice = "Name them with source and target (--source, --target), or say format='matrix' or 'adjlist' (--format)"
        if len(source.names) < 2:
            advice = "An edge needs two: give pairs, for a file the separator (--separator), or for several a glob"
        raise StmError(
            f"Cannot tell which columns of {source.label} are the ends of an edge. {columns_text(source)} {advice}."
        )
    if given[0] == given[1]:
        raise StmError(
            f"The source and the target are the same column of {source.label}. Name two. {columns_text(source)}"
        )
    return [given[0], given[1]]
