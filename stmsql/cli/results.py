"""Where a command's rows go: a table on the terminal, a pipe, or a file.

Heavy packages are imported inside the functions, so that --help answers at once.
"""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stmsql.cli.feedback import hide_progress, notice
from stmsql.errors import StmError, visible

if TYPE_CHECKING:
    import pyarrow as pa
    from rich.table import Table

_SHOWN_ROWS = 200
_PAGE_ROWS = 1000
_UNBOUNDED = 10**6  # The width of a table that goes to no terminal.
_MIN_COLUMN_WIDTH = 16  # A column is not folded to less than this many characters.
_GAP = 3  # The characters between two columns.


def _table(rows: pa.Table, screen_width: int) -> Table:
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table
    from rich.text import Text

    from stmsql.outputs.text import as_text, is_numeric
    from stmsql.runtime.arrow import whole

    names = [visible(name) for name in rows.column_names]
    columns = [
        ["NULL" if cell is None else visible(cell) for cell in as_text(whole(column)).to_pylist()]
        for column in rows.columns
    ]
    widths = [max(map(cell_len, [name, *column])) for name, column in zip(names, columns, strict=True)]
    min_width = sum(min(width, _MIN_COLUMN_WIDTH) for width in widths) + _GAP * (len(widths) - 1)
    if min_width > screen_width and len(rows):
        return _vertical_table(names, columns)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, field in zip(names, rows.schema, strict=True):
        table.add_column(Text(name), justify="right" if is_numeric(field.type) else "left", overflow="fold")
    for row in zip(*columns, strict=True):
        table.add_row(*map(Text, row))
    return table


def _vertical_table(names: list[str], columns: list[list[str]]) -> Table:
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, show_header=False, pad_edge=False)
    table.add_column(style="bold", overflow="fold")
    table.add_column(overflow="fold")
    for number, row in enumerate(zip(*columns, strict=True)):
        if number:
            table.add_row()
        for name, cell in zip(names, row, strict=True):
            table.add_row(Text(name), Text(cell))
    return table


def _pages(rows: pa.RecordBatchReader, size: int) -> Iterator[pa.Table]:
    """Split the rows into tables of `size` rows. The last may be shorter, and there is always at least one."""
    import pyarrow as pa

    page, first = pa.Table.from_batches([], rows.schema), True
    for batch in rows:
        page = pa.concat_tables([page, pa.Table.from_batches([batch])])
        while len(page) >= size:
            yield page[:size]
            page, first = page[size:], False
    if first or len(page):
        yield page


def _print_table(rows: pa.RecordBatchReader, stream: Any, everything: bool) -> None:
    from rich.console import Console

    console = Console(file=stream, highlight=False, width=None if stream.isatty() else _UNBOUNDED)
    for page in _pages(rows, _PAGE_ROWS if everything else _SHOWN_ROWS + 1):
        hide_progress()
        console.print(_table(page if everything else page[:_SHOWN_ROWS], console.width))
        if not everything and len(page) > _SHOWN_ROWS:
            notice(f"These are the first {_SHOWN_ROWS} rows. For all, use -o FILE, a pipe, or --format table.")
            return


class _Terminal(io.RawIOBase):
    """A sink for CSV or JSON on a terminal. It escapes the control characters that an id may hold."""

    def write(self, data: Any) -> int:
        hide_progress()
        sys.stdout.write("\n".join(map(visible, bytes(data).decode().split("\n"))))
        return len(data)


@contextmanager
def standard_output() -> Iterator[None]:
    """Write to standard output alike on every system.

    On Windows, a pipe would get a legacy code page that lacks most characters, and a closed one raises EINVAL.
    """
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:
            raise BrokenPipeError from None
        raise


@dataclass
class Output:
    """The output options. They are checked on construction, so that a mistake is reported before any work is done."""

    db: str
    output: str | None
    format: str | None
    spreadsheet_safe: bool

    def __post_init__(self) -> None:
        if self.output == "-":
            self.output = None
        if self.output is not None:
            from stmsql.outputs.formats import format_of
            from stmsql.runtime.files import as_path, as_place

            path = as_place(self.output)
            if path.is_dir() or self.output.endswith(("/", os.sep)):
                raise StmError("Only stmsql distances writes to a directory. Give -o the name of a file.")
            if isinstance(path, Path) and path.resolve() == as_path(self.db).resolve():
                raise StmError("The output would overwrite the database. Give -o another name.")
            self.format = format_of(path, self.format)
        elif self.format in ("parquet", "arrow") and sys.stdout.isatty():
            raise StmError(f"{self.format} is not for reading on a terminal. Give -o FILE, or a pipe.")

    def write(self, rows: pa.RecordBatchReader | pa.Table) -> None:
        from stmsql.outputs.formats import compressed, write_rows
        from stmsql.runtime.files import as_place, complete_file

        reader = rows.to_reader() if hasattr(rows, "to_reader") else rows
        if self.output is not None:
            path = as_place(self.output)
            with complete_file(path) as draft, draft.open("wb") as file, compressed(file, path) as sink:
                if self.format == "table":
                    with io.TextIOWrapper(sink, encoding="utf-8") as text:
                        _print_table(reader, text, everything=True)
                else:
                    write_rows(reader, sink, self.format or "csv", self.spreadsheet_safe)
        elif self.format == "table" or (self.format is None and sys.stdout.isatty()):
            with standard_output():
                _print_table(reader, sys.stdout, everything=self.format == "table")
        else:
            # A reader at the end of a pipe cannot seek, so it gets Arrow's stream format.
            kind = "arrows" if self.format == "arrow" else self.format or "csv"
            stream: Any = _Terminal() if sys.stdout.isatty() else sys.stdout.buffer
            with standard_output():
                write_rows(reader, stream, kind, self.spreadsheet_safe)
