"""Pajek networks."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.dialect import blank_fields
from stmsql.readers.common.grid import is_symmetric
from stmsql.readers.common.table import Direction, Table
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.graphs import graph_table, numbered_table, text_attributes
from stmsql.runtime.limits import check_vertex_count

_SECTIONS = ("*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_HOW_TO_WRITE = (
    "A network is '*Vertices n', or '*Vertices n k' if it is bipartite with k vertices on the first side, and then "
    "*Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix"
)
_DRAWING_KEY = re.compile(r"(?i)[wcpsal]|ap|lp|lr|lphi|lc|la|fos|font|[hak][12]")
_RELATION = re.compile(r"^\s*\d+\s*:")


def _number(field: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", field):
        raise ValueError(f"{shown(field)} is not a vertex's number")
    return int(field)


class _Network:
    def __init__(self, label: str) -> None:
        self.label, self.section = label, ""
        self.count: int | None = None
        self.first_mode = self.matrix_cells = 0
        self.names: dict[int, str] = {}
        self.edges: list[tuple[int, int]] = []
        self.mutual: list[bool] = []
        self.weights: dict[int, str] = {}  # By the number of the edge. Pajek gives the others a weight of 1.
        self.directed = False

    def begin(self, fields: list[str]) -> None:
        self.end_section()
        self.section = fields[0].lower()
        if self.section == "*vertices":
            if self.count is not None or len(fields) < 2:
                raise ValueError("there must be one *Vertices line, with a count")
            self.count, self.first_mode = _number(fields[1]), _number(fields[2]) if len(fields) > 2 else 0
            check_vertex_count(self.count, self.label)
        elif self.section not in (*_SECTIONS, "*network"):
            raise ValueError(f"{shown(fields[0])} is not a section that stmsql reads. {_HOW_TO_WRITE}")
        elif self.count is None:
            raise ValueError(f"{shown(fields[0])} has no *Vertices line above it. {_HOW_TO_WRITE}")
        self.directed |= self.section.startswith("*arcs")

    def _matrix_shape(self) -> tuple[int, int]:
        return self.first_mode or self.count or 0, (self.count or 0) - self.first_mode

    def end_section(self) -> None:
        rows, columns = self._matrix_shape()
        if self.section == "*matrix" and self.matrix_cells != rows * columns:
            raise ValueError(f"the matrix has {self.matrix_cells:,} entries, not {rows * columns:,}")
        self.matrix_cells = 0
        added = self.edges[len(self.mutual) :]
        both_ways = self.section.startswith("*edges") or (self.section == "*matrix" and self.first_mode > 0)
        self.mutual += [both_ways] * len(added)
        if self.section == "*matrix" and not both_ways:
            self.directed |= not is_symmetric(*np.array(added, np.int64).reshape(-1, 2).T)

    def take(self, fields: list[str]) -> None:
        if self.section == "*vertices":
            self.names[_number(fields[0])] = "".join(fields[1:2])
        elif self.section == "*matrix":
            for field in fields:
                row, column = divmod(self.matrix_cells, max(self._matrix_shape()[1], 1))
                self.matrix_cells += 1
                if float(field.replace(",", ".")):
                    self.weights[len(self.edges)] = field
                    self.edges.append((row + 1, self.first_mode + column + 1))
        elif self.section.endswith("list"):
            self.edges += [(_number(fields[0]), _number(field.removeprefix("-"))) for field in fields[1:]]
        elif self.section in _SECTIONS and len(fields) > 1:
            if len(fields) > 2 and not _DRAWING_KEY.fullmatch(fields[2]):
                self.weights[len(self.edges)] = fields[2]
            self.edges.append((_number(fields[0]), _number(fields[1])))
        else:
            raise ValueError("it is not an edge, or stands outside any section")


def read_pajek(file: File, weighted: bool) -> Table:
    """The ids are the labels if every vertex has one of its own, and else the numbers."""
    network, number = _Network(file.label), 0
    try:
        with file.lines() as lines:
            for number, line in enumerate(lines, 1):  # noqa: B007
                fields = blank_fields(line if network.section == "*vertices" else _RELATION.sub("", line))
                if network.count is None and (not fields or fields[0].lower() not in _SECTIONS):
                    continue  # Free text, or the network's name.
                if fields and fields[0].lower() in ("*partition", "*vector", "*permutation", "*cluster"):
                    break  # What follows in a project file is not the network.
                if fields and not fields[0].startswith(("%", "#")):
                    (network.begin if fields[0].startswith("*") else network.take)(fields)
        network.end_section()
        if network.count is None:
            raise ValueError(f"there is no *Vertices line. {_HOW_TO_WRITE}")
    except ValueError as error:
        raise StmError(f"Line {number} of {file.label} is not Pajek: {error}. Fix the file.") from None
    ends = np.array(network.edges, np.int64).reshape(-1, 2).T
    table = numbered_table(file.label, network.count, 1, list(ends))
    if len(network.names) == network.count:
        names = [network.names.get(vertex, "") for vertex in range(1, network.count + 1)]
        if len(set(names) - {""}) == network.count:
            vertices = text_column(names)
            table = graph_table(file.label, vertices, list(map(vertices.take, ends - 1)))
    weights = {"weight": network.weights} if network.weights or weighted else {}
    return replace(
        table,
        attributes=text_attributes(weights, len(network.edges), {"weight": "1"}),
        format="Pajek",
        direction=Direction(network.directed, np.array(network.mutual, np.bool_)),
    )
