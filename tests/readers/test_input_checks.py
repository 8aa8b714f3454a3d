"""What was read is checked, a guess needs evidence, and the advice of each warning gives the right graph."""

import json
import re

import duckdb
import pandas as pd
import pyarrow as pa
import pytest
from reader_helpers import follow, message, read, saved

from stmsql import StmError

pytestmark = pytest.mark.usefixtures("here")
PATH = "1-2 2-3"
DIRECTED = {"directed": True}
TNTP = (
    "<NUMBER OF NODES> 3 / <NUMBER OF LINKS> 2 / <ORIGINAL HEADER>~→Tail→Head→Length→; / <END OF METADATA> /  / "
    "~→init_node→term_node→length→; / →1→2→5→; / →2→3→4→;"
)
OLD_TNTP = (
    "<NUMBER OF ZONES> 1→ / <NUMBER OF NODES> 4 / <FIRST THRU NODE> 1 / <NUMBER OF LINKS> 2 / <END OF METADATA> / "
    "~ →Init node →Term node →Capacity →Length (ft) →Free Flow Time →; / 1 2 900 5 0.5; / ~ closed / 2 3 900 4 0.25;"
)


@pytest.mark.parametrize(
    ("name", "text", "options", "graph"),
    [
        ("e", "a 1 2 7 / a 2 3 4", {}, PATH),
        ("e", "c roads / c / a 1 2 7 / c more / a 2 3 4", {"weight": True, **DIRECTED}, "1>2:7 2>3:4"),
        ("e", "a 1 2 7 / a 2 3 4", {"source": 1, "target": 2, "weight": 3}, "1-2:7 2-3:4"),
        ("e", "a 1 2 7", {"format": "dimacs"}, "1-2"),
        ("e", "e 1 2 / e 3 4", DIRECTED, "1>2 2>1 3>4 4>3"),
        ("e", "a 1 5 / a 2 3 / c 1 4", {}, "1-a 1-c 2-a"),
        ("e", TNTP, {}, PATH),
        ("e", TNTP, {"weight": True, **DIRECTED}, "1>2:5 2>3:4"),
        ("e", OLD_TNTP, {"weight": True}, "1-2:5 2-3:4 4"),
        ("e", OLD_TNTP, {"weight": "free_flow_time"}, "1-2:0.5 2-3:0.25 4"),
        (
            "e",
            "<NUMBER OF NODES> 2 / <NUMBER OF LINKS> 1 / <END OF METADATA> / 70 90 8 5 ;",
            {"weight": True},
            "70-90:5",
        ),
        ("e", "hub,1 / hub,2 / hub,3", {}, "1-hub 2-hub 3-hub"),
        ("e", "hub,a,1 / hub,b,2", {}, "a-hub b-hub"),
        ("e", "from,to,km / 0,1,2 / 0,2,3", {}, "0-1 0-2"),
        ("e", "col0,col1,col2 / 1,2,7 / 2,3,9 / 3,4,8 / 1,4,7", {}, "1-2 1-4 2-3 3-4"),
        ("e", "column0,column1,column2 / 1,2,7 / 2,3,9 / 3,4,8 / 1,4,7", {}, "1-2 1-4 2-3 3-4"),
        ("e", "user_id,friend_id,weight / 1,2,7 / 2,3,9", {}, PATH),
        ("e", 'from,to / "Lee, Ann","Ray, Bo" / "Ray, Bo","Lee, Cy"', {}, "Lee, Ann-Ray, Bo Lee, Cy-Ray, Bo"),
        ("e", "from,to / US,GB / GB,NA / GB,US", {"skip_empty": True}, "GB-NA GB-US"),
        ("e", "from,to / Heat,300 / Alien,Heat / Up,Alien", {}, "300-Heat Alien-Heat Alien-Up"),
        ("e", "u,v,oneway / 1,2,False / 2,1,False / 2,3,True", DIRECTED, "1>2 2>1 2>3"),
        ("e", "u,v,oneway / 1,2,no / 2,3,yes", {}, PATH),
        ("e", '<graphml><graph><edge source="1" target="NULL"/></graph></graphml>', {"skip_empty": True}, "1-NULL"),
        ("e", "1.0000 2.0000 0.2500 / 2.0000 3.0000 0.5000", {}, PATH),
        ("e", "A report→→ / →→ / 1→2→0.5 / 2→3→4", {"weight": True}, "1-2:0.5 2-3:4"),
        ("e", "1,2,0.5, / 2,3,4,", {"weight": True}, "1-2:0.5 2-3:4"),
        ("e.graph", "1,2 / 2,3", {}, PATH),
        ("e.adjlist", "a b / c # alone", {}, "a-b c"),
        ("e.adjlist", "x y / a b / b c / c a", {}, "a-b a-c b-c x-y"),
        ("e.sif", "gene A→binds→gene B→gene C / gene D", {}, "gene A-gene B gene A-gene C gene D"),
        ("e", '{"routes": [{"source": "a", "target": "b"}], "stops": [{"id": "a"}, {"id": "b"}]}', {}, "a-b"),
        ("e", '{"stops": [{"id": "a"}], "routes": [{"p": "a", "q": "b"}]}', {"source": "p", "target": "q"}, "a-b"),
        (
            "e",
            '{"101": {"gene_a": "x", "gene_b": "y"}, "102": {"gene_a": "y", "gene_b": "z"}}',
            {"source": "gene_a", "target": "gene_b"},
            "x-y y-z",
        ),
    ],
)
def test_what_is_read_with_no_warning(name, text, options, graph):
    found = read(saved(text, name), **options)
    assert (found.drawn, found.warned) == (graph, "")


