"""A file's format, by its content first and its name second. One that is not read gets an error that names it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from stmsql.errors import StmError, listed, shown
from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.options import SHAPES, Options
from stmsql.readers.common.words import DOT_GAP, PRINTED_BY_PYTHON
from stmsql.readers.guess.encodings import marked_encoding

HEAD_SIZE = 2**16  # How many first bytes of a file tell its format.
_MAGIC = {b"PAR1\x15": "parquet", b"ARROW1\0": "arrow", b"\xff\xff\xff\xff": "arrow", b"PK\x03\x04": "xlsx"}
# A group is repeated as (?>(...)*) and not as (...)*+, which Python matches wrongly before 3.11.5.
_COMMENTS = r"(?>(?:[ \t]*+(?:[#%].*+)?\n)*)[ \t]*+"
_OPENINGS = {
    "graphml": r"\s*<(\?xml|!--|!DOCTYPE|graphml|gexf)",
    "json": r"""\s*(\{\s*["}]|\[\s*(\{\s*"|\[\s*(["\d\]-]|true|false)|\]\s*\Z))""",
    "tntp": r"(?i)\s*(~.*\s+)*<NUMBER OF (ZONES|NODES|LINKS)>",
    "mtx": r"(?i)\s*%+\s*MatrixMarket",
    "dimacs": r"(?:[ \t]*(?:c\b.*|[#%].*)?\n)*[ \t]*p[ \t]+[A-Za-z]\S*[ \t]+\d+[ \t]+\d+",
    "pajek": rf"(?i){_COMMENTS}(\*(vertices|network)\b|(?:.*+\n){{1,40}}?[ \t]*\*vertices[ \t]+\d)",
    "gml": rf"{_COMMENTS}(?:\w+[ \t]+(?:\"[^\"]*\"|[\d.]+)\s+){{0,5}}graph\s*\[",
    "dot": rf'(?i){DOT_GAP}(strict\s+)?(di)?graph\b{DOT_GAP}("(?>(?:[^"\\]|\\.)*)"|[\w.-]++)?'
    rf"{DOT_GAP}\{{(?!\'\w+\':|\}}\n\S)",
}
_ENDINGS = {
    ".parquet": "parquet", ".arrow": "arrow", ".feather": "arrow", ".ipc": "arrow", ".xlsx": "xlsx",
    ".json": "json", ".cyjs": "json", ".jsonl": "json", ".ndjson": "json", ".graphml": "graphml", ".gexf": "graphml",
    ".gml": "gml", ".mtx": "mtx", ".graph": "metis", ".metis": "metis", ".dot": "dot", ".gv": "dot",
}  # fmt: skip
_SAME_READER = {"gexf": "graphml", "jsonl": "json", "pace": "dimacs"}

_CONVERT = "Save its edges as CSV or GraphML"
_LOAD = "Load it in Python, and pass the graph, the array or the frame"
_FOREIGN_BYTES = {
    "an old or an encrypted Excel workbook": (rb"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    "a NumPy file": (rb"\x93NUMPY", _LOAD),
    "a Python pickle": (rb"\x80(\x02[c\]}(]|\x03[c\]}(]|[\x04\x05]\x95)", _LOAD),
    "an HDF5 file": (rb"\x89HDF", _LOAD),
    "a MATLAB file": (rb"MATLAB \d\.\d MAT", _LOAD),
    "an R data file": (rb"(RD[AX]\d\n)?X\n\0\0\0", _CONVERT),
    "a graph-tool file": (rb"\xe2\x9b\xbe gt", _CONVERT),
    "an Avro file": (rb"Obj\x01", _LOAD),
    "an ORC file": (rb"ORC[\0-\x08\x11]", _LOAD),
    "an SQLite database": (rb"SQLite format 3\0", "Attach it in DuckDB, and give the table's name"),
    "a DuckDB database": (rb"(?s).{8}DUCK.\0", "Attach it, and give the table's name"),
    "a PDF document": (rb"%PDF-\d", _CONVERT),
    "a picture": (rb"\x89PNG|\xff\xd8\xff", _CONVERT),
    "a 7z, RAR or LZ4 archive": (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "Unpack it first"),
}
# Each has its endings, and how its text opens.
_FOREIGN_TEXTS = {
    "UCINET DL": ("", r"(?i)\s*dl[\s,]+((n[rcm]?|format)\s*=|n \d+\s+(format|data|labels))"),
    "GDF": ("", rf"(?i){_COMMENTS}(node|edge)def\s*>"),
    "LGL": (".lgl", None),
    "TGF": (".tgf", None),
    "graph6": (".g6 .graph6", ">>graph6<<"),
    "sparse6": (".s6 .sparse6", r">>sparse6<<|(:[?-~]+\n*)+\Z"),
    "digraph6": (".d6", r">>digraph6<<|(&[?-~]+\n*)+\Z"),
    "NetworkX's multiline adjacency list": (".multiline_adjlist", rf"{_COMMENTS}(?>(\S+ 0\n)*)\S+ \d+\n\S+ \{{"),
    "Netdraw VNA": ("", r"(?i)\s*\*(node|tie) (data|properties)"),
    "Tulip TLP": ("", r'\s*\(tlp\s+"'),
    "LEDA": ("", rf"{_COMMENTS}LEDA\.GRAPH"),
    "SteinLib STP": ("", r"(?i)\s*33D32945|\s*SECTION\s+(Graph|Comment)\s*\n"),
    "TSPLIB": ("", r"NAME ?:.*\n(.*\n){0,5}DIMENSION ?:"),
    "Harwell-Boeing": ("", r".*\n[\d ]+\n(?i:[rcpi][suhzr][ae]) [\d ]+\n *\("),
    "RDF": (".ttl .n3", rf"{_COMMENTS}(@prefix |@base |PREFIX \w*:|(<\S+>|_:\S+) <\S+> .*\.[ \t]*(\n|\Z))"),
    "Mermaid": ("", r"\s*(```mermaid|(graph|flowchart) (TB|TD|BT|LR|RL);?\s.*(?s:.*?)(--|==|-\.))"),
    "YAML": (".yaml .yml", rf"{_COMMENTS}(---\n)?[\w\"' ]+:\n *- "),
    "HTML": ("", r"(?i)\s*<(!DOCTYPE html|html\b)"),
    "SQL or Cypher": (".sql .cypher", r"(?>(\s*+--.*\n)*)\s*(CREATE TABLE|INSERT INTO|(CREATE|MERGE) \(\w*:)"),
    "Git LFS pointer": ("", r"version https://git-lfs"),
}  # fmt: skip


def _is_graph6(lines: list[str]) -> bool:
    """The first character gives the number of vertices, and so the length."""

    def fits(line: str) -> bool:
        digits = line[1:4] if line[0] == "~" else line[0]
        count = sum((ord(digit) - 63) << 6 * at for at, digit in enumerate(reversed(digits)))
        return len(line) == len(digits) + (line[0] == "~") + (count * (count - 1) // 2 + 5) // 6

    return all(re.fullmatch("[?-~]+", line) and fits(line) for line in lines[:3])


def _is_lgl(lines: list[str]) -> bool:
    """'# a' stands above the neighbours of a, each alone or with a weight."""
    heads = {fields[1] for fields in map(str.split, lines) if fields[0] == "#" and len(fields) == 2}
    rows = [fields for fields in map(str.split, lines) if fields[0] != "#" or len(fields) != 2]
    if (
        not rows
        or not lines[0].startswith("# ")
        or not all(re.fullmatch(r"[^\s,;|:#]+( [\d.e+-]+)?", " ".join(row)) for row in rows)
    ):
        return False
    own = any(above.split() == ["#", line.split()[0]] for above, line in pairwise(lines))
    linked = len(heads) > 1 and not heads.isdisjoint(row[0] for row in rows)
    return not own and (linked or (len(heads) > 1 and all(len(row) == 1 or "." in row[1] for row in rows)))


def _is_tgf(lines: list[str]) -> bool:
    """Vertices, a lone #, and edges between them."""
    at = lines.index("#") if "#" in lines else 0
    vertices, edges = [line.split()[0] for line in lines[:at]], [line.split()[:2] for line in lines[at + 1 :]]
    known = set(vertices)
    return bool(edges) and len(known) == len(vertices) > 1 and all(len(e) == 2 and known.issuperset(e) for e in edges)


def _refuse_foreign_text(label: str, ending: str, text: str, options: Options) -> None:
    found = [
        name
        for name, (endings, opening) in _FOREIGN_TEXTS.items()
        if ending in endings.split() or (opening and not options.one_column and re.match(opening, text))
    ]
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    if lines and options.edge_list:
        tests = {"graph6": _is_graph6, "LGL": _is_lgl, "TGF": _is_tgf}
        found += [name for name, test in tests.items() if test(lines)]
    if found:
        raise StmError(
            f"{label} is in {found[0]} format, which stmsql does not read. {_CONVERT}; "
            "or if it is a plain table, give its format (--format)."
        )


def guess_format(label: str, ending: str, head: bytes, options: Options) -> str:
    """The name of a reader. A shape, such as a matrix, may be in text, JSON, a sheet or a table."""
    if options.format is not None and options.format not in SHAPES:
        return _SAME_READER.get(options.format, options.format)
    for magic, name in _MAGIC.items():
        if head.startswith(magic):
            return name
    for name, (opening, remedy) in _FOREIGN_BYTES.items():
        if re.match(opening, head):
            raise StmError(f"{label} is {name}, which stmsql does not read. {remedy}.")
    if options.separator is not None:
        return "csv"
    text = head.decode(marked_encoding(head[:512]) or "latin-1", "replace").lstrip("\ufeff")
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\xef\xbb\xbf"))
    kind = next((name for name, opening in _OPENINGS.items() if re.match(opening, text)), None)
    if kind is None and re.match(PRINTED_BY_PYTHON, text):
        kind = "json"  # Its reader says what is wrong.
    if options.format is not None:
        return "json" if kind == "json" else "csv"
    if kind is None or re.match(str(_FOREIGN_TEXTS["HTML"][1]), text):
        _refuse_foreign_text(label, ending, text, options)
    if kind is None and ending == ".graph" and re.match(rf"{_COMMENTS}.*[^\d\s]", text):
        return "csv"  # Other things than METIS have that ending.
    return kind or _ENDINGS.get(ending, "csv")


def _are_bare_arcs(lines: Sequence[str]) -> bool:
    """Whether these are DIMACS lines with no problem line: all arcs or all edges, and comments that are no edges."""
    rows = [
        line.strip() for line in lines if line.strip() and not re.match(r"[#%]|c(\s(?!\s*\d+\s+[\d.]+\s*$)|$)", line)
    ]
    return len(rows) > 1 and any(
        all(re.fullmatch(rf"{letter}[ \t]+\d+[ \t]+\d+([ \t]+\S+)*", row) for row in rows) for letter in "ae"
    )


def guess_text_format(lines: Sequence[str], options: Options) -> str | None:
    """The format of a text that has no signature, or None if it is a table, a matrix or lists.

    'metis' is only a candidate. Its reader checks the counts and the symmetry, which leave no doubt when they hold.
    """
    if options.format is not None or options.separator is not None or options.one_column or not lines:
        return None
    if re.match(r"%\s*(sym|asym|bip)\s+\w+\s*$", lines[0]):
        return "konect"
    if options.edge_list and options.comment is None and _are_bare_arcs(lines):
        return "bare arcs"
    rows = [line.split() for line in lines if not line.startswith("%")]
    is_ragged = len({len(row) for row in rows if row}) > 1
    return "metis" if is_ragged and all(field.isdigit() for row in rows for field in row) else None


def has_one_column(head: bytes) -> bool:
    """Whether a text opens with a header of one word."""
    return re.match(rb"\w+\r?\n", head) is not None


def guess_sheet(label: str, titles: Sequence[str], with_tables: Sequence[str]) -> tuple[str, Messages]:
    """The sheet of a workbook that is called edges, or else the first that has a table."""
    named = [title for title in with_tables if title.lower() in ("edges", "links")]
    chosen = (named or with_tables or titles)[0]
    if len(with_tables) < 2:
        return chosen, NO_MESSAGES
    return chosen, warning(
        f"Read the sheet {shown(chosen)} of {label}, which has {listed(titles)}. Choose with sheet (--sheet)."
    )
