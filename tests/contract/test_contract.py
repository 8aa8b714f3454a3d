"""What every SQL function promises, run on each row of the table in contract_table.py."""

import dataclasses

import pytest
from contract_table import (
    QUERIES,
    UNKNOWN_ID,
    WRITES,
    Table,
    build_graph,
    build_graphs,
    create_roads,
    in_order,
    literal,
    query,
    table_sql,
)
from helpers import rows

import stmsql
from stmsql import StmError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KINDS = {
    "stored": {},
    "temporary": {"temporary": True},
    "stored_indexed": {"indexed": True},
    "temporary_indexed": {"temporary": True, "indexed": True},
}
VERTEX_ARGUMENTS = ("a", "b", "source")
each_query = pytest.mark.parametrize("function", QUERIES)


@pytest.fixture(scope="module")
def samples():
    """A database that has each sample graph of each kind, with no rows kept, and empty."""
    with stmsql.connect() as db:
        create_roads(db)
        for kind, options in KINDS.items():
            build_graphs(db, kind, **options)
        build_graphs(db, "bare", edge_id=None, carry=(), time=None)
        build_graph(db, "empty", "nothing")
        for kind, options in KINDS.items():
            build_graph(db, f"undirected_{kind}", "dag", **options | {"directed": False})
        yield db


def ask(db, function, arguments, kind="stored"):
    return in_order(db.sql(query(function, f"{kind}_{QUERIES[function].graph}", arguments)).fetchall())


def variations(function):
    """The sample call, and then the same with each other value of each argument."""
    call = QUERIES[function]
    return [call.sample] + [
        call.sample | {name: value} for name in call.arguments for value in call.arguments[name][1:]
    ]


def no_answer(function):
    return [(None,)] if QUERIES[function].is_scalar else []


def test_the_table_has_every_function_and_every_argument(samples):
    found = samples.sql("SELECT function_name, parameters FROM duckdb_functions() WHERE function_name ^@ 'stm_'")
    parameters = dict(found.fetchall())
    assert parameters.keys() == QUERIES.keys() | WRITES.keys()
    for function, call in QUERIES.items():
        assert set(parameters[function]) == {"graph", *call.arguments}, function


@each_query
def test_sql_and_python_agree(samples, function):
    call = QUERIES[function]
    graph = samples.graph(f"stored_{call.graph}")
    python = call.python or (lambda g, **arguments: getattr(g, function.removeprefix("stm_"))(**arguments))
    answers = []
    for arguments in variations(function):
        relation = samples.sql(query(function, graph.name, arguments))
        found = python(graph, **{name: getattr(value, "rows", value) for name, value in arguments.items()})
        answers.append(in_order(relation.fetchall()))
        assert answers[-1] == in_order([(found,)] if call.is_scalar else rows(found)), arguments
        assert call.is_scalar or relation.columns == found.schema.names
    assert answers[0] != no_answer(function), "The sample call should have an answer."


@each_query
def test_every_kind_of_graph_gives_the_same_answer(samples, function):
    call = QUERIES[function]
    relations = [samples.sql(query(function, f"{kind}_{call.graph}", call.sample)) for kind in KINDS]
    stored, *others = [(relation.columns, relation.types, in_order(relation.fetchall())) for relation in relations]
    assert others == [stored] * len(others)


@pytest.mark.parametrize("function", [name for name, call in QUERIES.items() if call.graph != "dag"])
def test_so_does_every_kind_of_undirected_graph(samples, function):
    call = QUERIES[function]
    texts = [query(function, f"undirected_{kind}", call.sample) for kind in KINDS]
    stored, *others = [in_order(samples.sql(text.replace(", in_degree, out_degree", "")).fetchall()) for text in texts]
    assert others == [stored] * len(others)


@pytest.mark.parametrize("function", sorted(QUERIES.keys() - {"stm_arrivals"}))
def test_a_graph_that_keeps_no_rows_has_no_columns_for_them(samples, function):
    call = QUERIES[function]
    arguments = {name: False if name == "timed" else value for name, value in call.sample.items()}
    bare, whole = (samples.sql(query(function, f"{kind}_{call.graph}", arguments)) for kind in ("bare", "stored"))
    assert bare.columns == [name for name in whole.columns if name not in ("edge", "edges", "miles")]
    assert bare.fetchall()


def correlated(function, graph, name, values):
    """A query whose outer row i asks with values[i] for one argument. A table is a CTE that depends on that row."""
    arguments = QUERIES[function].sample | {name: values[0]}
    if isinstance(values[0], Table):
        variants = " UNION ALL ".join(f"(SELECT *, {i} AS i FROM ({table_sql(v)}))" for i, v in enumerate(values))
        expression = f"SELECT * EXCLUDE (i) FROM ({variants}) AS variant WHERE variant.i = asked.i"
    else:
        expression = "asked.value"
    # The outer rows repeat, and come in no order.
    numbers = [*reversed(range(len(values))), *range(len(values))]
    outer = ", ".join(f"({i}, {'NULL' if isinstance(values[i], Table) else literal(values[i])})" for i in numbers)
    inner = query(function, graph, arguments, {name: expression})
    return f"SELECT asked.i, found.* FROM (VALUES {outer}) AS asked(i, value), LATERAL ({inner}) AS found"


