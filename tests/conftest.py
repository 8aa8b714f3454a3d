import gc
import os
import sys
from pathlib import Path

import duckdb
import pytest

import stmsql
from stmsql.runtime import interrupts
from stmsql.runtime.scratch_database import ScratchDatabase


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Skip a test from the point where it uses Polars, if Polars could not load its binary, as under Wine.

    It can still be imported then, but has no version, and raises NameError when it is used.
    """
    try:
        return (yield)
    except NameError as error:
        if getattr(sys.modules.get("polars"), "__version__", None) == "" and str(error.name).startswith(("Py", "plr")):
            pytest.skip("Polars cannot load its binary here")
        raise


@pytest.fixture(scope="session", autouse=True)
def _less_waiting():
    """While this database is open, the others use its private DuckDB, and need not start their own."""
    gc.set_threshold(100_000)
    with stmsql.connect() as database:
        database.create_graph("g", [(1, 2)])
        interrupts.stop_listening(database._session.connection)
        ScratchDatabase(None).make_current()
        yield


# What a test could leave behind on a connection, apart from the contents of its database.
STATE = """SELECT (SELECT list((name, value) ORDER BY name) FROM duckdb_settings()),
    (SELECT count(*) FROM duckdb_databases()), (SELECT count(*) FROM duckdb_prepared_statements()),
    (SELECT count(*) FROM duckdb_tables() WHERE temporary), (SELECT count(*) FROM duckdb_views() WHERE temporary)"""
EMPTY_AGAIN = (
    "ATTACH ':memory:' AS spare; USE spare; DETACH memory; ATTACH ':memory:' AS memory; USE memory; DETACH spare"
)


@pytest.fixture(scope="session")
def _spare_databases():
    """Opening a database and installing the SQL functions takes longer than most tests, so one is passed on."""
    spares = []
    yield spares
    for database, _ in spares:
        database.close()


def _is_emptied(database, state):
    """Empty a database for the next test, unless this one has closed it, left it busy or changed its connection."""
    try:
        connection = database.connection
        connection.execute("BEGIN; COMMIT")
        for graph in database.graphs().to_pylist():
            if graph["temporary"]:
                database.drop_graph(graph["name"])
        return connection.execute(EMPTY_AGAIN).execute(STATE).fetchall() == state
    except (duckdb.Error, stmsql.StmError):
        return False


@pytest.fixture
def db(_spare_databases):
    """An empty database in memory."""
    if _spare_databases:
        database, state = _spare_databases.pop()
    else:
        database = stmsql.connect()
        state = database.connection.execute(EMPTY_AGAIN).execute(STATE).fetchall()
    yield database
    if _is_emptied(database, state):
        _spare_databases.append((database, state))
    else:
        database.close()


@pytest.fixture(scope="session")
def shared():
    """Public graphs with known answers, which are not part of the project."""
    folder = Path(os.environ.get("STMSQL_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not (folder / "graphs").is_dir():
        pytest.skip("the public test data is absent; set STMSQL_DATA to its folder")
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
