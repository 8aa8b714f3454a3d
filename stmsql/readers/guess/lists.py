"""Whether the rows of a text are adjacency lists or SIF. Each docstring lists the evidence that counts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from stmsql.errors import listed
from stmsql.readers.common.dialect import BLANKS, at_colon, has_content, split_lists, unquoted
from stmsql.readers.common.messages import NO_MESSAGES, Messages, note, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import ListsPlan
from stmsql.readers.common.table import Direction
from stmsql.readers.common.words import is_number
from stmsql.readers.guess import names
from stmsql.readers.guess.dialect import readable
from stmsql.readers.guess.header import judge_header
from stmsql.readers.guess.sample import Sample
from stmsql.readers.guess.verdicts import Verdict

_DIVIDERS = ",;|\t"
_SIF_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "->", "--", "-", "=>", "<->", "→"}
_Rows = Sequence[Sequence[str]]


def _item_separators(pairs: _Rows) -> str:
    """What divides the items in the lists of these (vertex, list) pairs. A space does, unless ids seem to have some."""
    divided = any(mark in text for pair in pairs for text in pair[1:] for mark in _DIVIDERS)
    spaced = any(" " in head.strip() and unquoted(head) == head.strip() for head, *_ in pairs)
    return _DIVIDERS if divided or spaced else _DIVIDERS + " "


def _has_colons(sample: Sample, asked: bool) -> bool:
    """Whether lines are like 'a: b, c', with lists that differ in length, name other rows, or follow one word."""
    lines = [sample.line(row) for row in range(len(sample.found))]
    pairs = [at_colon(line) for line in lines]
    marked = [pair for pair in pairs if len(pair) > 1]
    if not marked or any(len(pair) > 2 for pair in marked) or any(re.search(r"[,;|\t]", pair[0]) for pair in pairs):
        return False
    rows = list(split_lists(pairs, _item_separators(pairs)))
    heads = {row[0] for row in rows}
    linked = any(field in heads for row in rows for field in row[1:])
    if any(len(pair) == 1 and " " in pair[0] for pair in pairs) or not (asked or 2 * len(marked) > len(pairs)):
        return False
    if any(":" not in line for line, pair in zip(lines, pairs, strict=True) if len(pair) > 1):
        return asked or any("," in pair[1] for pair in marked)  # Else 'a -> b' is SIF, and may have a weight.
    one_word = sample.dialect.separator == BLANKS and all(re.match(r"\S+ ?:(?!\S)", line) for line in lines)
    return one_word or (len(heads) == len(rows) and (asked or linked or len(set(map(len, rows))) > 2))


def _sif_verdict(rows: _Rows) -> Verdict:
    """SIF has rows of one field or at least three. The second is a word that is never an id, and is Cytoscape's or an
    arrow, or stands between ids that recur on its other side."""
    full = [row for row in rows if len(row) > 1]
    if not full or any(len(row) == 2 or is_number(row[1]) for row in full):
        return Verdict.NO
    relations, sources = {row[1] for row in full}, {row[0] for row in rows}
    targets = {field for row in full for field in row[2:]}
    if relations & (sources | targets):
        return Verdict.NO
    if relations <= _SIF_RELATIONS:
        weights = relations.isdisjoint(("pp", "pd")) and any(len(row) > 3 for row in full)
        return Verdict.NO if weights else Verdict.SURE
    if not sources & targets:
        return Verdict.NO
    if all(map(is_number, targets)):  # Like a user, an item and a rating.
        return Verdict.UNLIKELY if 2 * len(relations) <= len(full) else Verdict.NO
    return Verdict.LIKELY if len({len(row) for row in rows}) > 1 or len(relations) < len(full) else Verdict.NO


def _adjacency_list_verdict(rows: _Rows, whole: bool) -> Verdict:
    """No vertex has two rows, and no row a repeat. The lengths differ, and the third and later fields are ids too.

    Rows of two or three numbers may be edges of which some have a weight.
    """
    heads, widths = {row[0] for row in rows}, set(map(len, rows))
    later = {field for row in rows for field in row[2:]}
    fields = {field for row in rows for field in row}
    numbers = {field for field in fields if is_number(field)}
    if len(heads) < max(len(rows), 2) or not later or any(len(set(row[1:])) < len(row) - 1 for row in rows):
        return Verdict.NO
    closed = fields <= heads
    if not closed and (any(not field.isdigit() for field in numbers) or "" in fields):
        return Verdict.NO
    could_be_weights = later <= numbers and (len(widths) == 1 or widths <= {2, 3})
    if could_be_weights:
        loops = any(row[0] in row[1:] for row in rows)
        ragged_ids = len(widths) > 1 and later <= {field for row in rows for field in row[:2]}
        plausible = closed or ragged_ids or (min(widths) > 3 and not whole)
        return Verdict.UNLIKELY if plausible and not loops else Verdict.NO
    if closed:
        return Verdict.SURE if len(widths) > 1 else Verdict.LIKELY
    return Verdict.LIKELY if len(widths) > 2 and (later & heads or (len(widths) > 3 and not whole)) else Verdict.NO


def _opens_with_title(rows: _Rows, options: Options, is_stated: bool) -> bool:
    """Above lists, a title or a header has no id that comes again, and it is words above numbers or names columns.

    Unless the file `is_stated` to be in a format that has no titles, any text that could be no row is one too.
    """
    if options.header is not None or len(rows) < 2:
        return bool(options.header)
    first, rest = rows[0], {field for row in rows[1:] for field in row}
    if not rest.isdisjoint(first):
        return False
    if all(map(is_number, rest)) and not is_number(first[0]):
        return True
    if is_stated:
        names_a_relation = re.search(r"(?i)type|^(interaction|relation|edge)$", "".join(first[1:2]))
        return len(first) > 1 and bool(
            names.named_endpoints(first) or names_a_relation or all(map(names.is_header_word, first))
        )
    if len(first) == 1:
        return " " in first[0] and not any(" " in field for field in rest)
    closed = rest <= {row[0] for row in rows[1:]} and sum(len(row) > 1 for row in rows[1:]) > 1
    return first[1] not in _SIF_RELATIONS and (closed or names.name_columns(first))


def _first_row_is_apart(rows: _Rows) -> bool:
    """Whether the first row has several fields, and no other row has any of their words."""
    words = [{word for field in row for word in re.findall(r"\w+", field)} for row in rows]
    return len(rows) > 1 and len(rows[0]) > 1 and words[0].isdisjoint(set().union(*words[1:]))


def _with_remarks(sample: Sample) -> Sample:
    """In NetworkX's adjacency lists, a remark may follow a vertex that has no neighbour."""
    if sample.ending != ".adjlist" and not any(row[1:2] == ["#"] for row in sample.rows):
        return sample
    dialect = replace(sample.dialect, first_remark=1)
    return replace(sample, dialect=dialect, found=readable(sample.lines, dialect)[-len(sample.found) :])


