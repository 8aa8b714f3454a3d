"""The table of contract tests: a sample call of every SQL function, and the graphs that they are asked of.

tests/contract/ runs every row. To add a function, add a row to `QUERIES` or `WRITES`.
"""

from collections.abc import Callable
from typing import NamedTuple

import pyarrow as pa

# (id, source, target, minutes, miles, time). No two paths have the same number of edges and the same ends, or the same
# cost, so every right answer is the same. 4 to 1 closes the only cycles, and 8 and 9 lie apart.
ROADS = [
    (10, 1, 2, 0.1, 1.5, 1),
    (11, 1, 2, 6.4, 0.5, 3),
    (12, 2, 3, 0.2, -2.0, 2),
    (13, 3, 4, 0.4, 4.0, 4),
    (14, 1, 3, 0.8, 0.25, 5),
    (15, 4, 5, 1.6, 1.0, 7),
    (16, 8, 9, 3.2, 1.0, 1),
    (17, 4, 1, 12.8, 2.0, 6),
]
UNKNOWN_ID = 77
VERTEX = [1, 4, 8, None]
OTHER_VERTEX = [5, 1, 3, None]
FLAG, ON = [False, True], [True, False]


class Table(NamedTuple):
    """The value of an argument that names a table."""

    columns: tuple[str, ...]
    rows: list[tuple]


def ids(*values):
    return Table(("id",), [(value,) for value in values])


IDS = [ids(1, 8), ids(4), ids(), ids(3, None, 3, 5)]
AMOUNTS = [Table(("vertex", "value"), rows) for rows in ([(2, 5), (3, 7)], [(4, 1), (None, 2)], [])]
SETS = [Table(("name", "vertex"), [("S", vertex)]) for vertex in (2, 4, None)]
TIME_LIMITS = {"after": [None, 2], "before": [None, 4], "min_wait": [None, 2], "max_wait": [None, 1]}


class Call(NamedTuple):
    """`arguments` has values to try for each argument but the graph, and the first of each make the sample call.

    `python` gives the same rows from a `Graph`, with tables as lists of tuples; by default the method of the same name
    does, with the same arguments. `columns` are those whose values do not depend on the order of the model.
    """

    arguments: dict[str, list]
    python: Callable | None = None
    is_scalar: bool = False
    columns: str = "*"
    graph: str = "roads"

    @property
    def sample(self):
        return {name: values[0] for name, values in self.arguments.items()}


def _flat(rows):
    return None if rows is None else [row[0] for row in rows]


def _from_source(method):
    """For a method that takes many sources where SQL takes one."""

    def call(g, source, targets=None, **options):
        return getattr(g, method)([source], *([] if targets is None else [_flat(targets)]), **options)

    return call


def _neighbor_sum(g, table):
    vertices, values = g.vertices().to_pylist(), dict(table)
    return pa.table([vertices, g @ [values.get(vertex, 0) for vertex in vertices]], ["vertex", "total"])


def _is_adjacent(g, a, b, strict):
    distance = g.distance(a, b, strict=strict)
    return None if None in (a, b) or UNKNOWN_ID in (a, b) else distance == 1


_PAIR = {"a": VERTEX, "b": OTHER_VERTEX, "strict": ON}
_SEARCH = {"source": VERTEX, "reverse": FLAG, "strict": ON}
_MAX_DISTANCE, _MAX_COST = {"max_distance": [None, 1, 0, 2]}, {"max_cost": [None, 0.3, 0, 0.7]}
_VERTEX_METRICS = ["vertex", "degree", "eccentricity", "closeness", "harmonic", "in_degree", "out_degree"]

