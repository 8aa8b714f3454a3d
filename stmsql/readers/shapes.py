"""Opening rows that do not declare their shape: as a matrix if they prove to be one, and else as lists or a table."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

from stmsql.errors import StmError
from stmsql.readers.check.matrices import matrix_warnings
from stmsql.readers.check.text import counts_as_edge, is_closed, skipped_data
from stmsql.readers.common.grid import Grid
from stmsql.readers.common.messages import NO_MESSAGES, Messages, warning
from stmsql.readers.common.options import Options
from stmsql.readers.common.plans import ListsPlan, MatrixPlan, RowsPlan
from stmsql.readers.common.table import Table, TextHead
from stmsql.readers.disk.unpacking import File
from stmsql.readers.guess import matrices
from stmsql.readers.guess.ends import likely_ends
from stmsql.readers.guess.text import guess_sample, guess_text, text_may_be_matrix
from stmsql.readers.guess.verdicts import Verdict
from stmsql.readers.read.batches import pieces
from stmsql.readers.read.lists import read_lists
from stmsql.readers.read.matrices import matrix_table, read_table_grid, read_text_grid
from stmsql.readers.read.text import count_rows, read_rows


def _try_matrix(
    label: str, guess: Callable[[], MatrixPlan | None], read: Callable[[MatrixPlan], Grid], options: Options
) -> tuple[Table | None, Messages]:
    """Read the cells, and judge them. If they are no matrix, this gives None, and the warning if that is in doubt."""
    asked = options.format == "matrix"
    try:
        if (plan := guess()) is None:
            return None, NO_MESSAGES
        grid = read(plan)
    except StmError:
        if asked:
            raise
        return None, NO_MESSAGES
    if not asked and (verdict := matrices.matrix_verdict(grid)) != Verdict.SURE:
        return None, verdict.doubt(label, "matrix")
    revised, messages = matrices.guess_numbered_side(label, plan, grid, options)
    if revised != plan:
        if not asked:  # It is not square after all.
            return None, Verdict.UNLIKELY.doubt(label, "matrix")
        grid = read(revised)
    labels = matrices.guess_labels(label, grid, options.bipartite)
    table = matrix_table(label, grid, labels, bool(options.bipartite), options.weighted)
    return table.with_messages(messages + warning(*matrix_warnings(label, grid, labels, options))), NO_MESSAGES


def _read_text(file: File, plan: ListsPlan | RowsPlan, options: Options) -> Table:
    if isinstance(plan, ListsPlan):
        table = read_lists(file, plan)
        if plan.unless_closed.warnings and not is_closed(table):
            table = table.with_messages(plan.unless_closed)
    else:
        table = read_rows(file, plan)
        if plan.may_open_with_counts:
            table = table.with_messages(warning(*counts_as_edge(table, table.read([0, 1]))))
    if options.comment is None:
        table = table.with_messages(warning(*skipped_data(table, plan, pieces(file, 0))))
    return table


def open_text(file: File, head: TextHead, options: Options) -> Table:
    sample, doubt = guess_sample(head, options), NO_MESSAGES
    if text_may_be_matrix(sample, options):
        height = (
            len(sample.found) if sample.whole else count_rows(file, sample.layout, matrices.max_matrix_rows(sample))
        )
        guess = partial(matrices.guess_text_matrix, sample, height, options)
        matrix, doubt = _try_matrix(file.label, guess, partial(read_text_grid, file, options.weighted), options)
        if matrix is not None:
            return replace(matrix, separator=sample.dialect.separator)
    plan = guess_text(sample, options)
    if isinstance(plan, RowsPlan):
        plan = replace(plan, messages=doubt + plan.messages)
    return _read_text(file, plan, options)


def with_shape(table: Table, options: Options) -> Table:
    """A table with typed columns as it is, or as a matrix."""
    if not table.may_be_matrix or not table.names:
        return table
    if options.format in ("adjlist", "sif"):
        raise StmError(
            f"The format '{options.format}' is for text, JSON and dictionaries, and {table.label} is a table. "
            "Unnest it to a row for each edge."
        )
    width = len(table.names)
    if options.format != "matrix":
        if not options.guess_ends:
            return table
        ends, height = likely_ends(table), table.height
        if height is None:
            if matrices.has_known_ends(table, ends):
                return table
            read = cache(table.read)  # What is read to count the rows is not read again.
            table = replace(table, read=lambda ids, values=(): list(read(tuple(ids), tuple(values))))
            height = len(table.read(ends or [0])[0])
        if height < 2 or height not in (width - 1, width):
            return table

    def guess() -> MatrixPlan:
        return matrices.guess_table_matrix(table, *table.read([], [0, width - 1]))

    matrix, doubt = _try_matrix(table.label, guess, partial(read_table_grid, table, options.weighted), options)
    if matrix is None:
        return table.with_messages(doubt)
    return replace(matrix, format=f"{matrix.format} in {table.format}", messages=table.messages + matrix.messages)
