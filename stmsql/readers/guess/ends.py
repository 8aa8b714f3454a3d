"""Which columns are the two ends of an edge, where the call does not name both."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from stmsql.errors import StmError
from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import Outline
from stmsql.readers.common.words import is_counter, is_number, plain
from stmsql.readers.guess import names

_BIT = re.compile(r"[01](\.0+(e\+00)?)?")
_EPOCH = re.compile(r"(1\d|[3-9])\d{8}(\d{3})*(\.\d+)?|\d{4}-\d\d-\d\d.*")
_MAX_BARE_COLUMNS = 4  # Two ends, a weight and a time.


def _ends_follow(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the second and third columns are more like two ends than the first and second, as after a time.

    They hold the same kind of id, about as many each, and no loop. The first column is times, or numbers the rows, or
    rises all the way and has other values.
    """
    if len(rows) < 2 or any(len(row) < 3 or "." in row[2] for row in rows):
        return False
    first, second, third = ({row[at] for row in rows} for at in range(3))
    if not all(map(is_number, first)) or 50 * sum(row[1] == row[2] for row in rows) > len(rows):
        return False
    if all(map(_EPOCH.fullmatch, first)) and not any(map(_EPOCH.fullmatch, second | third)):
        return bool(second & third) or len(rows) < 10
    order = [(len(row[0].partition(".")[0]), row[0]) for row in rows]
    shared, before = (len(second & other) / min(len(second), len(other)) for other in (third, first))
    if len(rows) >= (3 if len(rows[0]) == 4 else 10) and is_counter([row[0] for row in rows]):
        before = 0  # The numbers of the rows would meet the ids by chance.
    return len(first) > 1 and order == sorted(order) and 3 * len(third) > len(second) and shared > max(3 * before, 0.3)


def _only_numbers_follow(rows: Sequence[Sequence[str]]) -> bool:
    return all(not field or is_number(field) for row in rows for field in row[2:])


def likely_ends(table: Outline) -> tuple[int, int] | None:
    """The columns that the names suggest. With no names, the first two if only numbers follow, or two after a time."""
    width, rows = len(table.names), table.first_rows
    if table.ends is not None:
        return table.ends
    if table.named:
        own = table.names[: width - table.from_folders]
        if named := names.named_endpoints(table.names):
            return named
        if names.are_default(own):
            return 0, 1
        likely = names.likely_endpoints(table.names) or names.likely_endpoints(own) or names.paired_endpoints(own)
        return likely and names.in_order(table.names, likely)
    if width > 2 and (len(rows) == width or width > 4) and all(_BIT.fullmatch(field) for row in rows for field in row):
        return None  # A matrix, or edges between 0 and 1.
    after_a_time = width > 2 and _ends_follow(rows) and all(_EPOCH.fullmatch(row[0]) for row in rows)
    if after_a_time and {row[1] for row in rows} & {row[2] for row in rows}:
        return 1, 2
    return (0, 1) if width == 2 or (width > 2 and _only_numbers_follow(rows) and (rows or width == 3)) else None


def seems_tagged(table: Outline, weight: object) -> bool:
    """Whether the first of columns with no names only tags the rows, so that the next two are the ends.

    It does if it is the same word in every row, and the next two are alike and have an id in common.
    """
    unnamed = table.first_rows and (not table.named or names.are_default(table.names))
    if table.ends is not None or not unnamed or len(table.names) < 3 or weight in (2, "2", table.names[2]):
        return False
    tags, second, third = set(table.sampled(0)), table.sampled(1), table.sampled(2)
    if len(tags) != 1 or is_number(tags.pop()):
        return False
    kinds = {(text.isdecimal(), is_number(text)) for text in second + third}
    return len(kinds) == 1 and kinds != {(False, True)} and not set(second).isdisjoint(third) and len(second) > 1