QUERIES = {
    "stm_distance": Call(_PAIR, is_scalar=True),
    "stm_cost": Call(_PAIR | {"sum_of": [None, "miles"]}, is_scalar=True),
    "stm_adjacent": Call(_PAIR | {"b": [2, *OTHER_VERTEX]}, _is_adjacent, is_scalar=True),
    "stm_shortest_path": Call(_PAIR, is_scalar=True),
    "stm_cheapest_path": Call(_PAIR),
    "stm_all_shortest_paths": Call(
        _PAIR, lambda g, **options: pa.table({"path": pa.array(g.all_shortest_paths(**options))})
    ),
    "stm_distances": Call(_SEARCH | _MAX_DISTANCE | {"targets": [IDS[3], *IDS[:3], None]}, _from_source("distances")),
    "stm_costs": Call(_SEARCH | _MAX_COST | {"targets": [IDS[3], *IDS[:3], None]}, _from_source("costs")),
    "stm_all_distances": Call(_MAX_DISTANCE | {"reverse": FLAG}, lambda g, **options: g.distances(**options)),
    "stm_shortest_path_tree": Call(_SEARCH),
    "stm_cheapest_path_tree": Call(_SEARCH | _MAX_COST),
    "stm_nearest": Call(
        {"table": IDS, **_MAX_DISTANCE, "reverse": FLAG, "strict": ON, "k": [1, 2]},
        lambda g, table, **options: g.nearest(_flat(table), **options),
    ),
    "stm_nearest_costs": Call(
        {"table": [IDS[3], *IDS[:3]], **_MAX_COST, "reverse": FLAG, "strict": ON, "k": [2, 1]},
        lambda g, table, **options: g.nearest_costs(_flat(table), **options),
    ),
    "stm_vertex_metrics": Call(
        {}, lambda g: g.vertex_metrics().select(_VERTEX_METRICS), columns=", ".join(_VERTEX_METRICS)
    ),
    "stm_metrics": Call({}, lambda g: pa.Table.from_pylist([vars(g.metrics())])),
    "stm_distance_histogram": Call({}),
    "stm_most_central": Call({"k": [2, 0, 5], "by": ["closeness", "harmonic"], "weighted": FLAG}),
    "stm_betweenness": Call(
        {"normalized": ON, "weighted": FLAG, "sources": [*IDS, None]},
        lambda g, sources, **options: g.betweenness(_flat(sources), **options),
    ),
    "stm_pagerank": Call(
        {"damping": [0.85, 0.5], "weighted": FLAG, "seeds": [IDS[0], IDS[1], AMOUNTS[0], None]},
        lambda g, seeds, **options: g.pagerank(
            seeds=dict(seeds) if seeds and len(seeds[0]) == 2 else _flat(seeds), **options
        ),
    ),
    "stm_neighbor_sum": Call({"table": AMOUNTS}, _neighbor_sum),
    "stm_satisfies": Call(
        {
            "sentence": ["exists x, y. S(x) and E(x, y) and exists z. E(x, z) and y != z", "exists x. S(x)"],
            "sets": SETS,
        },
        lambda g, sentence, sets: g.satisfies(sentence, dict(sets)),
        is_scalar=True,
    ),
    "stm_select": Call(
        {"formula": ["exists y. S(y) and E(x, y)", "S(x)"], "sets": SETS},
        lambda g, formula, sets: pa.table({"vertex": g.select(formula, dict(sets))}),
    ),
    "stm_paths": Call(
        _PAIR
        | {"k": [3, None, 1], "max_distance": [4, 3], "max_cost": [None, 2.3], "weighted": ON, "timed": FLAG}
        | {name: [None] for name in TIME_LIMITS}
    ),
    "stm_cycles": Call({"max_distance": [4, 3], "timed": [True], **TIME_LIMITS}),
    "stm_arrivals": Call(_SEARCH | _MAX_DISTANCE | TIME_LIMITS, _from_source("arrivals")),
    "stm_topological_order": Call({}, graph="dag"),
    "stm_longest_paths": Call(
        {"durations": [Table(("vertex", "duration"), table.rows[:1]) for table in AMOUNTS] + [None], "weighted": FLAG},
        lambda g, durations, weighted: g.longest_paths(
            durations=durations if durations is None else dict(durations), weighted=weighted
        ),
        graph="dag",
    ),
    "stm_rollup": Call(_SEARCH, _from_source("rollup"), graph="dag"),
}


class Write(NamedTuple):
    """A function that changes graph `g` or makes graph `h`: its arguments in SQL, and the same call in Python."""

    arguments: str
    python: Callable


