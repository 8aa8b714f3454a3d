"""docs/tools.md, run as a notebook in a real kernel, and then more cells that look at what Jupyter shows."""

import base64
import re
import shutil

import nbformat
from helpers import ROOT
from nbclient import NotebookClient

RECIPES = re.findall(
    r"(?s)```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", (ROOT / "docs" / "tools.md").read_text("utf-8")
)
SLOW = """
import time
for batch in db.create_graph("path", [(i, i + 1) for i in range(1100)], replace=True).distances():
    time.sleep(0.6)
"""
MORE = {
    "info": "g.info()",
    "markup": "import pathlib\n"
    "pathlib.Path('odd.csv').write_text('source,target,<b>x</b>\\n1,2,3\\n')\n"
    "db.create_graph('odd', 'odd.csv')",
    "quick": "g.distance('ann', 'hal');",
    "slow": SLOW,
    "later": "stmsql.connect(engine).create_graph('later', [(1, 2), (2, 3)]);",
    "sees_later": "%sql SELECT stm_distance('later', 1, 3) + 40 AS answer",
    "builds": "%sql SELECT * FROM stm_create_graph('later', 'data/follows.csv', replace := true)",
    "sees_built": "%sql SELECT stm_distance('later', 'ann', 'hal') + 100 AS answer",
    "in_memory": "memory = sqlalchemy.create_engine('duckdb:///:memory:')\n"
    "%sql memory\n"
    "%sql SELECT 1\n"
    "stmsql.connect(memory).create_graph('m', [(1, 2)])\n"
    "try:\n    %sql SELECT error('a slip')\nexcept Exception:\n    pass\n"
    "%sql SELECT stm_distance('m', 1, 2) + 76 AS answer",
}


class Recording(NotebookClient):
    """The saved notebook has only the last state of a progress bar."""

    def process_message(self, msg, cell, cell_index):
        if "display_data" in msg["msg_type"]:
            cell.metadata.setdefault("drawn", []).append(msg["content"]["data"].get("text/html", ""))
        return super().process_message(msg, cell, cell_index)


def shown(cell, kind):
    return "".join(output.get("data", {}).get(kind, "") for output in cell.outputs)


def test_the_page_as_a_notebook(here, s3, environment):
    shutil.copytree(ROOT / "data", "data")
    s3.create_bucket(Bucket="my-bucket")
    cells = [nbformat.v4.new_code_cell(code) for code in [*(code for code, _ in RECIPES), *MORE.values()]]
    notebook = Recording(nbformat.v4.new_notebook(cells=cells), timeout=300).execute()
    recipes, more = notebook.cells[: len(RECIPES)], dict(zip(MORE, notebook.cells[len(RECIPES) :], strict=True))

    printed = ["".join(out.text for out in cell.outputs if out.get("name") == "stdout") for cell in recipes]
    assert printed == [text for _, text in RECIPES]
    assert base64.b64decode(shown(recipes[0], "image/png")).startswith(b"\x89PNG")
    for cell in (recipes[0], more["info"]):
        assert re.search(r"<b>social</b>.*<th>vertices</th>.*<td>160</td>", shown(cell, "text/html"))
    (magic,) = (cell for cell in recipes if cell.source.startswith("%%sql"))
    assert sum(map(int, re.findall(r"<td>(\d+)</td>", shown(magic, "text/html"))[1::2])) == 27
    assert s3.get_object(Bucket="my-bucket", Key="matrix.png")["Body"].read(4) == b"\x89PNG"

    assert "&lt;b&gt;x" in shown(more["markup"], "text/html")
    assert not [
        html for html in more["quick"].metadata.get("drawn", []) if "Compiling" not in html and "Done" not in html
    ]
    assert any(re.search(r'<progress value="\d+" max="1101">.*Searching', html) for html in more["slow"].metadata.drawn)
    assert "Done in" in shown(more["slow"], "text/html")
    assert "<td>42</td>" in shown(more["sees_later"], "text/html")
    assert "<td>115</td>" in shown(more["sees_built"], "text/html")
    assert "<td>77</td>" in shown(more["in_memory"], "text/html")
