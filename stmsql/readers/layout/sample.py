"""The first lines of a text, on which its layout is decided."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import islice

from stmsql.readers.layout.batches import Layout
from stmsql.readers.layout.dialect import BLANKS, MARKS, Dialect, Record, guess_dialect, readable
from stmsql.readers.source import SAMPLE_ROWS, Options
from stmsql.readers.unpacking import File

MAX_TITLE_ROWS = 5
_SAMPLE_CHARACTERS = 2**20
_SEPARATOR_OF = {"tsv": "\t", "edgelist": BLANKS}
_SEPARATOR_WORDS = {"\\t": "\t", "tab": "\t", "space": BLANKS, "whitespace": BLANKS}
_BARE_VALUE = re.compile(r"[\d.,eE:+-]*|NA|NaN|-?Inf|TRUE|FALSE")


@dataclass(frozen=True)
class Sample:
    """`found` are the records of `lines`, less any that were set aside. `whole` says that the file ends there."""

    file: File
    lines: list[str]
    dialect: Dialect
    found: list[Record]
    whole: bool

    @property
    def rows(self) -> list[list[str]]:
        return [row for _, row in self.found]

    @property
    def skip(self) -> int:
        return self.found[0][0] - 1 if self.found else 0

    @property
    def comments(self) -> list[str]:
        """Those above the first row."""
        return [line for line in self.lines[: self.skip] if line.startswith((*MARKS, *self.dialect.comments))]

    def after(self, count: int) -> Sample:
        return replace(self, found=self.found[count:])

    def line(self, row: int) -> str:
        return self.lines[self.found[row][0] - 1].strip()

    def layout(self, width: int = 0) -> Layout:
        return Layout(self.dialect, self.skip, width)


def first_lines(file: File) -> list[str]:
    """With at least some that are not comments."""
    lines, rows, size = [], 0, 0
    with file.lines() as stream:
        for line in stream:
            lines.append(line if line.strip() else "\n")
            if line.strip() and not line.startswith(MARKS):
                rows, size = rows + 1, size + len(line)
                if rows >= SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and rows > 1):
                    break
            elif len(lines) > 100 * SAMPLE_ROWS:
                break
    return lines


def _quotes_all_words(lines: list[str], dialect: Dialect) -> bool:
    """As R does, so that it can write a missing value as a bare NA."""
    text = "".join(line for line in lines if not dialect.is_comment(line))
    rest, quoted = re.subn(r'"[^"]*"', "", text)
    return quoted > 1 and all(map(_BARE_VALUE.fullmatch, rest.replace(dialect.separator, " ").split()))


def sampled(file: File, lines: list[str], options: Options) -> Sample:
    separator = options.separator or _SEPARATOR_OF.get(options.format or "")
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):  # As Excel writes it.
        separator, lines = separator or declared[1], ["\n", *lines[1:]]
    if separator is None and (options.format == "sif" or (options.format is None and file.ending == ".sif")):
        separator = "\t" if any("\t" in line.strip() for line in lines) else None
    if separator is None and file.ending == ".adjlist" and not any(re.match("[^#]*[,;|\t]", line) for line in lines):
        separator = BLANKS
    separator = _SEPARATOR_WORDS.get(separator or "", separator)
    dialect = guess_dialect(lines, separator, options.one_column, options.comment)
    if options.one_column and dialect.separator == "\t" and options.comment is None:
        dialect = replace(dialect, comments=("# ", "% "), remarks=())
    dialect = replace(dialect, bare_na=_quotes_all_words(lines, dialect))
    with file.lines() as stream:
        whole = not any(line.strip() for line in islice(stream, len(lines), None))
    return Sample(file, lines, dialect, readable(lines, dialect), whole)
