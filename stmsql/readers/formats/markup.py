"""GraphML, GEXF and GML, through the libraries of the formats extra."""

from __future__ import annotations

import re
from xml.etree.ElementTree import ParseError

from stmsql.errors import StmError, first_line, import_extra
from stmsql.readers.objects import of_networkx
from stmsql.readers.source import Source, all_edges, each_edge, of_graph, text_column
from stmsql.readers.unpacking import File
from stmsql.runtime.limits import DEEPEST_NESTING

_MUTUAL = dict.fromkeys(("undirected", "mutual", "false", "0"), True) | dict.fromkeys(("directed", "true", "1"), False)


def too_deep(label: str) -> StmError:
    return StmError(f"{label} is nested more than {DEEPEST_NESTING} deep, which is the limit. Flatten it.")


class _Collector:
    """Takes nodes and edges from the XML parser as they go by, so that no tree is built."""

    def __init__(self, label: str) -> None:
        self.label, self.format = label, ""
        self.path: list[str] = []
        self.nodes: list[str | None] = []
        self.sources: list[str | None] = []
        self.targets: list[str | None] = []
        self.mutual: list[bool] = []
        self.defaults = [False]  # Whether edges go both ways, in each graph that is open.
        self.weighted = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        if not self.path and name not in ("graphml", "gexf"):
            kind = {"gxl": "GXL", "graph": "XGMML", "svg": "SVG", "RDF": "RDF"}.get(name, "XML")
            raise StmError(f"{self.label} is {kind}, and neither GraphML nor GEXF. Export the graph as one of those.")
        self.format = self.format or ("GEXF" if name == "gexf" else "GraphML")
        if len(self.path) >= DEEPEST_NESTING:
            raise too_deep(self.label)
        structural = self.path[-1:] in (["graph"], ["nodes"], ["edges"]) and "data" not in self.path
        if structural and name == "node":
            self.nodes.append(attributes.get("id"))
        elif structural and name == "edge":
            self.sources.append(attributes.get("source"))
            self.targets.append(attributes.get("target"))
            self.mutual.append(_MUTUAL.get(attributes.get("directed") or attributes.get("type", ""), self.defaults[-1]))
        elif name == "graph":
            default = attributes.get("edgedefault") or attributes.get("defaultedgetype", "")
            self.defaults.append(_MUTUAL.get(default, self.path[:1] == ["gexf"] or self.defaults[-1]))
        elif structural and name == "hyperedge":
            raise StmError(f"{self.label} has hyperedges. List them as (member, group) rows and build a group graph.")
        self.weighted |= "weight" in attributes or attributes.get("attr.name", "").lower() == "weight"
        self.path.append(name)

    def end(self, tag: str) -> None:
        if self.path.pop() == "graph":
            self.defaults.pop()


def of_xml(file: File, encoding: str | None) -> Source:
    """GraphML and GEXF. The ids are the nodes' id attributes. `encoding` overrides the declared one."""
    parsers = import_extra("defusedxml.ElementTree", "formats", "Reading GraphML or GEXF")
    found = _Collector(file.label)
    try:
        parser = parsers.XMLParser(target=found, encoding=encoding)
        for number, chunk in enumerate(file.chunks()):
            parser.feed(chunk.lstrip(b" \t\r\n") if number == 0 and b"\0" not in chunk[:4] else chunk)
        parser.close()
    except (ParseError, ValueError, LookupError) as error:
        if "Forbidden" in type(error).__name__:
            raise StmError(
                f"{file.label} declares XML entities, which can expand without bound. Remove them."
            ) from None
        raise StmError(
            f"{file.label} is not well-formed XML ({first_line(error)}). It may be cut short; export it again."
        ) from None
    if not all(found.nodes):
        raise StmError(f"A node in {file.label} has no id. Give it one.")
    vertices, sources, targets = map(text_column, (found.nodes, found.sources, found.targets))
    source = of_graph(file.label, vertices, sources, targets, each_edge(found.mutual, found.weighted))
    source.format = found.format
    return source


def of_gml(file: File) -> Source:
    """The ids are the labels if every node has one of its own, and else the numbers."""
    networkx = import_extra("networkx", "formats", "Reading GML")
    # Without this, NetworkX refuses a repeated edge.
    text = re.sub(r"(?m)^\s*multigraph\s+\d", "", file.path.read_text(encoding="utf-8"))
    text = re.sub(r"(?m)(^|\s)graph\s*\[", r"\1graph [ multigraph 1 ", text, count=1)
    try:
        graph = networkx.parse_gml(text, label=None)
        labels = {
            node: label for node, label in graph.nodes(data="label") if isinstance(label, str | int) and label != ""
        }
    except RecursionError:
        raise too_deep(file.label) from None
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise StmError(
            f"{file.label} is not valid GML ({first_line(error)}). Mend it, or give the format (--format)."
        ) from None
    if len(set(map(str, labels.values()))) < len(graph):
        return of_networkx(graph, file.label)
    ends = [[str(labels[edge[side]]) for edge in graph.edges()] for side in (0, 1)]
    weighted = any({"weight", "value"} & set(data) for _, _, data in graph.edges(data=True))
    vertices, sources, targets = map(text_column, ([str(label) for label in labels.values()], *ends))
    return of_graph(file.label, vertices, sources, targets, all_edges(graph.is_directed(), weighted))
