"""The arcs of kept rows, and the order of their ids."""

import random

import numpy as np
import pytest


def best_rows(rows, directed, reverse=False):
    """For each (tail, head), the ids of its rows from the cheapest to the dearest."""
    found = {}
    for edge, a, b, _ in sorted(rows, key=lambda row: (row[3], row[0])):
        for pair in [(b, a) if reverse else (a, b)] if directed else [(a, b), (b, a)]:
            if a != b:
                found.setdefault(pair, []).append(edge)
    return found


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["plain", "greedy"])
@pytest.mark.parametrize("make_id", [lambda number: number - 50, str])
def test_arcs_are_sorted_by_head_weight_and_id(db, directed, method, make_id):
    rng = random.Random(1)
    rows = [(make_id(edge), int(9 * rng.random() ** 3), rng.randrange(9), rng.randrange(3)) for edge in range(900)]
    rng.shuffle(rows)
    options = {"directed": directed, "method": method, "temporary": True}
    loaded = db.create_graph("g", rows, edge_id=0, source=1, target=2, weight=3, **options)._load()
    kept, vertex = loaded.rows, loaded.ids.values.to_pylist()
    edge = kept.edge_ids.values.to_pylist()
    for reverse in (False, True):
        starts, heads, numbers = kept.arcs(reverse)
        found = {}
        for tail in range(9):
            assert (np.diff(heads[starts[tail] : starts[tail + 1]]) >= 0).all()
            for arc in range(starts[tail], starts[tail + 1]):
                found.setdefault((vertex[tail], vertex[heads[arc]]), []).append(edge[numbers[arc]])
        assert found == best_rows(rows, directed, reverse)

    tails, heads = np.indices((10, 10)).reshape(2, -1) - 1
    answers = zip(tails, heads, kept.rows_between(tails, heads), strict=True)
    found = {(vertex[tail], vertex[head]): edge[row] for tail, head, row in answers if row >= 0}
    assert found == {pair: ids[0] for pair, ids in best_rows(rows, directed).items()}


@pytest.mark.parametrize(
    "edge_id",
    [
        "n::HUGEINT * 10::HUGEINT * 9223372036854775807",
        "(n / 4)::DECIMAL(9, 2)",
        "n / 4",
        "DATE '2026-01-01' + n::INTEGER",
        "to_hours(n)",
        "make_timestamptz(n * 1000000007)",
        "md5(n::VARCHAR)::UUID",
        "n::VARCHAR::BLOB",
    ],
)
def test_ids_are_ordered_as_in_sql(db, edge_id):
    db.sql(f"CREATE TABLE t AS SELECT {edge_id} AS id, n AS a, 99 AS b, 1 AS w FROM range(-20, 20) r(n)")
    options = "weight := 'w', reverse_weight := 'w', edge_id := 'id', temporary := true"
    db.sql(f"FROM stm_create_graph('g', 't', 'a', 'b', {options})")
    loaded = db.graph("g")._load()
    kept, vertex = loaded.rows, loaded.ids.values.to_pylist()
    ordered = [vertex[min(kept.source[row], kept.target[row])] for row in np.argsort(kept.id_order)]
    assert ordered == [a for (a,) in db.sql("SELECT a FROM t, range(2) ORDER BY id").fetchall()]
    assert len(set(kept.id_order)) == 40
