"""Edge ids, carried columns and times on the command line."""

from helpers import cli

import stmsql


def test_building_editing_and_verifying_by_id(here):
    header = "link,source,target,minutes,miles,sent\n"
    (here / "links.csv").write_text(f"{header}7,a,b,5,2.5,2026-01-02\n8,a,b,9,1,2026-01-03\n")
    (here / "new.csv").write_text(f"{header}9,b,c,1,1,2026-01-04\n")
    (here / "closed.csv").write_text("link\n7\n")
    (here / "now.csv").write_text(f"{header}9,b,c,1,1,2026-01-04\n8,a,b,9,1,2026-01-03\n")
    for command, words in [
        ("build g.duckdb g links.csv --weight minutes --edge-id link --carry miles --time sent", "Keeps 2 rows"),
        ("update g.duckdb g --remove closed.csv --add new.csv --weight minutes --edge-id link", "Removed 1 row"),
        ("verify g.duckdb g now.csv --weight minutes --edge-id link", "is sound"),
    ]:
        assert words in cli(*command.split()).output
    with stmsql.connect("g.duckdb") as db:
        assert db.graph("g").cost("a", "c") == 10
