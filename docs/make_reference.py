"""Write the three reference pages from the help inside the product. Run it after changing that help."""

from __future__ import annotations

import inspect
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

import stmsql
from stmsql.cli.main import main
from stmsql.runtime.sql import step, steps_in

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/make_reference.py. Change the help in the source, and run that. -->"
_SECTION = re.compile(r"(?m)^(Args|Returns|Raises|Example):\n")
_MACRO = re.compile(r"(?s)TEMP MACRO (stm_\w+)\((.*?)\)\s+AS\s")


# The public names of each release are listed in a file named after its format.
PUBLIC_NAMES = DOCS.parent / "tests" / "fixtures" / "public_names"
NEWEST_VERSION, NEWEST_NAMES = "0.4.0", "format_4.txt"


class Help(NamedTuple):
    """A docstring in Google's style, taken apart."""

    text: str
    arguments: dict[str, str]
    returns: str
    example: str


def parsed(docstring: str) -> Help:
    text, *rest = _SECTION.split(docstring)
    sections = {name: textwrap.dedent(body).strip("\n") for name, body in zip(rest[::2], rest[1::2], strict=True)}
    arguments = re.findall(r"(?m)^(\*{0,2}\w+): (.*(?:\n +.*)*)", sections.get("Args", ""))
    one_line = {name: " ".join(words.split()) for name, words in arguments}
    return Help(text.strip(), one_line, sections.get("Returns", ""), sections.get("Example", ""))


def public_members() -> Iterator[tuple[str, str, Any]]:
    """Each function, method and property, as (topic, name, member). A topic is the class that defines it."""
    yield "Database", "connect", stmsql.connect
    for public in (stmsql.Database, stmsql.Graph):
        seen = set()
        for base in public.__mro__:
            for name, member in vars(base).items():
                if not name.startswith("_") and name not in seen:
                    seen.add(name)
                    if inspect.isfunction(member) or isinstance(member, property):
                        yield base.__name__, f"{public.__name__}.{name}", member


def parameters(member: Any) -> list[inspect.Parameter]:
    found = inspect.signature(member).parameters.values() if inspect.isfunction(member) else []
    return [parameter.replace(annotation=parameter.empty) for parameter in found if parameter.name != "self"]


def _names_in(files: Iterable[Path]) -> dict[str, set[str]]:
    """The arguments or flags of each Python call, SQL function and command that these files list."""
    names = defaultdict(set)
    for line in (line for file in files for line in file.read_text("utf-8").splitlines()):
        if call := re.fullmatch(r"(\w+\.\w+|connect)\((.*)\)", line):
            names[call[1]].update(re.findall(r"(?:^|, )(\w+)", call[2]))
        elif line.startswith(("sql ", "stmsql ")):
            _, name, *rest = line.split()
            names[name].update(rest[-1:])
    return names


def _novelty(name: str) -> list[str]:
    """The paragraph, if any, that says what the newest version added to an entry."""
    added = _names_in([PUBLIC_NAMES / NEWEST_NAMES]).get(name)
    earlier = _names_in(file for file in PUBLIC_NAMES.iterdir() if file.name != NEWEST_NAMES).get(name)
    if earlier is None:
        return [f"*New in {NEWEST_VERSION}.*"]
    arguments = ", ".join(f"`{argument}`" for argument in sorted((added or set()) - earlier))
    return [f"*New in {NEWEST_VERSION}:* {arguments}."] if arguments else []


_TOPICS = {
    "Database": "Databases",
    "BuildMethods": "Making a graph",
    "Graph": "The graph itself",
    "DistanceMethods": "Distances",
    "CostMethods": "Costs",
    "PathMethods": "Several paths, and time",
    "DagMethods": "Graphs with no cycle",
    "IndexMethods": "Indexes",
    "MeasureMethods": "Measures",
    "LogicMethods": "Logic",
    "ModelMethods": "The model",
    "StorageMethods": "Edits, checks and export",
    "Operator": "Products",
}
_THE_EXAMPLE_GRAPH = (
    "The examples use the graph `g`, built from the table `roads(source, target, weight)`. It is undirected, and its\n"
    "edges and their weights are a–b 1, b–c 2, c–d 1, a–d 10 and d–e 3."
)