BOSSES = {"source": "id", "target": "boss"}


@pytest.mark.parametrize(
    ("text", "options", "advice", "graph"),
    [
        ("road,1,2,7 / road,2,3,4 / road,3,4,4", {}, "source=1, target=2", "1-2 2-3 3-4"),
        ("road,a,b / road,b,c", {}, "source=1, target=2", "a-b b-c"),
        ("road,1,2 / road,3,4", {}, "source=1, target=2", "1-2 3-4"),
        ("9 1 2 7 / 9 2 3 4", {}, "source=1, target=2", PATH),
        ("layer,p,q / x,1,2 / x,2,3", {"source": "layer", "target": "p"}, "source='p', target='q'", PATH),
        ("0 0 1 0.5 / 1 0 2 0.5 / 2 1 2 1.5 / 3 2 3 1", {}, "source=1, target=2", "0-1 0-2 1-2 2-3"),
        ("1→2 / ~tail→head / 2→3", {"source": 0, "target": 1}, "comment='~'", PATH),
        ("0 3 map.shp ID / 1 2 0.5 / 2 3 0.5", {}, "header=True", PATH),
        ("1291597340 1 2 MED ADM / 1291597360 2 3 ADM MED", {}, "source=1, target=2", PATH),
        ("3 / 1 2 / 2 3", {}, "skip_empty=True", PATH),
        ("0 3 map.shp ID / 1 2 0.5 / 2 3 0.5", {"weight": True}, "header=True", "1-2:0.5 2-3:0.5"),
        ("source,km,opened / a,1,b", {"weight": "km"}, "source='source', target='opened'", "a-b:1"),
        ("x y z / a b / b a", {"format": "adjlist"}, "header=False", "a-b x-y x-z"),
        ("x y z / a b / b a", {"format": "adjlist"}, "header=True", "a-b"),
        ("# made by / a b / b c", {"header": True}, "comment='#'", "b-c"),
        (
            "1 0 0 / 1 1 0",
            {"format": "matrix"},
            "bipartite=True",
            "left:0-right:0 left:1-right:0 left:1-right:1 right:2",
        ),
        (
            ",1,2 / 2,1,0 / 3,0,1 / 4,0,0",
            {"format": "matrix"},
            "bipartite=True",
            "left:2-right:1 left:3-right:2 left:4",
        ),
        (",x,y,z / a,2,0,0 / b,0,3,0", {"weight": True}, "format='matrix'", "a-x:2 b-y:3 z"),
        ("1 2 3 4 / 2 5 / 3 6", {}, "format='adjlist'", "1-2 1-3 1-4 2-5 3-6"),
        ("3 2 / a b / b c", {}, "header=True", "a-b b-c"),
        ("id,boss / 1,NULL / 2,1 / 3,1", BOSSES, "skip_empty=True", "1-2 1-3"),
        ("id,boss / 1,- / 2,1 / 3,1", BOSSES, "skip_empty=True", "1-2 1-3"),
        ("id,boss / ann,None / bob,ann / cy,bob", BOSSES, "skip_empty=True", "ann-bob bob-cy"),
        ("id1,id2,id3 / 10,20,30", {}, "source='id1', target='id2'", "10-20"),
        ("who,knows,since / a,b,2020", {}, "source='who', target='knows'", "a-b"),
        ("package,users / a,b;c / b,c", {"format": "adjlist"}, "header=True", "a-b a-c b-c"),
        (
            "id,source,target,cost,reverse_cost / 1,1,2,5,5 / 2,2,3,-1,5",
            DIRECTED,
            "weight='cost', reverse_weight='reverse_cost'",
            "1>2:5 2>1:5 3>2:5",
        ),
    ],
)
def test_options_that_a_warning_advises(text, options, advice, graph):
    found = follow(saved(text), advice, **options)
    assert (found.drawn, found.warned) == (graph, "")


