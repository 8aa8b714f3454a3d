"""Opening files: guessing the format and the encoding of each, and giving it to its reader."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from stmsql.errors import StmError, first_line, shown
from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.table import Table
from stmsql.readers.disk.folders import refuse_logged_table
from stmsql.readers.disk.unpacking import File, unpacked_file
from stmsql.readers.guess.documents import are_flat_keys, guess_json, guess_json_weight, may_be_flat
from stmsql.readers.guess.encodings import is_code_page, marked_encoding
from stmsql.readers.guess.formats import HEAD_SIZE, guess_format, guess_sheet, guess_text_format, has_one_column
from stmsql.readers.read import batches, joining
from stmsql.readers.read.decoding import as_utf8
from stmsql.readers.read.formats import columnar, dot, json_rows, markup, numbered, pajek, tntp, workbook
from stmsql.readers.read.records import read_value
from stmsql.readers.read.text import read_head
from stmsql.readers.shapes import open_text
from stmsql.runtime.files import expand_home
from stmsql.runtime.limits import LONGEST_LINE
from stmsql.runtime.sql import Connection, scratch

_Connect = Callable[[], Connection]


def _decoded(file: File, encoding: str | None, max_line: float) -> tuple[File, Messages]:
    """The file as UTF-8. It is in the `encoding`, or in the one that it marks, or in UTF-8, or else in Windows-1252."""
    encoding = encoding or marked_encoding(file.head(512))
    try:
        try:
            return as_utf8(file, encoding, max_line), NO_MESSAGES
        except UnicodeDecodeError as error:
            if encoding or not is_code_page(error.object):
                raise
        return as_utf8(file, "cp1252", max_line), warning(
            f"{file.label} is not UTF-8, so it was read as Windows-1252. If not, give the encoding (--encoding)."
        )
    except UnicodeError as error:
        raise StmError(
            f"{file.label} is not valid {encoding or 'UTF-8'} text ({first_line(error)}). "
            "Give its encoding (--encoding)."
        ) from None


def _open_plain_text(file: File, options: Options) -> Table:
    head = read_head(file)
    kind = guess_text_format(head.lines, options)
    if kind == "konect":
        return numbered.read_konect(file, head.lines)
    if kind == "bare arcs":
        return numbered.read_bare_arcs(file)
    if kind == "metis":
        with suppress(StmError):
            return numbered.read_metis(file)
    if file.ending == ".tww":  # Its comments start with a c.
        head = replace(head, lines=["#\n" if line.startswith("c") else line for line in head.lines])
        file = file.rewritten([re.sub(rb"(?m)^c", b"#", file.path.read_bytes())])
    return open_text(file, head, options)


def _open_workbook(file: File, options: Options) -> Table:
    title, messages = options.sheet, NO_MESSAGES
    with workbook.open_workbook(file) as sheets:
        if title is None:
            with_tables = [name for name, sheet in sheets.items() if workbook.has_table(sheet)]
            title, messages = guess_sheet(file.label, list(sheets), with_tables)
        text = workbook.sheet_as_csv(file, sheets, title)
    table = _open_plain_text(text, replace(options, separator=",")).with_messages(messages)
    return replace(table, sql=Table.sql, format=table.format.replace("CSV", "a table") + " in an xlsx sheet")


def _open_json(file: File, options: Options, connect: _Connect) -> Table:
    json_rows.check_nesting(file)
    table = None
    if file.is_longer(batches.SMALL_FILE) and may_be_flat(file.head(HEAD_SIZE)):
        table = json_rows.scan_flat(file, connect())
    if table is None or not are_flat_keys(table.names):
        plan = guess_json(file.label, json_rows.read_documents(file), options)
        table = read_value(file.label, plan, options, from_json=True)
    table = replace(table, weight=guess_json_weight(table))
    return replace(table, format="JSON") if table.format == Table.format else table


def _open_file(file: File, kind: str, options: Options, connect: _Connect) -> Table:
    if kind == "parquet":
        return columnar.read_parquet(file.label, [file], connect())
    if kind == "arrow":
        return columnar.read_arrow_file(file)
    if kind == "xlsx":
        return _open_workbook(file, options)
    if kind == "graphml" and not options.encoding and not marked_encoding(file.head(512)):
        return markup.read_xml(file, None, options.weighted)  # XML declares its own encoding.
    readers: dict[str, Callable[[File], Table]] = {
        "graphml": partial(markup.read_xml, encoding="utf-8", weighted=options.weighted),
        "json": partial(_open_json, options=options, connect=connect),
        "dot": dot.read_dot,
        "gml": markup.read_gml,
        "dimacs": numbered.read_dimacs,
        "metis": numbered.read_metis,
        "mtx": partial(numbered.read_matrix_market, weighted=options.weighted),
        "pajek": partial(pajek.read_pajek, weighted=options.weighted),
        "tntp": tntp.read_tntp,
    }
    text, messages = _decoded(file, options.encoding, math.inf if kind in ("graphml", "json", "dot") else LONGEST_LINE)
    return readers.get(kind, partial(_open_plain_text, options=options))(text).with_messages(messages)


def _open_all(name: str, paths: Sequence[Path], files: Sequence[File], options: Options, connect: _Connect) -> Table:
    """`paths` are those of the files, if they were gathered from folders whose names may add columns."""
    kinds = [guess_format(file.label, file.ending, file.head(HEAD_SIZE), options) for file in files]
    if paths:
        refuse_logged_table(paths[0])
    keys = joining.shared_keys(paths)
    if set(kinds) == {"parquet"}:
        table = columnar.read_parquet(shown(name), files, connect(), partitioned=bool(keys))
        # One scan is faster, but in it a folder's name would override a stored column.
        if table.from_folders == len(keys):
            return table
    tables = []
    for file, kind in zip(files, kinds, strict=True):
        # If the other columns are in the folders' names, a space in a row does not split it.
        alone = keys and has_one_column(file.head(256))
        tables.append(_open_file(file, kind, replace(options, one_column=True) if alone else options, connect))
    if keys:
        tables = [joining.with_partitions(table, path, keys) for table, path in zip(tables, paths, strict=True)]
    return tables[0] if len(tables) == 1 else joining.joined(shown(name), tables)


@contextmanager
def open_files(name: str, paths: Sequence[Path | None], options: Options, folder: Path) -> Iterator[Table]:
    """Yield the rows of all the files, where None is standard input. Temporary copies go in `folder`."""
    with ExitStack() as held:
        connect = cache(lambda: held.enter_context(scratch()))  # Text needs no DuckDB.
        files = [unpacked_file(path, folder, held) for path in paths]
        gathered = [] if paths == [Path(expand_home(name))] else [path for path in paths if path]
        yield _open_all(name, gathered, files, options, connect)
