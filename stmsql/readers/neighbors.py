"""Adjacency lists in memory and in JSON: a mapping from each vertex to its neighbours, or a list of such lists."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping, Sequence, Set
from typing import Any, NamedTuple

import numpy as np

from stmsql.readers.layout.names import name_columns, named_endpoints, plain
from stmsql.readers.source import Options

_MAX_COLUMNS = 1000
_LISTS = (list, tuple, Set, Mapping, range, np.ndarray)


class Lists(NamedTuple):
    """`attributes` has a dictionary for each edge, in the order of the lists, or is empty."""

    vertices: list[Any]
    neighbors: list[list[Any]]
    attributes: Sequence[Mapping[Any, Any]] = ()


def _is_weighted(item: object) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], numbers.Number | Mapping)


def of_mapping(lists: Mapping[Any, Any], weighted: bool = False) -> Lists:
    """A vertex's neighbours are a collection of ids or of (id, weight), or a mapping to weights or attributes.

    In a mapping 0 is no edge, unless `weighted`. Even then it is none if the mappings are the full rows of a matrix.
    """
    pairs_are_ids = any(isinstance(vertex, tuple) for vertex in lists)
    keeps_zero = weighted and any(items is None or len(items) < len(lists) for items in lists.values())
    neighbors, values = [], []
    for items in lists.values():
        if isinstance(items, Mapping):
            pairs = [pair for pair in items.items() if keeps_zero or not isinstance(pair[1], numbers.Number) or pair[1]]
        elif items is not None and not pairs_are_ids and all(map(_is_weighted, items)):
            pairs = list(items)
        else:
            pairs = [(item, None) for item in (() if items is None else items)]
        neighbors.append([neighbor for neighbor, _ in pairs])
        values += [value for _, value in pairs]
    if all(value is None or (value == 1 and not weighted) for value in values):
        return Lists(list(lists), neighbors)
    return Lists(
        list(lists), neighbors, [value if isinstance(value, Mapping) else {"weight": value} for value in values]
    )


def of_rows(rows: Sequence[Sequence[Any]]) -> Lists:
    """Row i lists the neighbours of i, if all are such numbers and the rows do not each start with their own."""
    places = range(len(rows))
    by_place = all(isinstance(item, numbers.Integral) and item in places for row in rows for item in row)
    if by_place and not all(len(row) and row[0] == at for at, row in enumerate(rows)):
        return of_mapping(dict(enumerate(rows)))
    rows = [row for row in rows if len(row)]
    return Lists([row[0] for row in rows], [list(row[1:]) for row in rows])


def holds_lists(mapping: Mapping[Any, Any]) -> bool:
    values = [value for value in mapping.values() if value is not None]
    return bool(values) and all(isinstance(value, _LISTS) and getattr(value, "ndim", 1) for value in values)


def names_ends(mapping: Mapping[Any, Any]) -> bool:
    """Whether these keys name a source and a target column."""
    keys = [str(key) for key in mapping]
    if len(keys) > _MAX_COLUMNS or not (ends := named_endpoints(keys)):
        return False
    numbered = all(keys[at][-1].isdigit() for at in ends)  # Vertices too are called node1 and node2.
    return not numbered or {str(item) for items in mapping.values() if items is not None for item in items}.isdisjoint(
        keys
    )


def record_fields(mapping: Mapping[Any, Any]) -> list[str]:
    """The inner keys of a mapping of mappings, if none is an outer key: it may then hold a record under each."""
    if not all(isinstance(value, Mapping) for value in mapping.values()):
        return []
    fields = dict.fromkeys(field for value in mapping.values() for field in value)
    return list(map(str, fields)) if fields.keys().isdisjoint(mapping) else []


def are_columns(mapping: Mapping[Any, Collection[Any]], options: Options) -> tuple[bool, bool]:
    """Whether equally long lists under text keys are the columns of a table, and whether that is sure.

    They are if the keys name the ends or were asked for. They are adjacency lists if a key is in one of them.
    """
    keys = list(mapping)
    if options.format == "adjlist":
        return False, True
    if not options.guess_ends or options.format == "matrix" or names_ends(mapping):
        return True, True
    items = {str(item) for values in mapping.values() for item in values}
    if len(keys) == 1 or not items.isdisjoint(keys) or all(plain(key).isdigit() for key in keys):
        return False, True
    return name_columns(keys) or all(item.lstrip("-").isdigit() for item in items), False
