"""What the methods for distances and the methods for costs share."""

from __future__ import annotations

import sys
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from stmsql.errors import checked_bool
from stmsql.runtime.files import PathLike, as_place
from stmsql.runtime.remote.paths import StorageOptions
from stmsql.runtime.remote.urls import is_url
from stmsql.search.limits import cost_limit, distance_limit
from stmsql.search.streams import Job
from stmsql.session import pair_queries
from stmsql.session.loaded import LoadedGraph

if TYPE_CHECKING:
    import polars


def search_job(
    loaded: LoadedGraph,
    sources: object,
    targets: object,
    limit: Any,
    *,
    weighted: bool,
    reverse: bool = False,
    strict: bool = True,
) -> Job:
    """The user's arguments, checked. `limit` is the `max_cost` or the `max_distance`."""
    engine, strict = loaded.engine_for(weighted), checked_bool(strict, "strict")
    wanted = None if targets is None else np.sort(loaded.find_set(targets, strict))
    return Job(
        loaded.ids,
        engine,
        loaded.find_set(sources, strict),
        wanted,
        cost_limit(limit) if weighted else distance_limit(limit),
        loaded.info.version,
        checked_bool(reverse, "reverse") and engine.directed,
        loaded.carried if weighted else None,
    )


def write_job(job: Job, directory: PathLike, scheduler: object, storage_options: StorageOptions) -> None:
    from stmsql.outputs.dataset import write_dataset  # It loads the Parquet writer, which most programs never use.

    write_dataset(as_place(directory, storage_options), job, scheduler, workers_write=is_url(directory))


def pair_lengths(
    loaded: LoadedGraph, a: object, b: object, strict: bool, weighted: bool, sum_of: str | None = None
) -> pa.Array | polars.Expr:
    """An array for two columns, and a Polars expression for two of those."""
    answer = partial(pair_queries.pair_lengths, loaded, strict=strict, weighted=weighted, sum_of=sum_of)
    if "polars" in sys.modules and any(isinstance(end, sys.modules["polars"].Expr) for end in (a, b)):
        from stmsql.api.frames import pair_expression

        engine = loaded.engine_for(weighted)
        name = engine.length_name if sum_of is None else loaded.carried_column(sum_of).names[0]
        return pair_expression(answer, a, b, name, weighted, strict)
    return answer(a, b)