@pytest.mark.parametrize("function", [name for name, call in QUERIES.items() if call.arguments])
@pytest.mark.parametrize("kind", ["temporary", pytest.param("stored_indexed", marks=pytest.mark.slow)])
def test_many_rows_get_what_each_gets_alone(samples, function, kind):
    call = QUERIES[function]
    for name, values in call.arguments.items():
        if isinstance(values[0], Table):
            values = [table for table in values if table is not None and table.columns == values[0].columns]
        alone = [
            (i, *row) for i, value in enumerate(values) for row in ask(samples, function, call.sample | {name: value})
        ]
        together = samples.sql(correlated(function, f"{kind}_{call.graph}", name, values)).fetchall()
        assert in_order(together) == in_order(2 * alone), name


@each_query
def test_a_null_id_has_no_answer_and_an_unknown_id_is_an_error_unless_allowed(samples, function):
    sample = QUERIES[function].sample
    for name, value in sample.items():
        if name in VERTEX_ARGUMENTS:
            assert ask(samples, function, sample | {name: None}) == no_answer(function)
            unknown, passed_over = UNKNOWN_ID, no_answer(function)
        elif isinstance(value, Table):
            row = tuple(
                UNKNOWN_ID if column in ("id", "vertex") else cell
                for column, cell in zip(value.columns, value.rows[0], strict=True)
            )
            unknown, passed_over = value._replace(rows=[*value.rows, row]), ask(samples, function, sample)
        else:
            continue
        with pytest.raises(StmError, match=f"Unknown vertex '?{UNKNOWN_ID}"):
            ask(samples, function, sample | {name: unknown})
        if "strict" in sample:
            assert ask(samples, function, sample | {name: unknown, "strict": False}) == passed_over


@each_query
def test_a_null_option_gives_an_answer_or_our_own_error_that_names_it(samples, function):
    sample = QUERIES[function].sample
    for name in (name for name, value in sample.items() if value is not None):
        try:
            ask(samples, function, sample | {name: None})
        except StmError as error:
            first_line = str(error).splitlines()[0]
            assert name in first_line and "Error" not in first_line, name


@each_query
def test_an_empty_graph(samples, function):
    call = QUERIES[function]
    arguments = call.sample | {name: False for name in ("strict",) if name in call.sample}
    for name, value in arguments.items():
        if isinstance(value, Table):
            arguments[name] = {"sets": value._replace(rows=[("S", None)]), "seeds": None}.get(
                name, value._replace(rows=[])
            )
    expected = {"stm_metrics": [(0, 0, 0, 0, 0, None)], "stm_satisfies": [(False,)]}.get(function, no_answer(function))
    assert samples.sql(query(function, "empty", arguments)).fetchall() == expected


@each_query
def test_the_names_of_a_graph_and_of_a_table_must_be_constants(samples, function):
    call = QUERIES[function]
    text = query(function, f"stored_{call.graph}", call.sample)
    names = {"graph": f"'stored_{call.graph}'"}
    names |= {name: f"'{name}_rows'" for name, value in call.sample.items() if isinstance(value, Table)}
    for name, constant in names.items():
        with pytest.raises(StmError, match=rf"(?s)^(?=.*must be a constant)[^\n]*\b{name}\b"):
            samples.sql(
                f"FROM (SELECT {constant} AS c) AS asked, LATERAL ({text.replace(constant, 'asked.c')})"
            ).fetchall()
    with pytest.raises(StmError, match="Unknown graph 'nobody'"):
        samples.sql(query(function, "nobody", call.sample)).fetchall()


def state(db):
    """All that a write can change, but for version tokens and the notes on how rows were read."""
    graphs = [db.graph(name) for name in db.graphs()["name"].to_pylist()]
    return [
        (dataclasses.replace(graph.info(), version=""), in_order(rows(graph.edges())), graph.verify())
        for graph in graphs
    ]


@pytest.mark.parametrize("function", WRITES)
@pytest.mark.parametrize("kind", ["stored_indexed", pytest.param("temporary", marks=pytest.mark.slow)])
def test_a_write_does_in_sql_what_it_does_in_python(db, function, kind):
    write, states = WRITES[function], []
    create_roads(db)
    for run in (lambda g: db.sql(f"FROM {function}({write.arguments})").fetchall(), lambda g: write.python(db, g)):
        for name in db.graphs()["name"].to_pylist():
            db.drop_graph(name)
        run(build_graph(db, "g", "roads", **KINDS[kind]))
        states.append(state(db))
    assert states[0] == states[1]


@pytest.mark.parametrize("function", WRITES)
def test_a_write_refuses_a_null_or_varying_name_and_changes_nothing(db, function):
    create_roads(db)
    build_graph(db, "g", "roads", temporary=True)
    before, others = db.graphs(), WRITES[function].arguments[3:]
    with pytest.raises(StmError, match="not a valid graph name"):
        db.sql(f"FROM {function}(NULL{others})")
    with pytest.raises(StmError, match="constant"):
        db.sql(f"FROM (VALUES ('g'), ('h')) AS asked(name), {function}(asked.name{others})")
    assert db.graphs() == before
