"""How a text file divides into fields, and the careful reading that defines what it means."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from stmsql.errors import StmError
from stmsql.runtime.limits import LONGEST_LINE

BLANKS = " "
_BLANK_FIELD = re.compile(r'"((?:[^"]|"")*)"(?=\s|$)|(\S+)')
_STAND_IN = "\x1f"  # For a separator of several characters, which the csv module does not take.
_QUOTED_ITEM = r""""[^"]*"|'[^']*'"""
_BEFORE_LIST = re.compile(r":(?!\S)|\s(?:->|=>|→)(?!\S)")
# A key and its value in the dictionary that NetworkX prints after an edge. NumPy prints a number as np.float64(2.5).
PRINTED_ITEM = re.compile(r"(?:\{|, )'([^']+)': (?:np\.\w+\()?('[^']*'|[^,})]*)")
MARKS = ("#", "%")

Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Dialect:
    """A separator of BLANKS is any run of spaces and tabs.

    A line is a comment if it starts with one of `comments`, or with one of `weak_comments` and has no separator.
    With `bare_na`, an NA that is not in quotes is an empty field, as R writes one. Between blanks, a row may end with a
    comment, called a remark, after its first `first_remark` fields.
    """

    separator: str
    quote: str = '"'
    escape: str | None = None
    comments: tuple[str, ...] = MARKS
    weak_comments: tuple[str, ...] = ()
    bare_na: bool = False
    first_remark: int = 2

    @property
    def row_enders(self) -> tuple[str, ...]:
        """What starts a remark, or the dictionary of attributes that NetworkX writes after the fields."""
        return ("{", *MARKS) if self.comments else ("{",)

    def is_comment(self, line: str) -> bool:
        if self.separator == BLANKS:
            return line.lstrip().startswith(self.comments)
        return line.startswith(self.comments) or (line.startswith(self.weak_comments) and self.separator not in line)


@dataclass(frozen=True)
class Layout:
    """Rows of `width` fields start after `skip` lines. A row equal to `header` is the header again."""

    dialect: Dialect
    skip: int
    width: int = 0
    header: tuple[str, ...] = ()


def blank_fields(line: str, bare_na: bool = False) -> list[str]:
    if '"' not in line and not bare_na:
        return line.split()
    fields = _BLANK_FIELD.findall(line)
    return [quoted.replace('""', '"') or ("" if bare_na and bare == "NA" else bare) for quoted, bare in fields]


def _before_remark(fields: list[str], dialect: Dialect) -> list[str]:
    places = range(dialect.first_remark, len(fields))
    return next((fields[:at] for at in places if fields[at].startswith(dialect.row_enders)), fields)


def _padding_remover(dialect: Dialect, separator: str) -> Callable[[str], str]:
    """A function that removes the spaces after the closing quote of each field, which the csv module refuses."""
    quote, escape, between = map(re.escape, (dialect.quote, dialect.escape or "", separator))
    inside = f"[^{quote}{escape}]|{quote}{quote}" + (f"|{escape}." if escape else "")
    field = f"(?s)(?<![^{between}])( *{quote}(?>(?:{inside})*){quote}?)(?: +(?={between}|$))?"
    return partial(re.compile(field).sub, r"\1") if quote else str


def records(lines: Iterable[str], dialect: Dialect, label: str, first_line: int = 1) -> Iterator[Record]:
    """The line number and the trimmed fields of each row. Comments and blank rows are left out."""
    if dialect.separator == BLANKS:
        for number, line in enumerate(lines, first_line):
            if line.strip() and not dialect.is_comment(line):
                fields = blank_fields(line, dialect.bare_na)
                yield number, _before_remark(fields, dialect) if len(fields) > dialect.first_remark else fields
        return
    separator = dialect.separator if len(dialect.separator) == 1 else _STAND_IN
    unpadded = _padding_remover(dialect, separator)
    between = re.escape(separator)
    missing = re.compile(rf'("[^"]*(?:"|$))|(?<![^{between}]) *NA *(?![^{between}\n])')
    starts: list[int] = []

    def uncommented() -> Iterator[str]:
        for number, line in enumerate(lines, first_line):
            if starts or not dialect.is_comment(line):
                starts.append(number)
                line = line.replace(dialect.separator, separator)
                if dialect.bare_na and "NA" in line and len(starts) == 1:
                    line = missing.sub(r"\1", line)
                if dialect.quote + " " in line:  # A row's later lines start inside a quoted field.
                    line = unpadded(line) if len(starts) == 1 else unpadded(dialect.quote + " " + line)[2:]
                yield line

    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))
    options = {"delimiter": separator, "quotechar": dialect.quote or None, "escapechar": dialect.escape}
    try:
        for row in csv.reader(uncommented(), skipinitialspace=True, strict=True, **options):  # type: ignore[arg-type]
            fields = [field.replace(separator, dialect.separator).strip() for field in row]
            if any(fields) and (len(fields) > 1 or fields[0].strip(",;")):
                yield starts[0], fields
            starts.clear()
    except (csv.Error, ValueError) as error:
        raise StmError(
            f"Line {starts[0] if starts else first_line} of {label} has a quote that is not closed, or text after "
            f"one ({error}). Inside a quoted field, write a quote twice."
        ) from None


def at_colon(line: str) -> list[str]:
    """The vertex and the text of its list, in a line like 'a: b, c'. Just the line, if it is not one."""
    parts = _BEFORE_LIST.split(line.strip(), 2)
    return parts if len(parts) > 1 else line.strip().split(":", 2)


def has_content(line: str, dialect: Dialect) -> bool:
    """Whether a line is neither a comment nor a blank row, as a spreadsheet writes one."""
    return bool(line.strip(",;| \t\n")) and not dialect.is_comment(line)


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if re.fullmatch(_QUOTED_ITEM, text) else text


def split_lists(pairs: Iterable[Sequence[str]], separators: str) -> Iterator[list[str]]:
    """Each pair of a vertex and the text of its list, as a row of the vertex and the list's items."""
    item = re.compile(rf"(?:{_QUOTED_ITEM})(?![^{separators} ])|[^{separators} ][^{separators}]*")
    for head, *rest in pairs:
        text = re.sub(r"^(?:\[(.*)\]|\((.*)\)|\{(.*)\}),?$", r"\1\2\3", ",".join(rest).strip())
        yield [unquoted(head), *map(unquoted, item.findall(text))]