_NEW_ROWS = {"source": "a", "target": "b", "weight": "minutes", "edge_id": "id"}
WRITES = {
    "stm_create_graph": Write(
        "'h', 'roads', 'a', 'b', weight := 'minutes', carry := ['miles']",
        lambda db, g: db.create_graph("h", "roads", source="a", target="b", weight="minutes", carry=["miles"]),
    ),
    "stm_create_interval_graph": Write(
        "'h', 'roads', start := 'minutes', \"end\" := 'id'",
        lambda db, g: db.create_interval_graph("h", "roads", id="id", start="minutes", end="id"),
    ),
    "stm_create_group_graph": Write(
        "'h', 'roads', 'a', 'b'", lambda db, g: db.create_group_graph("h", "roads", member="a", group="b")
    ),
    "stm_create_subgraph": Write("'h', 'g', [1, 2, 3]", lambda db, g: db.create_subgraph("h", g, [1, 2, 3])),
    "stm_add_edges": Write(
        "'g', 'new_roads', 'a', 'b', weight := 'minutes', edge_id := 'id'",
        lambda db, g: g.add_edges("new_roads", **_NEW_ROWS),
    ),
    "stm_remove_edges": Write("'g', 'roads', edge_id := 'id'", lambda db, g: g.remove_edges("roads", edge_id="id")),
    "stm_rebuild": Write("'g'", lambda db, g: g.rebuild()),
    "stm_create_index": Write("'g', weighted := true", lambda db, g: g.create_index(weighted=True)),
    "stm_drop_index": Write("'g'", lambda db, g: g.drop_index()),
    "stm_drop_graph": Write("'g'", lambda db, g: db.drop_graph("g")),
}


def literal(value):
    if isinstance(value, str):
        return f"'{value}'"
    return "NULL" if value is None else str(value)


def table_sql(table):
    """A query for the rows of a table. It has typed columns even if there are no rows."""
    kinds = ["''" if name == "name" else "0" for name in table.columns]
    rows = ", ".join(f"({', '.join(row)})" for row in [kinds, *(map(literal, row) for row in table.rows)])
    return f"FROM (VALUES {rows}) AS t({', '.join(table.columns)}) OFFSET 1"


def query(function, graph, arguments, expressions=None):
    """The query for a call. `expressions` has SQL that stands in for some arguments: for a table, its query."""
    call, expressions = QUERIES[function], expressions or {}
    tables, given = [], [literal(graph)]
    for name, value in arguments.items():
        if isinstance(value, Table):
            tables.append(f'"{name}_rows" AS ({expressions.get(name) or table_sql(value)})')
            given.append(f"\"{name}\" := '{name}_rows'")
        else:
            given.append(f'"{name}" := {expressions.get(name, literal(value))}')
    text = f"{function}({', '.join(given)})"
    select = f"SELECT {text} AS answer" if call.is_scalar else f"SELECT {call.columns} FROM {text}"
    return f"WITH {', '.join(tables)} {select}" if tables else select


def sample_queries(graphs):
    """The sample call of every query, on the graphs that `build_graphs` made."""
    return {function: query(function, graphs[call.graph], call.sample) for function, call in QUERIES.items()}


def create_roads(db):
    db.sql(f'CREATE TABLE roads AS FROM (VALUES {", ".join(map(str, ROADS))}) AS t(id, a, b, minutes, miles, "time")')
    db.sql("CREATE VIEW dag AS FROM roads WHERE id <> 17; CREATE VIEW nothing AS FROM roads LIMIT 0")
    db.sql("CREATE VIEW new_roads AS SELECT * REPLACE (id + 4 AS id, b + 1 AS b) FROM roads")


def build_graph(db, name, table, indexed=False, **options):
    columns = {"source": "a", "target": "b", "weight": "minutes", "edge_id": "id", "carry": ["miles"], "time": "time"}
    graph = db.create_graph(name, table, **columns | {"directed": True} | options)
    if indexed:
        graph.create_index()
        graph.create_index(weighted=True)
    return graph


def build_graphs(db, prefix, **options):
    """The two graphs that the calls are asked of. Returns their names, by `Call.graph`."""
    return {table: build_graph(db, f"{prefix}_{table}", table, **options).name for table in ("roads", "dag")}


def in_order(rows):
    """Rows that can be compared. Scores may differ in their last digits."""
    rounded = (tuple(round(value, 8) if isinstance(value, float) else value for value in row) for row in rows)
    return sorted(rounded, key=repr)