def _title_doubt(sample: Sample, rows: _Rows, has_title: bool, shape: str, options: Options) -> Messages:
    if options.header is not None:
        return NO_MESSAGES
    if has_title:
        return warning(
            f"Skipped the first row of {sample.label} ({listed(rows[0], 8)}) as a title. If it is data, say "
            "header=False (--no-header); if not, header=True."
        )
    if shape == "adjlist" and sample.dialect.separator != BLANKS and _first_row_is_apart(rows):
        return warning(
            f"Took the first row of {sample.label} ({listed(rows[0], 8)}) as data, though its words do not come again. "
            "If it is a header, say header=True (--header); if not, header=False."
        )
    return NO_MESSAGES


def _colon_plan(sample: Sample, asked: bool, options: Options) -> ListsPlan | None:
    for titles in (0,) if options.header is False or ":" in sample.line(0) else (0, 1):
        body = sample.after(titles)
        if len(body.found) > titles and _has_colons(body, asked):
            pairs = [at_colon(line) for line in body.lines[body.skip :] if has_content(line, body.dialect)]
            told = note(f"Skipped the title {listed(sample.rows[0], 8)} of {sample.label}.") if titles else NO_MESSAGES
            return ListsPlan(layout=body.layout, form="colon", item_separators=_item_separators(pairs), messages=told)
    return None


def _stated_shape(sample: Sample, options: Options) -> str | None:
    """The shape that the options give, or the file's name, or the date that NetworkX writes above its lists."""
    if options.format in ("adjlist", "sif"):
        return options.format
    if options.format is None and options.separator is None:
        if sample.ending in (".adjlist", ".adj") or sample.is_by_networkx:
            return "adjlist"
        return "sif" if sample.ending == ".sif" else None
    return None


def guess_lists(sample: Sample, options: Options) -> tuple[ListsPlan | None, Messages]:
    """The plan for lists. Or None if the rows are a table, and then the warning if that is in doubt."""
    shape, verdict = _stated_shape(sample, options), Verdict.SURE
    opening, program = tuple(sample.comments), sample.lines[0] if sample.is_by_networkx else ""
    if shape != "sif":
        sample = _with_remarks(sample)
        if plan := _colon_plan(sample, shape is not None, options):
            return replace(plan, opening=opening, header_line=program), NO_MESSAGES

    all_rows = [row[: max(at + 1 for at, field in enumerate(row) if field)] for row in sample.rows if any(row)]
    has_title = _opens_with_title(all_rows, options, is_stated=shape == "sif" or sample.ending == ".adjlist")
    body, rows = sample.after(has_title), all_rows[has_title:]
    if shape is None:
        has_header = judge_header(sample.rows, ()) == (True, True)
        if options.header or (has_header and len(sample.rows[0]) >= max(map(len, rows), default=0)):
            return None, NO_MESSAGES
        shape, verdict = "sif", _sif_verdict(rows)
        if verdict == Verdict.NO:
            shape, verdict = "adjlist", _adjacency_list_verdict(rows, sample.whole)
        if verdict in (Verdict.NO, Verdict.UNLIKELY):
            return None, verdict.doubt(sample.label, shape)

    doubt, told = verdict.doubt(sample.label, shape), _title_doubt(sample, all_rows, has_title, shape, options)
    plan = ListsPlan(layout=body.layout, form="fields", opening=opening, header_line=program, messages=doubt + told)
    if shape == "sif":
        mutual = sample.whole and {row[1] for row in rows if row[1:]} <= {"--", "<->"}
        return replace(plan, form="sif", direction=Direction(mutual=mutual)), NO_MESSAGES
    if not sample.whole:
        plan = replace(plan, messages=told, unless_closed=doubt)
    if all(len(row) <= 2 for row in rows) and any(re.search(r"[,;|\[ ]", row[1]) for row in rows if row[1:]):
        plan = replace(plan, form="one field", item_separators=_item_separators(body.rows))
    return plan, NO_MESSAGES
