"""Refusing an index that would pass `max_entries`, before the work if a sample of its labels shows that.

One search gives the exact size of one vertex's label, so a random sample estimates the whole index without bias. Sizes
can be very skewed, so the test assumes nothing of their distribution. It is a test by betting (Waudby-Smith and Ramdas,
"Estimating means of bounded random variables by betting"): stake a share of one's wealth on each label being larger
than the limit allows on average. If the index fits, the chance that the wealth ever grows k times is at most 1 / k.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from stmsql.errors import StmError
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array

_FIRST_SAMPLE, _FAIR_SAMPLE, _LARGEST_SAMPLE = 8, 32, 128
_LABELS_AT_ONCE = 4
_EARLY_ERROR = 3  # A sample that is not yet fair may put the estimate too low by this factor.
_MARGIN = 1.25  # The sampled labels include the few hubs that are dropped in the end for being of no use.
_STAKES = np.array([[0.1], [0.5], [0.9]])  # The wealth is split between these shares.
_WINNINGS = 10_000  # The k above: an index is refused once the wealth has grown so many times.


class SizeLimit:
    """The limit on one index. `label_sizes` gives the entries of some vertices, from a whole search for each."""

    def __init__(self, max_entries: int, vertices: int, label_sizes: Callable[[Array], Array]) -> None:
        self._max_entries, self._vertices, self._label_sizes = max_entries, vertices, label_sizes
        self._sample = np.random.default_rng(1).permutation(vertices)[:_LARGEST_SAMPLE]
        self._totals = np.empty(0)  # What the index would hold if every label were like each of those tried.

    def _estimate(self, sample: int) -> float:
        """Estimate the entries of the whole index from at least so many labels."""
        for first in range(len(self._totals), min(sample, len(self._sample)), _LABELS_AT_ONCE):
            progress.report("Estimating the size of the index")
            sizes = self._label_sizes(self._sample[first : first + _LABELS_AT_ONCE])
            self._totals = np.append(self._totals, sizes * float(self._vertices))
        return float(self._totals.mean()) if self._vertices else 0.0

    def checked_estimate(self, margin: float = _MARGIN) -> float:
        """Estimate the entries, from enough labels to show that the index is likely to fit, or sure not to.

        Close to the limit, only counting can tell.
        """
        allowed = margin * max(self._max_entries, 1)
        for sample in range(_FIRST_SAMPLE, _LARGEST_SAMPLE + 1, _LABELS_AT_ONCE):
            estimate = self._estimate(sample)
            if estimate * (_EARLY_ERROR if sample < _FAIR_SAMPLE else 1) <= allowed:
                break
            wealth = (1 - _STAKES + _STAKES * self._totals / allowed).prod(axis=1).mean()
            if wealth > _WINNINGS:
                opening = f"The index would pass max_entries ({self._max_entries:,}): it"
                raise _refusal(opening, estimate, self._max_entries + 1)
        return estimate

    def check_count(self, entries: int) -> None:
        """Refuse the index if the entries made so far pass the limit."""
        if entries > self._max_entries:
            opening = f"The index passed max_entries ({self._max_entries:,}): it had reached {entries:,} entries and"
            raise _refusal(opening, self._estimate(_FAIR_SAMPLE), entries)


def _refusal(opening: str, estimate: float, at_least: int) -> StmError:
    two_digits = round(estimate, 1 - int(math.log10(max(estimate, 1))))
    return StmError(
        f"{opening} would take an estimated {max(two_digits, at_least):,.0f} entries. The graph is as it was, and "
        "answers without an index. To go on, raise max_entries (--max-entries), or DuckDB's memory_limit, which its "
        "default follows."
    )
