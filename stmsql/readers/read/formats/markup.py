"""GraphML, GEXF and GML, through the libraries of the formats extra."""

from __future__ import annotations

import re
from dataclasses import replace
from xml.etree.ElementTree import ParseError

from stmsql.errors import StmError, first_line, import_extra
from stmsql.readers.common.columns import text_column
from stmsql.readers.common.table import Attributes, Table, each_edge
from stmsql.readers.disk.unpacking import File
from stmsql.readers.read.graph_objects import from_networkx
from stmsql.readers.read.graphs import graph_table, text_attributes, too_deep, with_value_as_weight
from stmsql.runtime.limits import DEEPEST_NESTING

# The digits of a number like 1e-05, outside strings and comments. With no point, NetworkX would read only those.
_BARE_EXPONENT = re.compile(r'"[^"]*"|#.*|(?<![\w.])(\d+)(?=[eE][+-]?\d+(?![\w.]))')
_MUTUAL = dict.fromkeys(("undirected", "mutual", "false", "0"), True) | dict.fromkeys(("directed", "true", "1"), False)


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
        self.titles: dict[str, str] = {}  # The names of the edges' attributes, by their keys.
        self.values: dict[str, dict[int, str]] = {}  # By key, and then by the number of the edge.
        self.default_values: dict[str, str] = {}
        self.key = ""  # The key of the attribute of edges that was last declared or given.
        self.for_edges = False  # Whether GEXF's open list of attributes is for edges.
        self.text: list[str] = []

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
            for key in attributes.keys() & ("weight", "label"):
                self.values.setdefault(f"<{key}>", {})[len(self.sources) - 1] = attributes[key]
                self.titles[f"<{key}>"] = key
        elif name == "graph":
            default = attributes.get("edgedefault") or attributes.get("defaultedgetype", "")
            self.defaults.append(_MUTUAL.get(default, self.path[:1] == ["gexf"] or self.defaults[-1]))
        elif structural and name == "hyperedge":
            raise StmError(f"{self.label} has hyperedges. List them as (member, group) rows and build a group graph.")
        else:
            self.start_attribute(name, attributes)
        self.path.append(name)
        self.text.clear()

    def start_attribute(self, name: str, attributes: dict[str, str]) -> None:
        """GraphML declares an attribute with <key> and gives it with <data>; GEXF with <attribute> and <attvalue>."""
        if name == "attributes":
            self.for_edges = attributes.get("class") == "edge"
        elif name in ("key", "attribute"):
            for_edges = self.for_edges if name == "attribute" else attributes.get("for", "all") in ("edge", "all")
            self.key = attributes.get("id", "") if for_edges else ""
            self.titles[self.key] = attributes.get("attr.name") or attributes.get("title") or self.key
        elif name == "data" and self.path[-1] == "edge":
            self.key = attributes.get("key", "")
        elif name == "attvalue" and self.path[-2:] == ["edge", "attvalues"]:
            key = attributes.get("for") or attributes.get("id", "")
            self.values.setdefault(key, {})[len(self.sources) - 1] = attributes.get("value", "")

    def data(self, text: str) -> None:
        self.text.append(text)

    def end(self, tag: str) -> None:
        name = self.path.pop()
        if name == "graph":
            self.defaults.pop()
        elif name == "data" and self.path[-1] == "edge":
            self.values.setdefault(self.key, {})[len(self.sources) - 1] = "".join(self.text)
        elif name == "default" and self.key:
            self.default_values[self.titles.get(self.key, self.key)] = "".join(self.text)
            self.values.setdefault(self.key, {})

    def edge_attributes(self, weighted: bool) -> Attributes:
        by_title: dict[str, dict[int, str]] = {}
        for key, values in self.values.items():  # NetworkX declares a name once for each type that its values have.
            by_title.setdefault(self.titles.get(key, key), {}).update(values)
        defaults = self.default_values
        if self.format == "GEXF":
            # An edge has its weight in the XML attribute, or in one that is titled so, or by the format's default.
            titled = [title for title in by_title if title.lower() == "weight"]
            if titled or weighted:
                titled.sort(key="weight".__eq__)
                weights = {edge: value for title in titled for edge, value in by_title[title].items()}
                by_title = {"weight": weights} | {title: by_title[title] for title in by_title if title != "weight"}
                defaults = {"weight": next((defaults[title] for title in titled if title in defaults), "1")} | defaults
        return text_attributes(by_title, len(self.sources), defaults)


def read_xml(file: File, encoding: str | None, weighted: bool) -> Table:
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
    return graph_table(
        file.label,
        text_column(found.nodes),
        [text_column(found.sources), text_column(found.targets)],
        attributes=found.edge_attributes(weighted),
        format=found.format,
        direction=each_edge(found.mutual),
    )


def read_gml(file: File) -> Table:
    """The ids are the labels if every node has one of its own, and else the numbers."""
    networkx = import_extra("networkx", "formats", "Reading GML")
    # Without this, NetworkX refuses a repeated edge.
    text = re.sub(r"(?m)^\s*multigraph\s+\d", "", file.path.read_text(encoding="utf-8"))
    text = re.sub(r"(?m)(^|\s)graph\s*\[", r"\1graph [ multigraph 1 ", text, count=1)
    text = _BARE_EXPONENT.sub(lambda found: f"{found[1]}.0" if found[1] else found[0], text)
    try:
        graph = networkx.parse_gml(text, label=None)
        labels = {
            node: label for node, label in graph.nodes(data="label") if isinstance(label, str | int) and label != ""
        }
    except RecursionError:
        raise too_deep(file.label) from None
    except (networkx.NetworkXError, ValueError, TypeError, AttributeError, IndexError) as error:
        raise StmError(
            f"{file.label} is not valid GML ({first_line(error)}). Fix it, or give the format (--format)."
        ) from None
    table = from_networkx(graph, file.label)
    if len(set(map(str, labels.values()))) == len(graph):
        vertices = text_column([str(label) for label in labels.values()])
        ends = [text_column([str(labels[edge[side]]) for edge in graph.edges()]) for side in (0, 1)]
        table = graph_table(file.label, vertices, ends, attributes=table.attributes, direction=table.direction)
    return replace(table, format="GML", attributes=with_value_as_weight(table.attributes))
