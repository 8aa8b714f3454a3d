"""Reading an input without building a graph. In a text, / parts the lines and → is a tab."""

import ast
import warnings
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from stmsql import StmError
from stmsql.ids.columns import unify
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import Inputs


def saved(text, name="e"):
    Path(name).write_text(text.replace(" / ", "\n").replace("→", "\t") + "\n", encoding="utf-8")
    return name


class Reading(NamedTuple):
    """`edges` are the rows as they were read, and `vertices` those that the input lists apart from them."""

    edges: list[tuple]
    vertices: list
    directed: bool
    warned: str
    notes: str

    @property
    def graph(self):
        """What a build would make of them."""
        graph = nx.DiGraph() if self.directed else nx.Graph()
        for source, target, *weight in sorted(self.edges, key=lambda edge: edge[2:], reverse=True):  # The least counts.
            graph.add_edge(source, target, weight=weight[0] if weight else None)
        graph.add_nodes_from(self.vertices)
        graph.remove_edges_from(list(nx.selfloop_edges(graph)))
        return graph

    @property
    def drawn(self):
        """Like 'a-b b-c d', or 'a>b b>c d' if directed. A weight follows its edge, as in 'a-b:2.5'."""
        graph, directed = self.graph, self.directed
        edges = [
            (list(map(str, ends)) if directed else sorted(map(str, ends)), "" if weight is None else f":{weight:g}")
            for *ends, weight in graph.edges(data="weight")
        ]
        texts = [(">" if directed else "-").join(ends) + weight for ends, weight in sorted(edges)]
        return " ".join([*texts, *sorted(map(str, nx.isolates(graph)))])


def read(rows, source=None, target=None, directed=None, weight=None, reverse_weight=None, graph_ends=(), **options):
    inputs = Inputs(None, options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = EdgeColumns(source, target, weight, reverse_weight).read(inputs, rows, directed, graph_ends)
    sources, targets, *declared = (column.keys.to_pylist() for column in unify(found.id_columns))
    edges = list(zip(sources, targets, *([] if found.weight is None else [found.weight.tolist()]), strict=True))
    warned = " ".join(str(warning.message) for warning in caught)
    directed = directed or reverse_weight is not None
    return Reading(edges, declared[0] if declared else [], directed, warned, " ".join(inputs.notes))


def message(rows, **options):
    """The warnings, or the error."""
    try:
        return read(rows, **options).warned
    except StmError as error:
        return str(error)


def follow(rows, advice, **options):
    """Read again with the `advice`, such as "source=1, target=2", which must stand in the first reading's message."""
    assert advice in message(rows, **options)
    advised = {
        keyword.arg: ast.literal_eval(keyword.value) for keyword in ast.parse(f"f({advice})").body[0].value.keywords
    }
    return read(rows, **options | advised)
