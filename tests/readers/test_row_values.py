"""Edge ids, carried columns and times."""

import datetime

import duckdb
import pyarrow as pa
import pytest
from reader_helpers import saved

from stmsql import StmError
from stmsql.session.edge_columns import EdgeColumns
from stmsql.session.inputs import Inputs

pytestmark = pytest.mark.usefixtures("here")


def edge_rows(rows, directed=None, options=None, **columns):
    return EdgeColumns(**columns).read(Inputs(None, options or {}), rows, directed)


def listed(found):
    """Each row as (edge, source, target, weight, carried values)."""
    columns = [column.keys.to_pylist() for column in (found.values.edge, found.source, found.target)]
    numbers = [] if found.weight is None else [found.weight, *found.values.carried.values()]
    return list(zip(*columns, *(values.tolist() for values in numbers), strict=True))


def test_each_open_way_keeps_its_id_and_values():
    text = "link,source,target,cost,back,miles / a,1,2,5,6,0.5 / b,2,3,-1,7,-2 / c,3,4,-1,-1,1 / d,4,4,1,1,0"
    found = edge_rows(saved(text), weight="cost", reverse_weight="back", edge_id="LINK", carry="miles")
    assert sorted(listed(found)) == [("a", 1, 2, 5, 0.5), ("a", 2, 1, 6, 0.5), ("b", 3, 2, 7, -2), ("d", 4, 4, 1, 0)]
    assert found.given_ids.keys.to_pylist() == list("abcd") and found.id_name == "link"
    assert sorted(zip(*(end.keys.to_pylist() for end in found.closed), strict=True)) == [(2, 3), (3, 4), (4, 3)]


def test_numbered_rows_use_up_their_numbers():
    found = edge_rows(
        saved("a,b,w / 1,2,1 / 1,,1 / 3,3,1 / 4,5,inf / 5,6,2"), None, {"skip_empty": True}, weight="w", edge_id=True
    )
    assert listed(found) == [(1, 1, 2, 1), (3, 3, 3, 1), (5, 5, 6, 2)]
    assert found.given_ids.keys.to_pylist() == [1, 3, 4, 5] and found.id_name is None


def test_the_guess_of_the_ends_passes_over_named_columns():
    found = edge_rows(saved("70 1 2 3.5 9 / 71 2 3 1.5 8"), edge_id=0, weight=3, carry=[4])
    assert listed(found) == [(70, 1, 2, 3.5, 9), (71, 2, 3, 1.5, 8)]


def test_attributes_of_a_graph_format():
    text = "graph { a -- b [id=x, weight=2, miles=3]; b -- c [id=y, weight=4, miles=5] }"
    found = edge_rows(saved(text), True, edge_id="id", weight=True, carry="miles")
    assert listed(found) == [("x", "a", "b", 2, 3), ("y", "b", "c", 4, 5), ("x", "b", "a", 2, 3), ("y", "c", "b", 4, 5)]


@pytest.mark.parametrize("ids", [[3, 1, 2, 1], [2**62, -(2**62), 5, -(2**62)], list("cbab"), [0.5, 1.0, 2.0, 1.0]])
def test_a_repeated_id_names_both_rows(ids):
    table = pa.table({"id": ids, "source": [1] * 4, "target": [2] * 4})
    with pytest.raises(StmError, match=r"Row 4 .* repeats the edge id .* Row 2 "):
        edge_rows(table, edge_id="id")
    assert len(edge_rows(table[:3], edge_id="id").given_ids) == 3


@pytest.mark.parametrize(
    ("row", "columns", "expected"),
    [
        (",2,3,1,1", {"edge_id": "id"}, r"Row 2 \(line 3\).*NULL edge id"),
        ("2,2,3,1,", {"weight": "w", "carry": "miles"}, r"Row 2 \(line 3\).*'miles' is empty"),
        ("2,2,3,1,inf", {"weight": "w", "carry": "miles"}, r"Row 2 \(line 3\).*finite"),
        ("2,2,3,1,far", {"weight": "w", "carry": "miles"}, r"Row 2 \(line 3\).*'far', which is not a number"),
        ("2,2,3,1,1", {"weight": "w", "carry": ["miles", "MILES"]}, "carried twice"),
        ("2,2,3,1,1", {"weight": "w", "carry": "Source"}, "results have a column of that name"),
        ("2,2,3,1,1", {"carry": "miles"}, "carry needs weight"),
        ("2,2,3,1,1", {"end_time": "miles"}, "as time"),
    ],
)
def test_errors(row, columns, expected):
    with pytest.raises(StmError, match=expected):
        edge_rows(saved(f"id,source,target,w,miles / 1,1,2,1,1 / {row}"), **columns)


def test_times_from_a_table_and_from_text():
    day = datetime.date(2026, 1, 1)
    table = pa.table({"payer": [1], "payee": [2], "Sent": [day], "got": [day + datetime.timedelta(1)]})
    for rows in (table, duckdb.connect().from_arrow(table), saved("payer,payee,Sent,got / 1,2,2026-01-01,2026-01-02")):
        found = edge_rows(rows, time="sent", end_time=3)
        assert (found.time_name, found.end_time_name, found.values.times.type) == ("Sent", "got", "DATE")
        assert found.values.times.start[0] < found.values.times.end[0] and listed(found) == [(1, 1, 2)]


def test_reverse_weight_warns_if_the_graph_was_to_be_undirected():
    with pytest.warns(UserWarning, match="in spite of directed=False"):
        assert len(edge_rows([(1, 2, 3, 4)], False, weight=2, reverse_weight=3).source) == 2


@pytest.mark.parametrize("columns", [{"edge_id": 0, "weight": 3, "carry": 4}, {"time": "at", "weight": True}])
def test_an_empty_input_has_any_column(columns):
    assert listed(edge_rows([], **columns)) == []


def test_edge_ids_in_text_are_spelled_as_vertex_ids_are():
    assert listed(edge_rows(saved("id,a,b / 1.0,1,2 / 2.0,2,3"), edge_id="id")) == [(1, 1, 2), (2, 2, 3)]
    with pytest.raises(StmError, match="Row 2 .*NULL edge id"):
        edge_rows(saved("id,a,b / 1,1,2 / NULL,2,3"), edge_id="id")


def test_a_carried_value_may_have_a_typeset_minus():
    assert listed(edge_rows(saved("a;b;w;rise / 1;2;3;\u22120,5"), weight="w", carry="rise")) == [(1, 1, 2, 3, -0.5)]
