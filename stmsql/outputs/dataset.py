"""Distances or costs as a directory of Parquet files, one for each block of sources, that can be resumed.

A block's file appears only when it is complete, so the files present are the blocks done. The directory may be
behind a URL. runtime/dataset_layout.py names its files.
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
_BLOCK_ROWS = 2**26  # About the most rows in a part, unless that would leave it fewer than _FEWEST_SOURCES.
_FEWEST_SOURCES = 64
_REMEDY = "Choose a new or empty directory, or delete this one."


class _Block(NamedTuple):
    """The sources job.sources[first:last], and the name of their part."""

    name: str
    first: int
    last: int


def _block_size(job: Job) -> int:
    targets = len(job.ids) if job.targets is None else len(job.targets)
    return min(LANES, max(_FEWEST_SOURCES, _BLOCK_ROWS // max(targets, 1)))


def _blocks(job: Job) -> list[_Block]:
    """At least one, since some readers take the columns from a part and not from the manifest."""
    ranges = spans(len(job.sources), _block_size(job)) or [(0, 0)]
    return [_Block(part_name(number), first, last) for number, (first, last) in enumerate(ranges)]


def _names(directory: Place) -> list[str]:
    """What the directory holds, but for hidden files. A local one is made if it is missing."""
    with writing_to(directory):
        if isinstance(directory, Path):
            directory.mkdir(parents=True, exist_ok=True)
        elif directory.is_file():
            return [directory.name]
        return [file.name for file in directory.iterdir() if not file.name.startswith(".")]


def _manifest(job: Job) -> dict[str, Any]:
    def digest(positions: Array | None) -> str | None:
        return None if positions is None else hashlib.sha256(positions.astype("<i4").tobytes()).hexdigest()

    manifest = {
        "format_version": _FORMAT_VERSION,
        "graph_version": job.version,
        "sources": digest(job.sources),
        "targets": digest(job.targets),
        f"max_{job.engine.length_name}": job.limit if math.isfinite(job.limit) else None,
        "block_size": _block_size(job),
        "blocks": len(_blocks(job)),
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


def _claim(directory: Place, job: Job) -> set[str]:
    """Write the manifest, or check that the one there is for this very job. Returns the names that were there."""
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


def _write_block(job: Job, block: _Block, sink: Any, stop: Array) -> None:
    def batches() -> Iterator[pa.RecordBatch]:
        for _, batch in streams.batches(job._replace(sources=job.sources[block.first : block.last].copy())):
            if stop[0]:
                raise KeyboardInterrupt
            yield batch

    write_parquet(streams.schema(job), batches(), sink)


def _write_here(directory: Place, job: Job, blocks: list[_Block], finished: Callable[[], None]) -> None:
    def write(drawn: Iterator[_Block], stop: Array) -> None:
        for block in drawn:
            with complete_file(directory / block.name) as draft:
                _write_block(job, block, str(draft), stop)
            finished()

    # Each thread takes whole blocks. If there are too few of those, the threads left over share their searches.
    writers = max(1, min(len(blocks), job.engine.block_threads()))
    with using_threads(max(1, job.engine.threads() // writers)):
        run_on_threads(write, blocks, writers)


def _write_part(shared: tuple[Job, Place], block: _Block) -> None:
    job, directory = shared
    with complete_file(directory / block.name) as draft:
        _write_block(job, block, str(draft), never_stop())


def _write_on_workers(
    directory: Place, job: Job, blocks: list[_Block], finished: Callable[[], None], scheduler: object
) -> None:
    for _ in run_on_cluster(scheduler, (job, directory.absolute()), _write_part, [(block,) for block in blocks]):
        finished()
    if not {block.name for block in blocks} <= set(_names(directory)):
        raise StmError(
            f"The workers wrote to {shown(directory)}, but not all their files are to be seen from here. "
            "Give a URL that means the same on every machine, or a plain path."
        )


def _part_bytes(job: Job, block: _Block) -> bytes:
    sink = pa.BufferOutputStream()
    _write_block(job, block, sink, never_stop())
    return bytes(sink.getvalue())


def _collect_from_workers(
    directory: Place, job: Job, blocks: list[_Block], finished: Callable[[], None], scheduler: object
) -> None:
    """The workers send their files back, so that a cluster needs no shared disk."""
    for number, content in run_on_cluster(scheduler, job, _part_bytes, [(block,) for block in blocks]):
        with complete_file(directory / blocks[number].name) as draft:
            draft.write_bytes(content)
        finished()


def write_dataset(directory: Place, job: Job, scheduler: object, workers_write: bool) -> None:
    """Write the parts that are missing. `workers_write` says that a cluster's workers can reach the directory."""
    present, blocks = _claim(directory, job), _blocks(job)
    whole = concurrently(lambda block: block.name in present and is_whole(directory / block.name), blocks)
    missing = [block for block, is_done in zip(blocks, whole, strict=True) if not is_done]
    done = count(len(blocks) - len(missing))

    def report() -> None:
        progress.report("Writing blocks", next(done), len(blocks))

    report()
    remove_drafts(directory)  # Those of an earlier run that was killed.
    if scheduler is None or not missing:
        _write_here(directory, job, missing, report)
    elif workers_write:
        _write_on_workers(directory, job, missing, report, scheduler)
        remove_drafts(directory)  # Those of workers that died in this run.
    else:
        _collect_from_workers(directory, job, missing, report, scheduler)
