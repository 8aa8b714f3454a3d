"""The examples in the README and the docs run, and print what the block after them shows."""

import re
import shlex
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, copy_sample_data
from processes import run
from sweeps import sweep

from stmsql.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```(python|sql|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
SAVED_FILE = re.compile(r"as `([\w.]+)`:\n\n```csv\n(.*?)```", re.DOTALL)
ELSEWHERE = ("tools.md", "tutorial.md")  # tests/integrations runs the first, which needs other tools.


def page_name(page):
    return page.relative_to(ROOT).as_posix()


WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8")) and page.name not in ELSEWHERE]


@pytest.mark.parametrize("page", sweep(WITH_EXAMPLES, quick=[ROOT / "README.md"]), ids=page_name)
def test_examples(here, capsys, page):
    copy_sample_data()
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


@pytest.mark.slow
def test_the_tutorial_in_an_empty_folder_with_a_process_for_each_step(here):
    page = (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    for name, text in SAVED_FILE.findall(page):
        Path(name).write_text(text, "utf-8")
    prompt = re.search(r"`(stmsql sql \S+)`", page)[1]
    for language, code, shown in EXAMPLE.findall(page):
        commands = {"python": [[sys.executable, "-c", code]], "sql": [[*prompt.split(), code]], "sh": code.splitlines()}
        assert "".join(run(command).stdout for command in commands[language]) == shown, code


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_architecture_names_real_files():
    named = re.findall(r"`([\w/]+(?:\.py|\.sql|/))`", (ROOT / "docs" / "architecture.md").read_text("utf-8"))
    folders = [ROOT / name for name in ("stmsql", "sql", "tests")]
    assert len(named) > 40
    for name in set(named) - {"plugin/X.py", "sql/functions/X.sql"}:
        assert (ROOT / name).exists() or any(next(folder.rglob(name), None) for folder in folders), name


def test_the_contents_list_every_page_and_the_guide_every_command():
    contents, guide = ((ROOT / "docs" / name).read_text("utf-8") for name in ("README.md", "cli.md"))
    assert not [page.name for page in PAGES if page.name != "README.md" and f"({page.name})" not in contents]
    assert not [name for name in main.commands if not re.search(rf"[|,] `{name}[ `]", guide)]
