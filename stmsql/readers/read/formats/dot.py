"""Graphviz DOT. The ids are the nodes' names; of the attributes, only those of edges are kept."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from stmsql.errors import StmError, counted, listed, shown
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.table import Direction, Table
from stmsql.readers.common.words import DOT_GAP
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.graphs import graph_table, text_attributes, too_deep
from stmsql.runtime.interrupts import checkpoint
from stmsql.runtime.limits import DEEPEST_NESTING, need_memory

_TOKEN = re.compile(
    rf"""{DOT_GAP}(?: (?P<word>[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*+ | -?(?:\d++(?:\.\d*+)?|\.\d++)(?![\w.]))
    | "(?P<text>(?>(?:[^"\\]++|\\(?s:.))*))" | (?P<sign>--|->|\S|\Z) )""",
    re.VERBOSE,
)
_ANGLES = re.compile("[<>]")
_KEYWORDS = frozenset(("strict", "graph", "digraph", "subgraph", "node", "edge"))
_ID, _END = "an id", "the end"
_BYTES_IN_PYTHON = 12  # The memory per byte of the file, once it is parsed.
_BYTES_PER_EDGE = 64  # The memory per edge between two subgraphs, which takes no space in the file.


class _Parser:
    """`kind` is that of the next token: a keyword, a sign, or _ID with its text in `value`."""

    def __init__(self, text: str, label: str) -> None:
        self.text, self.label, self.at = text, label, 0
        self.numbers: dict[str, int] = {}
        self.subgraphs: dict[str, dict[int, None]] = {}
        self.ends: list[int] = []
        self.mutual: list[bool] = []
        self.attributes: dict[str, dict[int, str]] = {}  # By name, and then by the number of the edge.
        self.tokens = self._tokens()
        self.kind, self.value = next(self.tokens)

    def _tokens(self) -> Iterator[tuple[str, str]]:
        while match := _TOKEN.match(self.text, self.at):
            self.at, (word, text, sign) = match.end(), match.groups()
            if word:
                yield (word.lower() if word.lower() in _KEYWORDS else _ID), word
            elif text is not None:
                yield _ID, text.replace("\\\n", "").replace('\\"', '"')
            elif sign == "<":
                yield _ID, self._html()
            else:
                yield sign or _END, sign

    def _html(self) -> str:
        start, depth = self.at, 1
        for angle in _ANGLES.finditer(self.text, start):
            depth += 1 if angle[0] == "<" else -1
            if not depth:
                self.at = angle.end()
                return self.text[start : angle.start()]
        raise ValueError("a < is not closed")

    def take(self, *kinds: str) -> bool:
        if self.kind not in kinds:
            return False
        self.kind, self.value = next(self.tokens)
        return True

    def need(self, *kinds: str) -> str:
        value = self.value
        if not self.take(*kinds):
            raise ValueError(f"it has {shown(value) if self.kind != _END else _END} where {' or '.join(kinds)} belongs")
        return value

    def name(self) -> str:
        parts = [self.need(_ID)]
        while self.take("+"):
            parts.append(self.need(_ID))
        return "".join(parts)

    def graph(self) -> None:
        self.take("strict")
        self.need("graph", "digraph")
        if self.kind == _ID:
            self.name()
        self.body({}, {}, 0)
        self.take(";")
        self.need(_END)

    def body(self, members: dict[int, None], defaults: dict[str, str], depth: int) -> None:
        """`defaults` are the attributes that `edge [...]` has set. They last until its closing brace."""
        if depth > DEEPEST_NESTING:
            raise too_deep(self.label)
        self.need("{")
        while not self.take("}"):
            if self.take("edge"):
                defaults = defaults | self.attribute_lists()
            elif self.take("graph", "node", ";", ","):
                self.attribute_lists()
            else:
                self.statement(members, defaults, depth)

    def attribute_lists(self) -> dict[str, str]:
        found = {}
        while self.take("["):
            while not self.take("]"):
                key = self.need(_ID, ",", ";", "+", *_KEYWORDS)
                if self.take("="):
                    found[key] = self.name() if self.kind == _ID else self.need(*_KEYWORDS)
        return found

    def statement(self, members: dict[int, None], defaults: dict[str, str], depth: int) -> None:
        tails, added = self.nodes(members, defaults, depth), list[int]()
        while self.kind in ("--", "->"):
            mutual = self.need("--", "->") == "--"
            heads = self.nodes(members, defaults, depth)
            if (count := len(tails) * len(heads)) > 1:
                checkpoint()
                need_memory((len(self.mutual) + count) * _BYTES_PER_EDGE, f"The edges of {self.label}", "Use groups.")
            for edge in product(tails, heads):
                self.ends += edge
            added += range(len(self.mutual), len(self.mutual) + count)
            self.mutual += [mutual] * count
            tails = heads
        for key, value in (defaults | self.attribute_lists()).items():
            if added:
                self.attributes.setdefault(key, {}).update(dict.fromkeys(added, value))

    def nodes(self, members: dict[int, None], defaults: dict[str, str], depth: int) -> list[int]:
        """One end of an edge: a subgraph, or nodes with commas between."""
        inner: dict[int, None] = {}
        if self.kind in ("subgraph", "{"):
            if self.take("subgraph") and self.kind == _ID:
                inner = self.subgraphs.setdefault(self.name(), inner)
            if self.kind == "{":
                self.body(inner, defaults, depth + 1)
        else:
            while not inner or (self.take(",") and self.kind == _ID):
                name = self.name()
                if self.take("="):  # An attribute of the graph.
                    self.name()
                    break
                inner[self.numbers.setdefault(name, len(self.numbers))] = None
                while self.take(":"):  # A port.
                    self.name()
        members |= inner
        return list(inner)


def _direction(label: str, undirected: Sequence[bool], arrows: Mapping[int, str]) -> Direction:
    """An edge with dir=both goes both ways. Its other values often serve only the drawing, so they get a warning."""
    mutual = np.array(undirected, np.bool_)
    mutual[[edge for edge, arrow in arrows.items() if arrow == "both"]] = True
    as_written = ("forward", "none")
    others = [arrow for edge, arrow in arrows.items() if arrow not in ("both", "", as_written[undirected[edge]])]
    warning = (
        f"Ignored the attribute dir={listed(sorted(set(others)))} of {counted(len(others), 'edge')} in {label}: "
        "'a -> b' was taken as leading from a to b, and 'a -- b' both ways. If that is wrong, swap the ends, or write "
        "dir=both for both ways."
    )
    return Direction(not mutual.all(), mutual, (warning,) if others else ())


def read_dot(file: File) -> Table:
    need_memory(_BYTES_IN_PYTHON * file.path.stat().st_size, f"Parsing {file.label}", "Convert it to an edge list.")
    text, parser = file.path.read_text(encoding="utf-8"), None
    try:
        parser = _Parser(text, file.label)
        parser.graph()
    except ValueError as error:
        line = text.count("\n", 0, parser.at if parser else 0) + 1
        raise StmError(
            f"Line {line} of {file.label} is not DOT: {error}. Fix it, or give the format (--format)."
        ) from None
    if "" in parser.numbers:
        raise StmError(f"A node in {file.label} has an empty name. Give it one.")
    vertices = text_column(list(parser.numbers))
    return graph_table(
        file.label,
        vertices,
        list(map(vertices.take, np.array(parser.ends, np.int64).reshape(-1, 2).T)),
        attributes=text_attributes(parser.attributes, len(parser.mutual), {"weight": "1"}),  # Graphviz's default.
        format="Graphviz DOT",
        direction=_direction(file.label, parser.mutual, parser.attributes.get("dir", {})),
    )
