"""The guesses alone: from a text or an outline to a plan, with no file."""

import pyarrow as pa
import pytest
from reader_helpers import read

from stmsql.readers.common.options import EdgeRequest, Options
from stmsql.readers.common.plans import ListsPlan
from stmsql.readers.common.table import Outline, TextHead
from stmsql.readers.guess import edges, matrices
from stmsql.readers.guess.formats import guess_format
from stmsql.readers.guess.text import guess_sample, guess_text

FOR_EDGES = {"edge_list": True, "guess_ends": True}


def sampled(text, options):
    lines = [line + "\n" for line in text.replace("→", "\t").split(" / ")]
    return guess_sample(TextHead("e", "", lines, whole=True), options)


@pytest.mark.parametrize(
    ("text", "given", "separator", "skip", "names_or_form", "doubt"),
    [
        ("1 2 / 2 3", {}, " ", 0, (), ""),
        ("source;target / a;b", {}, ";", 1, ("source", "target"), ""),
        ("# FromNodeId→ToNodeId / 1→2", {}, "\t", 1, ("FromNodeId", "ToNodeId"), ""),
        ("Roads of 2020 /  / from,to,km / 1,2,5 / 1,3,4", {}, ",", 3, ("from", "to", "km"), ""),
        ('"from" "to" / "1" "a" "b" / "2" "b" "c"', {}, " ", 1, ("", "from", "to"), ""),
        ("sep=| / a|b / b|c", {}, "|", 1, (), ""),
        ("ann,bob / cy,dee", {}, ",", 0, (), "header=True"),
        ("ann,bob / cy,dee", {"header": True}, ",", 1, ("ann", "bob"), ""),
        ("p,q,speed / x,y,slow", {"other_names": ("speed",)}, ",", 1, ("p", "q", "speed"), ""),
        ("a b c / b c / c", {}, " ", 0, "fields", ""),
        ("a b c / b c a / c a b", {}, " ", 0, "fields", "format='adjlist'"),
        ("a: b, c / b: c / c:", {}, ",", 0, "colon", ""),
        ('a,"b,c" / b,c', {"format": "adjlist"}, ",", 0, "one field", ""),
        ("a pp b / b pd c", {}, " ", 0, "sif", ""),
    ],
)
def test_the_plan_for_a_text(text, given, separator, skip, names_or_form, doubt):
    options = Options(**FOR_EDGES, **given)
    plan = guess_text(sampled(text, options), options)
    assert (plan.layout.dialect.separator, plan.layout.skip) == (separator, skip)
    assert (plan.form if isinstance(plan, ListsPlan) else plan.names) == names_or_form
    assert doubt in " ".join(plan.messages.warnings) if doubt else not plan.messages.warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 1 / 1 0", ([], None, [0, 1], 0)),
        (",a,b / a,0,1 / b,1,0", (["a", "b"], 0, [1, 2], 1)),
        ("a b / a 0 1 / b 1 0", (["a", "b"], 0, [1, 2], 1)),
        ("Distances / a,b,c / 0,1,2 / 1,0,3 / 2,3,0", (["a", "b", "c"], None, [0, 1, 2], 2)),
        (",,a,b,, / ,a,0,1,, / ,b,1,0,,", (["a", "b"], 1, [2, 3], 1)),
        ("1 2 / 2 3 / 3 4 / 4 5", None),
    ],
)
def test_the_plan_for_a_matrix(text, expected):
    options = Options(**FOR_EDGES)
    sample = sampled(text, options)
    plan = matrices.guess_text_matrix(sample, len(sample.rows), options)
    assert (plan and (plan.top, plan.side, plan.cell_columns, plan.layout.skip)) == expected


@pytest.mark.parametrize(
    ("names", "asked", "expected"),
    [
        ("km to from", {}, {"ends": (2, 1), "weights": ()}),
        ("child parent weight", {"weight": True}, {"ends": (1, 0), "weights": (2,)}),
        ("link p q sent", {"edge_id": "link", "time": 3}, {"ends": (1, 2), "edge_id": 0, "times": (3,)}),
        ("source target", {"edge_id": "target"}, {"ends": (0, 1), "edge_id": 1}),
        ("p q km Toll", {"weight": 2, "carry": (3,)}, {"ends": (0, 1), "carried": {"Toll": 3}}),
        ("Person.id Tag.id", {}, {"sides": ("Person", "Tag")}),
        ("u v oneway", {"directed": True}, {"direction_flags": (2,)}),
    ],
)
def test_the_plan_for_the_columns(names, asked, expected):
    plan = edges.guess_edges(Outline("t", names.split()), EdgeRequest(**asked))
    assert {field: getattr(plan, field) for field in expected} == expected
    assert not plan.messages.warnings


@pytest.mark.parametrize(
    ("ending", "head", "reader"),
    [
        (".csv", b"PAR1\x15", "parquet"),
        (".txt", b"digraph {", "dot"),
        (".graph", b"3 2\n", "metis"),
        ("", b"1,2", "csv"),
    ],
)
def test_the_format(ending, head, reader):
    assert guess_format("e", ending, head, Options()) == reader


def test_a_typed_table_with_named_ends_is_not_guessed_at(monkeypatch):
    for module, name in ((edges, "guess_ends"), (matrices, "guess_table_matrix"), (matrices, "has_known_ends")):
        monkeypatch.delattr(module, name)
    table = pa.table({"a": [0, 1, 1], "b": [1, 0, 2], "c": [1, 1, 0]})
    assert read(table, "a", "b", weight="c").edges == [(0, 1, 1), (1, 0, 1), (1, 2, 0)]