def _like_cells(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the rows are like a matrix that is not square: mostly zeros, or with an empty corner between labels."""
    zeros = [not field.strip("0.") for row in rows for field in row]
    return bool(zeros) and (2 * sum(zeros) >= len(zeros) or not rows[0][0])


def _first_holds_ids(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first column has no repeat, and a word that other columns have. Numbers would meet by chance."""
    heads = {row[0] for row in rows}
    others = {field for row in rows for field in row[1:] if field and not is_number(field)}
    return len(heads) == len(rows) and not heads.isdisjoint(others)


def _guess_warning(table: Outline, candidates: Outline, guess: tuple[int, int], ends: Sequence[int]) -> str | None:
    """The warning for a guess that lacks evidence: two columns, well-known names, or the layout of a bare edge list.

    `guess` is among the `candidates`, which lack the columns that are taken. `ends` are the same two in the table.
    """
    width, rows = len(candidates.names), candidates.first_rows
    first, second = (table.shown_name(at) for at in ends)
    took = f"Took the columns {first} and {second} of {table.label} as the two ends"
    confirm = f"If they are, say source={first}, target={second} (--source, --target); if not, name the right ones"
    lacks_its_pair = sum(plain(name) in ("source", "target", "src", "dst") for name in candidates.names) == 1
    if width - table.from_folders == 2 and not (lacks_its_pair and width < len(table.names)):
        return None
    if table.named and not names.are_default(candidates.names):
        may_be_lists = 0 not in guess and _first_holds_ids(rows) and not names.named_endpoints(candidates.names)
        own = width - table.from_folders  # Hive keys are no rivals to ends that the files have.
        if names.are_known_ends(candidates.names[: own if max(guess) < own else width], guess) and not may_be_lists:
            return None
        lists = " If each row is a vertex and its neighbours, say format='adjlist' (--format)." if may_be_lists else ""
        return f"{took}, which is a guess. {table.columns_text} {confirm}.{lists}"
    if _ends_follow(rows):
        return (
            f"{took}. Column 0 looks like a time or a row's number: if it is, say source=1, target=2 "
            f"(--source, --target); if not, source=0, target=1. {table.columns_text}"
        )
    if width > _MAX_BARE_COLUMNS or (width > 3 and (not rows or _like_cells(rows))) or not _only_numbers_follow(rows):
        return (
            f"{took}, out of {width:,}. {table.columns_text} {confirm}, or say format='adjlist' or format='matrix' "
            "(--format)."
        )
    return None


def _without(table: Outline, taken: Collection[int]) -> tuple[Outline, list[int]]:
    """The table as if it lacked some columns, and the places of those that remain."""
    kept = [at for at in range(len(table.names)) if at not in taken]
    rows = [[row[at] for at in kept if at < len(row)] for row in table.first_rows]
    return replace(table, names=[table.names[at] for at in kept], first_rows=rows), kept


def guess_ends(
    table: Outline, source: int | None, target: int | None, taken: Collection[int]
) -> tuple[tuple[int, int], Messages]:
    """Guess the ends whose places are None, among the columns that are not `taken`."""
    candidates, places = _without(table, () if table.ends else taken)
    guess = likely_ends(candidates)
    others = [places[at] for at in guess or () if places[at] not in (source, target)]
    if guess and source is None and target is None:
        doubt = None if table.ends else _guess_warning(table, candidates, guess, others)
        return (others[0], others[1]), warning(doubt) if doubt else NO_MESSAGES
    if len(others) == 1:
        return (others[0] if source is None else source, others[0] if target is None else target), NO_MESSAGES
    advice = "Name them with source and target (--source, --target), or say format='matrix' or 'adjlist' (--format)"
    if len(table.names) < 2:
        advice = "An edge needs two: give pairs, for a file the separator (--separator), or for several a glob"
    raise StmError(
        f"Cannot tell which columns of {table.label} are the ends of an edge. {table.columns_text} {advice}."
    )


def needs_index(columns: Sequence[str], levels: Sequence[str], options: Options) -> bool:
    """Whether the named `levels` of a data frame's index count as columns: they were asked for, or hold the ends."""
    if not {*options.expected, *options.other_names}.isdisjoint(set(levels) - set(columns)):
        return True
    if not options.guess_ends or options.format == "matrix":
        return False
    return names.holds_ends([*columns, *levels]) and not names.holds_ends(columns)
