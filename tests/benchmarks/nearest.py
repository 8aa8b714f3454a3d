"""The k nearest depots of every vertex, beside SciPy's search from each depot."""

from functools import partial

import numpy as np
from common import duration, heading, row, timed, times
from costs import ROADS, weighted_case
from scipy.sparse.csgraph import dijkstra

DEPOTS, K = 200, 3


def k_nearest():
    """SciPy is timed for its searches alone, without choosing the nearest from their results."""
    heading("The nearest depots", "Graph", "Job", "stmsql", "SciPy `dijkstra` from each", "Lead")
    case = weighted_case(ROADS)
    depots = case.sample(DEPOTS)
    ours, found = timed(partial(case.graph.nearest_costs, case.ids[depots], k=K))
    theirs, costs = timed(partial(dijkstra, case.csr, indices=depots), repeats=0)
    expected = np.sort(costs, axis=0)[:K, np.argsort(case.ids)].T
    assert np.array_equal(found.sort_by([("target", "ascending"), ("cost", "ascending")])["cost"], expected.ravel())
    job = f"The {K} nearest of {DEPOTS}, for every vertex"
    row(ROADS, job, duration(ours), duration(theirs), times(theirs / ours))