def _page(title: str, introduction: str, parts: list[str]) -> str:
    return "\n\n".join([f"# {title}", NOTICE, introduction, *parts]) + "\n"


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def _links(names: list[str]) -> str:
    return ", ".join(f"[`{name.split('.')[-1]}`](#{_anchor(name)})" for name in names)


def _python_entry(name: str, member: Any) -> str:
    described = parsed(inspect.getdoc(member) or "")
    signature = str(inspect.Signature(parameters(member))) if inspect.isfunction(member) else ""
    parts = [
        f"### {name}",
        f"`{name.split('.')[-1]}{signature}`",
        *_novelty(name),
        described.text,
        f"```pycon\n{described.example}\n```",
    ]
    if described.arguments:
        parts.append("\n".join(f"- `{argument}`: {words}" for argument, words in described.arguments.items()))
    if described.returns:
        parts.append(f"**Result:** {described.returns}")
    return "\n\n".join(parts)


def python_page() -> str:
    topics: dict[str, dict[str, Any]] = {title: {} for title in _TOPICS.values()}
    for topic, name, member in public_members():
        topics[_TOPICS[topic]][name] = member
    parts = ["| Topic | Calls |\n|---|---|\n" + "\n".join(f"| {t} | {_links([*m])} |" for t, m in topics.items())]
    for title, members in topics.items():
        parts += [f"## {title}", *(_python_entry(name, member) for name, member in members.items())]
    introduction = (
        "This page lists every public call, with the text that `help()` shows for it. The\n"
        f"[Python guide](python.md) has the rules that they share. {_THE_EXAMPLE_GRAPH} `db` is its `Database`."
    )
    return _page("Python reference", introduction, parts)


def sql_descriptions() -> dict[str, str | None]:
    """The description of each SQL function, as a user lists it."""
    with stmsql.connect() as db:
        query = "SELECT function_name, comment FROM duckdb_functions() WHERE function_name ^@ 'stm_' ORDER BY 1"
        return dict(db.sql(query).fetchall())


def sql_page() -> str:
    source = "".join(step(f"functions/{topic}", udf="", context="", integers="") for topic in steps_in("functions"))
    signatures = {name: " ".join(arguments.split()) for name, arguments in _MACRO.findall(source)}
    descriptions = sql_descriptions()
    parts = [_links([*descriptions])]
    for name, description in descriptions.items():
        text, _, example = (description or "").partition(" Example: ")
        parts += [f"## {name}", f"`{name}({signatures[name]})`", *_novelty(name)]
        parts += [f"```duckdb\n{example}\n```", textwrap.fill(text, 120)]
    introduction = (
        "This page lists every SQL function, with the description that `duckdb_functions()` has for it. The\n"
        f"[SQL guide](sql.md) has the rules that they share. {_THE_EXAMPLE_GRAPH}"
    )
    return _page("SQL reference", introduction, parts)


def cli_page() -> str:
    root = click.Context(main, info_name="stmsql", terminal_width=116, help_option_names=["-h", "--help"])
    parts = [_links([*main.commands])]
    for name, command in main.commands.items():
        help_text = command.get_help(click.Context(command, root, name))
        parts += [f"## {name}", *_novelty(name), f"```text\n{help_text}\n```"]
    introduction = (
        "This page has what `stmsql COMMAND --help` prints for each command. The [command line guide](cli.md) has\n"
        "examples, and the rules that they share."
    )
    return _page("Command line reference", introduction, parts)


PAGES = {"python-reference.md": python_page, "sql-reference.md": sql_page, "cli-reference.md": cli_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8")
