"""The first lines of a text as rows, on which the other guesses about it are made."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

from stmsql.readers.common.dialect import BLANKS, MARKS, Dialect, Layout, Record
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import TextHead
from stmsql.readers.guess.dialect import guess_dialect, readable

MAX_TITLE_ROWS = 5
_SEPARATOR_OF = {"tsv": "\t", "edgelist": BLANKS}
_SEPARATOR_WORDS = {"\\t": "\t", "tab": "\t", "space": BLANKS, "whitespace": BLANKS}
_BARE_VALUE = re.compile(r"[\d.,eE:+-]*|NA|NaN|-?Inf|TRUE|FALSE")


@dataclass(frozen=True)
class Sample(TextHead):
    """`found` are the records of `lines`, without any that were set aside as a title or a header."""

    dialect: Dialect
    found: list[Record]

    @property
    def rows(self) -> list[list[str]]:
        return [row for _, row in self.found]

    @property
    def skip(self) -> int:
        return self.found[0][0] - 1 if self.found else 0

    @property
    def comments(self) -> list[str]:
        """The comments above the first row."""
        return [line for line in self.lines[: self.skip] if line.startswith((*MARKS, *self.dialect.comments))]

    @property
    def is_by_networkx(self) -> bool:
        """Whether the text has the date that NetworkX writes above an adjacency list."""
        return any(line.startswith("# GMT ") for line in self.comments)

    def after(self, count: int) -> Sample:
        return replace(self, found=self.found[count:])

    def line(self, row: int) -> str:
        return self.lines[self.found[row][0] - 1].strip()

    @property
    def layout(self) -> Layout:
        return Layout(self.dialect, self.skip)


def _quotes_all_words(lines: list[str], dialect: Dialect) -> bool:
    """Whether every word is in quotes. R writes so, and a bare NA is then a missing value."""
    text = "".join(line for line in lines if not dialect.is_comment(line))
    rest, quoted = re.subn(r'"[^"]*"', "", text)
    return quoted > 1 and all(map(_BARE_VALUE.fullmatch, rest.replace(dialect.separator, " ").split()))


def split_head(head: TextHead, options: Options) -> Sample:
    """Guess the dialect, and split the first lines by it."""
    lines = head.lines
    separator = options.separator or _SEPARATOR_OF.get(options.format or "")
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0])):  # As Excel writes it.
        separator, lines = separator or declared[1], ["\n", *lines[1:]]
    if separator is None and (options.format == "sif" or (options.format is None and head.ending == ".sif")):
        separator = "\t" if any("\t" in line.strip() for line in lines) else None
    if separator is None and head.ending == ".adjlist" and not any(re.match("[^#]*[,;|\t]", line) for line in lines):
        separator = BLANKS
    separator = _SEPARATOR_WORDS.get(separator or "", separator)
    dialect = guess_dialect(lines, separator, options.one_column, options.comment)
    if options.one_column and dialect.separator == "\t" and options.comment is None:
        dialect = replace(dialect, comments=("# ", "% "), weak_comments=())
    dialect = replace(dialect, bare_na=_quotes_all_words(lines, dialect))
    return Sample(head.label, head.ending, lines, head.whole, dialect, readable(lines, dialect))
