"""The guesses about a text that declares no shape, in the order in which they are made.

1. The separator and the quoting (`dialect.py`), and which lines are comments (`comments.py`).
2. Whether the rows are a matrix (`matrices.py`). That takes all its cells, so `readers/shapes.py` reads them between.
3. If not, whether they are adjacency lists or SIF (`lists.py`).
4. If not, which rows of the table are a title and a header (`rows.py`, `header.py`).
5. Which of its columns are the ends (`edges.py`, `ends.py`), as for a table of any other kind.

A format or the names of the ends, if they are given, settle steps 2 and 3.
"""

from __future__ import annotations

from dataclasses import replace

from stmsql.readers.common.messages import NO_MESSAGES
from stmsql.readers.common.options import SHAPES, Options
from stmsql.readers.common.plans import ListsPlan, RowsPlan
from stmsql.readers.common.table import TextHead
from stmsql.readers.guess.comments import commented_header, opening_comments
from stmsql.readers.guess.lists import guess_lists
from stmsql.readers.guess.names import named_endpoints
from stmsql.readers.guess.rows import guess_rows
from stmsql.readers.guess.sample import Sample, split_head


def guess_sample(head: TextHead, options: Options) -> Sample:
    sample = split_head(head, options)
    return sample.after(opening_comments(sample, options))


def _is_plainly_a_table(sample: Sample, options: Options) -> bool:
    if not sample.found or options.format in SHAPES:
        return not sample.found
    if not options.guess_ends or options.format == "edgelist":
        return True
    return named_endpoints(commented_header(sample, options)[0]) is not None


def text_may_be_matrix(sample: Sample, options: Options) -> bool:
    if _is_plainly_a_table(sample, options):
        return False
    if options.format in SHAPES:
        return options.format == "matrix"
    return not sample.is_by_networkx and sample.ending not in (".adjlist", ".sif")


def guess_text(sample: Sample, options: Options) -> ListsPlan | RowsPlan:
    """The plan for a text that is no matrix."""
    lists, doubt = (None, NO_MESSAGES) if _is_plainly_a_table(sample, options) else guess_lists(sample, options)
    if lists is not None:
        return lists
    plan = guess_rows(sample, options)
    return replace(plan, messages=doubt + plan.messages)