@pytest.mark.parametrize(
    ("content", "flag", "options", "graph"),
    [
        ("from,to\nж,и\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, "ж-и"),
        (b"1~2\n2~3\n", "--separator", {"separator": "~"}, PATH),
        (b"x,y,z\n1,knows,2\n", "--source", {"source": "x", "target": "z"}, "1-2"),
        (b"# a\nb 1.5\n# c\nd 2.5\n", "--format", {"format": "edgelist", "source": 0, "target": 1}, "1.5-b 2.5-d"),
    ],
)
def test_options_whose_value_only_the_user_knows(here, content, flag, options, graph):
    (here / "e").write_bytes(content)
    assert flag in message("e")
    found = read("e", **options)
    assert found.drawn == graph
    assert flag not in found.warned


def test_the_sheet_that_a_warning_asks_for():
    with pd.ExcelWriter("e.xlsx") as book:
        for name, end in (("old", 2), ("new", 3)):
            pd.DataFrame({"from": [1], "to": [end]}).to_excel(book, sheet_name=name, index=False)
    assert "--sheet" in message("e.xlsx")
    found = read("e.xlsx", sheet="new")
    assert (found.drawn, found.warned) == ("1-3", "")


LISTS = "a-b a-c b-c b-d c-d"


@pytest.mark.parametrize(
    ("text", "options", "graph"),
    [
        ("course,needs / b,a / c,a;b / d,b;c", {"source": "course", "target": "needs"}, LISTS),
        ('course,needs / b,a / c,"a, b" / d,"b, c"', {"source": "needs", "target": "course"}, LISTS),
        ("course→needs / b→['a'] / c→['a', 'b'] / d→['b', 'c']", {"source": 0, "target": 1, "header": True}, LISTS),
        ("package,count,users / a,2,b;c / b,2,c;d / c,2,d;e", {}, "a-b a-c b-c b-d c-d c-e"),
        ("from,to / 1,x|y / 2,y|z", {}, "1-x 1-y 2-y 2-z"),
        ("from_node_id,to_node_id,directed / 1,2,1 / 2,3,0", DIRECTED, "1>2 2>3 3>2"),
        ("from;to;is_bidirectional / 1;2;false / 2;3;TRUE", DIRECTED, "1>2 2>3 3>2"),
        ("from,to,oneway / 1,2,yes / 2,3,no / 3,4,-1", DIRECTED, "1>2 2>3 3>2 4>3"),
        ("from,to,direction / 1,2,forward / 2,3,both", DIRECTED, "1>2 2>3 3>2"),
    ],
)
@pytest.mark.parametrize("typed", [False, True])
def test_queries_that_a_warning_advises(text, options, graph, typed):
    with duckdb.connect() as connection:
        connection.execute(f"CREATE TABLE your_table AS FROM read_csv('{saved(text)}', header = true)")
        query = re.search("SELECT .*", read(connection.table("your_table") if typed else "e", **options).warned)[0]
        found = read(connection.sql(query), directed=options == DIRECTED)
    assert (found.drawn, found.warned) == (graph, "")


def test_a_tag_is_passed_over_only_if_no_row_lacks_it():
    assert read(saved("road,1,2,7 / road,2,3,4"), weight=True).drawn == "1-2:7 2-3:4"
    lines = [f"hub,{v},{v + 1}" for v in range(1500)]
    assert read(saved(" / ".join([*lines, "other,1,2"]))).edges[-1] == ("other", "1")
    with pytest.raises(StmError, match="later line starts with 'b'.*format='edgelist'"):
        read(saved(" / ".join([*(f"a {v} 1" for v in range(1500)), "b 1 2"])))
    assert read("e", format="edgelist").edges[-1] == ("b", "1")


def test_skipped_words_for_nothing_leave_integers():
    found = read(saved("id,boss / 1,NULL / 2,1 / 3,1"), skip_empty=True, **BOSSES)
    assert found.edges == [(2, 1), (3, 1)]
    assert "'NULL'" in found.notes


def test_rival_columns_are_listed():
    header = "id,parent_product_id,parent_component_id,child_material_id,child_component_id"
    saved(f"{header} / 1,50,,,60 / 2,,60,,61 / 3,,60,,62 / 4,,61,,63 / 5,,61,10,")
    assert re.search("a guess.*'parent_product_id'.*'child_material_id'", read("e", skip_empty=True).warned)


@pytest.mark.parametrize(
    ("odd", "words"),
    [
        (("v 7", "v\u00a08"), r"'v 8' and 'v\\xa08'.*look the same"),
        (("v 7", "v\u200b 8"), "look the same"),
        (("v 7", "v 8 "), "look the same"),
        (("Zoe\u0308", "Zo\u00eb"), "look the same"),
        (("v 7", "v 8;v 9"), "list of ids"),
        (("v 7", "NULL"), "missing value"),
        (("from", "to"), "Row 25001 .*unlike the other rows"),
    ],
)
def test_one_odd_row_is_found_anywhere_in_any_table(odd, words):
    form = "{}" if odd[0] == "from" else "v {}"
    rows = [(form.format(v), form.format(v + 1)) for v in range(30_000)]
    rows[25_000] = odd
    table = pa.Table.from_pandas(pd.DataFrame(rows, columns=["p", "q"]))
    chunked = pa.Table.from_batches(table.to_batches(20_000))
    assert re.search(words, read(chunked, "p", "q").warned)
    assert not read(chunked[:25_000], "p", "q").warned


def test_a_stream_is_never_read_short():
    def stream(*names):
        table = pa.table([[1, 2, 3, 4], [2, 3, 4, 5], [7, 7, 7, 7]], names=list(names))
        return duckdb.connect().from_arrow(table.to_reader())

    assert len(read(stream("payer", "payee", "amount"), weight="amount").edges) == 4
    assert len(read(stream("p", "q", "amount")).edges) == 4
    with pytest.raises(StmError):
        read(stream("p", "q", "amount"), weight="amount")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("e.cyjs", str({"elements": {"nodes": [{"data": {"id": "a"}}] * 900}}), "not JSON"),
        ("e.json", str({1: [2, 3]}), "not JSON"),
        ("e.txt", str([(1, 2), (2, 3)]), "not JSON"),
        ("e", json.dumps({kind: [{"from": 1, "to": 2}] for kind in ("bus", "rail")}), "'bus', 'rail'"),
        ("e", TNTP.replace("LINKS> 2", "LINKS> 3"), "2 edges, but its header declares 3"),
        ("e", "<NUMBER OF ZONES> 2 / <END OF METADATA> / Origin 1 / 2 : 5.0;", "file of the network"),
    ],
)
def test_faults_are_named(name, text, words):
    with pytest.raises(StmError, match=words):
        read(saved(text, name))
