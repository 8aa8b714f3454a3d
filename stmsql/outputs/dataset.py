"""Writing distances or costs as a data set: a directory of Parquet files, called parts, and a manifest.

Each part has the rows of a range of sources, and appears only when it is complete. So an interrupted job can be resumed
by writing the missing parts. The directory may be behind a URL. runtime/dataset_layout.py names its files.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from stmsql.errors import StmError, listed, shown
from stmsql.jit.simd import LANES
from stmsql.outputs.formats import write_parquet
from stmsql.runtime import progress
from stmsql.runtime.arrays import Array
from stmsql.runtime.dataset_layout import MANIFEST, METADATA_KEY, is_whole, part_name, read_manifest
from stmsql.runtime.files import Place, complete_file, remove_drafts, writing_to
from stmsql.runtime.remote.paths import concurrently
from stmsql.runtime.sql import using_threads
from stmsql.runtime.workers import never_stop, run_on_threads, spans
from stmsql.search import streams
from stmsql.search.cluster import run_on_cluster
from stmsql.search.streams import Job

_FORMAT_VERSION = 1
_ROWS_PER_PART = 2**26  # A part has at most this many rows, unless that would give it too few sources.
_MIN_SOURCES_PER_PART = 64
_REMEDY = "Choose a new or empty directory, or delete this one."


class _Part(NamedTuple):
    """A file of the data set. It has the rows of job.sources[first:last]."""

    name: str
    first: int
    last: int


def _sources_per_part(job: Job) -> int:
    targets = len(job.ids) if job.targets is None else len(job.targets)
    return min(LANES, max(_MIN_SOURCES_PER_PART, _ROWS_PER_PART // max(targets, 1)))


def _parts(job: Job) -> list[_Part]:
    """The job's parts. There is always one, since some readers take the columns from a part and not the manifest."""
    ranges = spans(len(job.sources), _sources_per_part(job)) or [(0, 0)]
    return [_Part(part_name(number), first, last) for number, (first, last) in enumerate(ranges)]


def _names(directory: Place) -> list[str]:
    """The names in the directory, except hidden ones. A missing local directory is created."""
    with writing_to(directory):
        if isinstance(directory, Path):
            directory.mkdir(parents=True, exist_ok=True)
        elif directory.is_file():
            return [directory.name]
        return [file.name for file in directory.iterdir() if not file.name.startswith(".")]


def _manifest(job: Job) -> dict[str, Any]:
    def digest(positions: Array | None) -> str | None:
        return None if positions is None else hashlib.sha256(positions.astype("<i4").tobytes()).hexdigest()

    manifest = {  # The stored keys call a part a block.
        "format_version": _FORMAT_VERSION,
        "graph_version": job.version,
        "sources": digest(job.sources),
        "targets": digest(job.targets),
        f"max_{job.engine.length_name}": job.limit if math.isfinite(job.limit) else None,
        "block_size": _sources_per_part(job),
        "blocks": len(_parts(job)),
    }
    if job.reverse:
        manifest["reverse"] = True
    return manifest


def _check_same_job(directory: Place, job: Job) -> None:
    with writing_to(directory):
        found = read_manifest(directory)
    if found is None:
        raise StmError(f"The manifest in {shown(directory)} cannot be read. {_REMEDY}")
    if found.get("graph_version") != job.version:
        raise StmError(f"{shown(directory)} was written for another graph, or another version of this one. {_REMEDY}")
    limit = f"max_{job.engine.length_name}"
    if limit not in found:
        raise StmError(f"{shown(directory)} holds {'costs' if 'max_cost' in found else 'distances'}. {_REMEDY}")
    if found != _manifest(job):
        raise StmError(
            f"{shown(directory)} was written for other sources, targets or {limit}, or in reverse. {_REMEDY}"
        )


def _start_or_resume(directory: Place, job: Job) -> set[str]:
    """Write the manifest, or check that the existing one is for this job. Returns the names already present."""
    present = _names(directory)
    if MANIFEST in present:
        _check_same_job(directory, job)
    elif present:
        raise StmError(f"{shown(directory)} already holds {listed(present, 3)}. {_REMEDY}")
    else:
        schema = streams.schema(job).with_metadata({METADATA_KEY: json.dumps(_manifest(job))})
        with complete_file(directory / MANIFEST) as draft:
            write_parquet(schema, [], str(draft))
    return set(present)


def _write_part(job: Job, part: _Part, sink: Any, stop: Array) -> None:
    def batches() -> Iterator[pa.RecordBatch]:
        for _, batch in streams.batches(job._replace(sources=job.sources[part.first : part.last].copy())):
            if stop[0]:
                raise KeyboardInterrupt
            yield batch

    write_parquet(streams.schema(job), batches(), sink)


def _write_locally(directory: Place, job: Job, parts: list[_Part], on_part_done: Callable[[], None]) -> None:
    def write(assigned: Iterator[_Part], stop: Array) -> None:
        for part in assigned:
            with complete_file(directory / part.name) as draft:
                _write_part(job, part, str(draft), stop)
            on_part_done()

    # Each writer thread takes whole parts. If there are fewer parts than threads, each writer searches on several.
    writers = max(1, min(len(parts), job.engine.batch_threads()))
    with using_threads(max(1, job.engine.threads() // writers)):
        run_on_threads(write, parts, writers)


def _write_part_on_worker(shared: tuple[Job, Place], part: _Part) -> None:
    job, directory = shared
    with complete_file(directory / part.name) as draft:
        _write_part(job, part, str(draft), never_stop())


def _write_on_workers(
    directory: Place, job: Job, parts: list[_Part], on_part_done: Callable[[], None], scheduler: object
) -> None:
    for _ in run_on_cluster(scheduler, (job, directory.absolute()), _write_part_on_worker, [(part,) for part in parts]):
        on_part_done()
    if not {part.name for part in parts} <= set(_names(directory)):
        raise StmError(
            f"The workers wrote to {shown(directory)}, but some of their files are not visible from here. "
            "Give a URL that means the same on every machine, or a plain path."
        )


def _part_bytes(job: Job, part: _Part) -> bytes:
    sink = pa.BufferOutputStream()
    _write_part(job, part, sink, never_stop())
    return bytes(sink.getvalue())


def _collect_from_workers(
    directory: Place, job: Job, parts: list[_Part], on_part_done: Callable[[], None], scheduler: object
) -> None:
    """Have the workers send their parts back, so that a cluster needs no shared disk."""
    for number, content in run_on_cluster(scheduler, job, _part_bytes, [(part,) for part in parts]):
        with complete_file(directory / parts[number].name) as draft:
            draft.write_bytes(content)
        on_part_done()


def write_dataset(directory: Place, job: Job, scheduler: object, workers_write: bool) -> None:
    """Write the parts that are missing. `workers_write` says that a cluster's workers can reach the directory."""
    present, parts = _start_or_resume(directory, job), _parts(job)
    complete = concurrently(lambda part: part.name in present and is_whole(directory / part.name), parts)
    missing = [part for part, is_done in zip(parts, complete, strict=True) if not is_done]
    done = count(len(parts) - len(missing))

    def report() -> None:
        progress.report("Writing parts", next(done), len(parts))

    report()
    remove_drafts(directory)  # An earlier run may have been killed.
    if scheduler is None or not missing:
        _write_locally(directory, job, missing, report)
    elif workers_write:
        _write_on_workers(directory, job, missing, report, scheduler)
        remove_drafts(directory)  # A worker may have died during this run.
    else:
        _collect_from_workers(directory, job, missing, report, scheduler)
