"""The methods of `Graph` that are for graphs with no cycle."""

from __future__ import annotations

from stmsql.api.graph_base import GraphBase


class DagMethods(GraphBase):
    pass
