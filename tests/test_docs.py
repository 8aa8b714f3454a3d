"""The examples in the README and the docs run, and print what the block after them shows."""

import re
import shlex
import shutil

import click
import pytest
from helpers import ROOT, cli

import stmsql
from stmsql.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```(python|sql|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)


@pytest.mark.parametrize(
    "page",  # tests/integrations runs the recipes that need other tools.
    [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8")) and page.name != "tools.md"],
    ids=lambda page: page.name,
)
def test_examples(here, capsys, page):
    shutil.copytree(ROOT / "data", "data")
    names, printed, shown = {}, [], []
    for language, code, output in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
            printed.append(capsys.readouterr().out)
        elif language == "sql":
            printed.append(cli("sql", "graphs.duckdb", stdin=code).stdout)
        else:
            printed.append("".join(cli(*shlex.split(line)[1:]).stdout for line in code.splitlines()))
        shown.append(output)
    assert printed == shown


def test_the_first_command_of_the_readme(here):
    shutil.copytree(ROOT / "data", "data")
    line = re.search(r"```bash\n(.*)", (ROOT / "README.md").read_text("utf-8"))[1]
    results = [cli(*shlex.split(step)[1:]) for step in line.split(" && ") if step.startswith(".venv/bin/stmsql")]
    assert results[-1].stdout.startswith("source,target,distance\nann,")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_everything_public_is_documented(db):
    def page(name):
        return (ROOT / "docs" / name).read_text("utf-8")

    for name, command in main.commands.items():
        assert f"| `{name}" in page("cli.md")
        for option in command.params:
            assert not isinstance(option, click.Option) or option.opts[-1] in page("cli.md")
    for member in dir(stmsql.Database) + dir(stmsql.Graph):
        assert member.startswith("_") or f"`{member}" in page("python.md")
    for (function,) in db.sql("SELECT function_name FROM duckdb_functions() WHERE function_name ^@ 'stm_'").fetchall():
        assert f"`{function}(" in page("sql.md")
