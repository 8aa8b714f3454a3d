"""Which part of a JSON text holds the edges, and in which form."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stmsql.errors import StmError, listed, shown
from stmsql.ids.python_values import text_of
from stmsql.readers.common.messages import note, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import ValuePlan
from stmsql.readers.common.table import UNDECLARED, Direction, Outline, each_edge
from stmsql.readers.guess.mappings import guess_mapping, guess_neighbor_rows
from stmsql.readers.guess.names import has_ends

_EDGE_KEYS = ("edges", "links", "relationships")
_Document = dict[str, Any]


def may_be_flat(head: bytes) -> bool:
    """Whether the text may be flat objects, each of them a row. One whose first value is nested is a document."""
    return not re.match(rb'\s*\{\s*"[^"]*"\s*:\s*[\[{]', head)


def are_flat_keys(keys: Sequence[str]) -> bool:
    return {*_EDGE_KEYS, "elements", "graph", "data"}.isdisjoint(keys)


def guess_json_weight(table: Outline) -> int | None:
    """The place of the weights if they are not called 'weight'. D3 calls them 'value'."""
    if "value" in table.names and "weight" not in map(str.lower, table.all_names):
        return table.names.index("value")
    return table.weight


def _unwrapped(items: Sequence[Any]) -> list[Any]:
    """Cytoscape keeps the fields of a node or an edge under 'data'."""
    return [item["data"] if isinstance(item, dict) and isinstance(item.get("data"), dict) else item for item in items]


def _from_elements(elements: object) -> _Document | None:
    """Cytoscape's flat list of nodes and edges, as a node-link document."""
    if not isinstance(elements, list):
        return None
    if not all(isinstance(item, dict) and isinstance(item.get("data"), dict) for item in elements):
        return None
    nodes, edges = list[Any](), list[Any]()
    for data in _unwrapped(elements):
        (nodes if "id" in data and "source" not in data and "target" not in data else edges).append(data)
    return {"nodes": nodes, "edges": edges} if nodes and any("source" in edge for edge in edges) else None


def _from_adjacency(document: _Document) -> _Document:
    """NetworkX's other form, which has a list of neighbours for each node, as a node-link document."""
    nodes, lists = document.get("nodes"), document.get("adjacency")
    if not (isinstance(nodes, list) and isinstance(lists, list) and len(nodes) == len(lists)):
        return document
    if not all(
        isinstance(items, list) and all(isinstance(item, dict) for item in [node, *items])
        for node, items in zip(nodes, lists, strict=True)
    ):
        return document
    links = [
        {key: value for key, value in item.items() if key != "id"}
        | {"source": node.get("id"), "target": item.get("id")}
        for node, items in zip(nodes, lists, strict=True)
        for item in items
    ]
    return document | {"links": links}


def _graph_in(document: _Document) -> _Document:
    """The object that has the lists of nodes and edges, which may be wrapped in another."""
    document = _from_adjacency(document)
    for wrapper in ("elements", "graph"):
        inner = _from_elements(document.get(wrapper)) or document.get(wrapper)
        if isinstance(inner, dict) and any(name in inner for name in _EDGE_KEYS):
            document = {"directed": document["directed"]} | inner if "directed" in document else inner
    return document


def _direction(document: _Document, edges: Sequence[Any]) -> Direction:
    """NetworkX and the JSON Graph Format say `directed`, and Graphology `type` and `undirected`."""
    options = document.get("options")
    kind = options.get("type") if isinstance(options, dict) else None
    directed = document.get("directed", {"directed": True, "undirected": False}.get(str(kind)))
    own = [
        edge.get("directed", not edge["undirected"] if "undirected" in edge else None)
        if isinstance(edge, dict)
        else None
        for edge in edges
    ]
    if directed is None and all(flag is None for flag in own):
        return UNDECLARED
    return each_edge([(directed if flag is None else flag) in (False, "false") for flag in own])


