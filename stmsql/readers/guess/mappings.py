"""Whether Python's lists and dictionaries are records, columns or adjacency lists."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from stmsql.readers.common.messages import NO_MESSAGES, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import ValuePlan
from stmsql.readers.common.words import plain
from stmsql.readers.guess.names import has_ends, name_columns, named_endpoints

_MAX_COLUMNS = 1000
_LISTS = (list, tuple, Set, Mapping, range, np.ndarray)


def _holds_lists(mapping: Mapping[Any, Any]) -> bool:
    values = [value for value in mapping.values() if value is not None]
    return bool(values) and all(isinstance(value, _LISTS) and getattr(value, "ndim", 1) for value in values)


def _names_ends(mapping: Mapping[Any, Any]) -> bool:
    """Whether these keys name a source and a target column."""
    keys = [str(key) for key in mapping]
    if len(keys) > _MAX_COLUMNS or not (ends := named_endpoints(keys)):
        return False
    numbered = all(keys[at][-1].isdigit() for at in ends)  # Vertices too are called node1 and node2.
    return not numbered or {str(item) for items in mapping.values() if items is not None for item in items}.isdisjoint(
        keys
    )


def _record_fields(mapping: Mapping[Any, Any]) -> list[str]:
    """The inner keys of a mapping of mappings, if none is an outer key: it may then hold a record under each."""
    if not all(isinstance(value, Mapping) for value in mapping.values()):
        return []
    fields = dict.fromkeys(field for value in mapping.values() for field in value)
    return list(map(str, fields)) if fields.keys().isdisjoint(mapping) else []


def _are_columns(mapping: Mapping[Any, Collection[Any]], options: Options) -> tuple[bool, bool]:
    """Whether equally long lists under text keys are the columns of a table, and whether that is sure.

    They are if the keys name the ends or were asked for. They are adjacency lists if a key is in one of them.
    """
    keys = list(mapping)
    if options.format == "adjlist":
        return False, True
    if not options.guess_ends or options.format == "matrix" or _names_ends(mapping):
        return True, True
    items = {str(item) for values in mapping.values() for item in values}
    if len(keys) == 1 or not items.isdisjoint(keys) or all(plain(key).isdigit() for key in keys):
        return False, True
    return name_columns(keys) or all(item.lstrip("-").isdigit() for item in items), False


def _is_full_matrix(mapping: Mapping[Any, Any]) -> bool:
    """Whether the values are the rows of a matrix, in which 0 is no edge: several mappings with the same keys."""
    first, *others = mapping.values()
    if not others or not isinstance(first, Mapping) or len(first) < len(mapping):
        return False
    return all(isinstance(row, Mapping) and row.keys() == first.keys() for row in others)


def guess_mapping(label: str, mapping: Mapping[Any, Any], options: Options) -> ValuePlan | None:
    """A mapping has a record under each key, or columns as lists or as pandas' {row: value}, or adjacency lists."""
    if not _holds_lists(mapping):
        return None
    fields = [] if options.format in ("adjlist", "matrix") else _record_fields(mapping)
    if fields and has_ends(fields, options.expected) and not has_ends(list(map(str, mapping)), options.expected):
        return ValuePlan("records", list(mapping.values()))
    values = [list(column.values()) if isinstance(column, dict) else column for column in mapping.values()]
    if (
        all(isinstance(name, str) for name in mapping)
        and len({tuple(column) for column in mapping.values() if isinstance(column, dict)}) <= 1
        and all(isinstance(column, list | tuple | np.ndarray) and len(column) == len(values[0]) for column in values)
    ):
        are_columns, sure = _are_columns(mapping, options)
    elif options.format != "adjlist" and (not options.guess_ends or _names_ends(mapping)):
        return None
    else:
        are_columns, sure = False, True
    doubt = NO_MESSAGES
    if not sure or (fields and not are_columns):
        doubt = warning(
            f"Read {label} as {'columns' if are_columns else 'adjacency lists'}. If each key is a vertex, say "
            "format='adjlist' (--format); if each is a column, name the two ends (--source, --target)."
        )
    if are_columns:
        return ValuePlan("columns", dict(zip(mapping, values, strict=True)), messages=doubt)
    return ValuePlan("neighbors", list(mapping.items()), is_matrix=_is_full_matrix(mapping), messages=doubt)


def guess_neighbor_rows(rows: Sequence[Sequence[Any]]) -> ValuePlan:
    """Row i lists the neighbours of i, if all are such numbers and the rows do not each start with their own."""
    places = range(len(rows))
    by_place = all(isinstance(item, numbers.Integral) and item in places for row in rows for item in row)
    if by_place and not all(len(row) and row[0] == at for at, row in enumerate(rows)):
        return ValuePlan("neighbors", list(enumerate(rows)))
    return ValuePlan("neighbors", [(row[0], row[1:]) for row in rows if len(row)])


def guess_items(iterable: Any, items: list[Any], options: Options) -> ValuePlan | None:
    """The plan for the `items` of an iterable. None for a table of a kind that gives its column names when iterated."""
    if items and all(isinstance(item, str | int) for item in items) and not isinstance(iterable, Set):
        for name in ("columns", "column_names", "colnames", "names", "keys"):
            names = getattr(iterable, name, None)
            names = names() if name == "keys" and callable(names) else names
            if isinstance(names, Iterable) and list(names) == items:
                return None
    if options.format == "adjlist" and all(isinstance(item, list | tuple | np.ndarray) for item in items):
        return guess_neighbor_rows(items)
    return ValuePlan("records", items)
