"""A sheet of an xlsx workbook, turned into CSV so that titles and headers are told apart in one place."""

from __future__ import annotations

import csv
import datetime
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from stmsql.errors import StmError, first_line, import_extra, listed, shown
from stmsql.ids.python_values import text_of
from stmsql.readers.disk.unpacking import File


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return text_of(value) or ""


@contextmanager
def open_workbook(file: File) -> Iterator[dict[str, Any]]:
    """Yield the sheets by their titles."""
    import_extra("defusedxml", "formats", "Reading a workbook")  # With it, openpyxl refuses XML entities.
    openpyxl = import_extra("openpyxl", "formats", "Reading a workbook")
    with file.stream() as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about styles and extensions, which do not matter here.
        try:
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # Some writers record too small a size, which would lose rows.
            yield {sheet.title: sheet for sheet in sheets}
        except StmError:
            raise
        except Exception as error:  # openpyxl lets out whatever its parsers raise.
            raise StmError(
                f"{file.label} is not a readable xlsx workbook ({first_line(error)}). Save it again, or as CSV."
            ) from None


def has_table(sheet: Any) -> bool:
    return any(len(row) - row.count(None) > 1 for row in sheet.values)


def sheet_as_csv(file: File, sheets: dict[str, Any], title: str) -> File:
    """A copy of the sheet, without its empty columns."""
    if title not in sheets:
        raise StmError(f"{file.label} has no sheet {shown(title)}. Its sheets are {listed(sheets)}.")
    rows = [[_cell_text(value) for value in row] for row in sheets[title].values]
    used = sorted({at for row in rows for at, text in enumerate(row) if text})
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([row[at] if at < len(row) else "" for at in used] for row in rows)
    return file.rewritten([out.getvalue().encode()])