def _with_nodes(label: str, plan: ValuePlan, nodes: Sequence[Any]) -> ValuePlan:
    """Add the ids of the nodes. Old D3 files give nodes none, and their edges name them by their place in the list."""
    edges = plan.content
    may_be_places = all(isinstance(edge, dict) and type(edge.get("source")) is int for edge in edges)
    ids = [
        node.get("id", node.get("key", at if may_be_places else node.get("name"))) if isinstance(node, dict) else node
        for at, node in enumerate(nodes)
    ]
    plan, known = replace(plan, nodes=ids), {text_of(node) or "" for node in ids}
    given = (edge.get(end) for edge in edges if isinstance(edge, dict) for end in ("source", "target"))
    ends = {text_of(end) or "" for end in given if isinstance(end, str | int | float)}
    numbered = any(isinstance(node.get("id") if isinstance(node, dict) else node, int) for node in nodes)
    named = not numbered and not all(re.fullmatch(r"0|-?[1-9][0-9]*", node) for node in known)
    # Where ids are numbers too, the ends are places if all could be, and some is no id.
    if may_be_places and (named or (ends - known and ends <= set(map(str, range(len(nodes)))))):
        told = note(f"The edges of {label} give the places of nodes in its list, and not their ids.")
        return replace(plan, by_place=True, messages=told)
    if known and ends - known:
        told = warning(
            f"An edge in {label} names {shown(min(ends - known))}, which is not in its list of nodes and was "
            "added. Check that edges give the nodes' ids."
        )
        return replace(plan, messages=told)
    return plan


def _edge_key(label: str, document: _Document, lists: list[str], with_ends: list[str], options: Options) -> str | None:
    """Which of the `lists` has the edges. The objects of those `with_ends` have the fields for two ends."""
    key = next((key for key in _EDGE_KEYS if key in lists), None)
    if key is None and len(with_ends) > 1:
        raise StmError(f"{label} has edges in the lists {listed(with_ends)}. Call the one to read 'edges'.")
    if len(with_ends) == 1 and (key is None or (document[key] and options.expected)):
        return with_ends[0]
    if key is None and len(lists) == 1 and all(isinstance(item, dict | list) for item in document[lists[0]]):
        return lists[0]
    if key is None and lists:
        raise StmError(f"{label} has no list of edges. Give an array of objects or of pairs, or call the list 'edges'.")
    return key


def _guess_document(label: str, document: _Document, options: Options) -> ValuePlan | None:
    """None for an object that is one row."""
    document = _graph_in(document)
    lists = [key for key, value in document.items() if isinstance(value, list)]
    nested = [key for key in lists if any(isinstance(item, dict | list) for item in document[key])]
    firsts = {key: _unwrapped(document[key][:1])[0] for key in nested}
    with_ends = [key for key, row in firsts.items() if isinstance(row, dict) and has_ends(list(row), options.expected)]
    parts = {*_EDGE_KEYS, "nodes", "vertices"}
    has_parts = (
        bool(with_ends)
        or len(nested) == len(lists) == 1
        or not parts.isdisjoint(nested)
        or len(parts.intersection(lists)) >= min(2, len(lists) or 2)
    )
    if (options.format == "adjlist" or not has_parts) and (plan := guess_mapping(label, document, options)):
        return plan
    if (key := _edge_key(label, document, lists, with_ends, options)) is None:
        return None
    edges, nodes = _unwrapped(document[key]), document.get("nodes")
    plan = ValuePlan("links", edges, direction=_direction(document, edges))
    if key != "nodes" and isinstance(nodes, list | dict):
        return _with_nodes(label, plan, _unwrapped(list(nodes)))
    return plan


def guess_json(label: str, documents: list[Any], options: Options) -> ValuePlan:
    """`documents` are the values in the text: one, or one for each line."""
    if not documents:
        return ValuePlan("records", [], messages=warning(f"{label} has no rows. If it should, check what wrote it."))
    if len(documents) == 1:
        (document,) = documents
        if isinstance(document, dict) and (plan := _guess_document(label, document, options)):
            return plan
        if isinstance(document, list) and (options.width == 1 or all(isinstance(row, dict | list) for row in document)):
            documents = document
    if (graph := _from_elements(documents)) and (plan := _guess_document(label, graph, options)):
        return plan
    if options.format == "adjlist" and all(isinstance(item, list) for item in documents):
        return guess_neighbor_rows(documents)
    if options.format == "adjlist" and all(isinstance(item, dict) and len(item) == 2 for item in documents):
        pairs = [sorted(item.values(), key=lambda value: isinstance(value, list)) for item in documents]
        if all(isinstance(items, list) for _, items in pairs):
            return ValuePlan("neighbors", pairs)
    return ValuePlan("records", _unwrapped(documents))
