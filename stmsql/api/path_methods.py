"""The methods of `Graph` that list several paths, cycles, and arrivals in time order."""

from __future__ import annotations

from stmsql.api.graph_base import GraphBase


class PathMethods(GraphBase):
    pass
