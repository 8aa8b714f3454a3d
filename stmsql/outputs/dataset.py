"""Distances as a directory of Parquet files, one for each block of sources, that can be resumed.

A block's file appears only when it is complete, so the files present are the blocks done. The manifest
is itself a Parquet file with no rows, because Polars refuses a directory that mixes kinds of file.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from stmsql.errors import StmError, listed, shown
from stmsql.kernels.support.jit import Array
from stmsql.kernels.support.simd import LANES
from stmsql.outputs.formats import write_parquet
from stmsql.queries.streams import Job, distance_batches, distance_schema
from stmsql.runtime import progress
from stmsql.runtime.files import complete_file, remove_drafts, writing_to
from stmsql.runtime.sql import using_threads
from stmsql.runtime.workers import share, spans

_MANIFEST = "_manifest.parquet"
_KEY = b"stmsql"
_FORMAT_VERSION = 1
_BLOCK_ROWS = 2**26
_FEWEST_SOURCES = 64


def _block_size(job: Job) -> int:
    row = len(job.ids) if job.targets is None else len(job.targets)
    return min(LANES, max(_FEWEST_SOURCES, _BLOCK_ROWS // max(row, 1)))


def _blocks(job: Job) -> list[tuple[int, int]]:
    """At least one, since some readers take the columns from a part and not from the manifest."""
    return spans(len(job.sources), _block_size(job)) or [(0, 0)]


def _is_whole(file: Path) -> bool:
    """A copy that was cut short has no footer."""
    try:
        pq.read_metadata(file)
    except (OSError, pa.ArrowException):
        return False
    return True


def _manifest(job: Job) -> dict[str, Any]:
    def digest(positions: Array | None) -> str | None:
        return None if positions is None else hashlib.sha256(positions.astype("<i4").tobytes()).hexdigest()

    return {
        "format_version": _FORMAT_VERSION,
        "graph_version": job.version,
        "sources": digest(job.sources),
        "targets": digest(job.targets),
        "max_distance": job.limit,
        "block_size": _block_size(job),
        "blocks": len(_blocks(job)),
    } | ({"reverse": True} if job.reverse else {})


def _claim(directory: Path, job: Job) -> None:
    """Write the manifest, or check that the one there is for this very job."""
    manifest, remedy = _manifest(job), "Choose a new or empty directory, or delete this one."
    with writing_to(directory):
        directory.mkdir(parents=True, exist_ok=True)
        present = [file.name for file in directory.iterdir() if not file.name.startswith(".")]
    if present and _MANIFEST not in present:
        raise StmError(f"{shown(directory)} already holds {listed(present, 3)}. {remedy}")
    if present:
        try:
            found = dict(json.loads(pq.read_schema(directory / _MANIFEST).metadata[_KEY]))
        except (OSError, pa.ArrowException, TypeError, KeyError, ValueError):
            raise StmError(f"The manifest in {shown(directory)} cannot be read. {remedy}") from None
        if found.get("graph_version") != job.version:
            raise StmError(
                f"{shown(directory)} was written for another graph, or another version of this one. {remedy}"
            )
        if found != manifest:
            raise StmError(
                f"{shown(directory)} was written for other sources, targets or max_distance, or in reverse. {remedy}"
            )
    else:
        with complete_file(directory / _MANIFEST) as draft:
            write_parquet(distance_schema(job.ids).with_metadata({_KEY: json.dumps(manifest)}), [], str(draft))
    remove_drafts(directory)


def _batches(job: Job, first: int, last: int) -> Iterator[pa.RecordBatch]:
    return (batch for _, batch in distance_batches(job._replace(sources=job.sources[first:last])))


def _block_bytes(job: Job, first: int, last: int) -> bytes:
    """A worker sends its file back, so a cluster needs no shared disk."""
    sink = pa.BufferOutputStream()
    write_parquet(distance_schema(job.ids), _batches(job, first, last), sink)
    return bytes(sink.getvalue())


def write_dataset(directory: Path, job: Job, scheduler: object) -> None:
    _claim(directory, job)
    blocks = _blocks(job)
    files = {block: directory / f"part-{number:06}.parquet" for number, block in enumerate(blocks)}
    done = [block for block in blocks if _is_whole(files[block])]
    missing = sorted(set(blocks) - set(done))

    def finished(block: tuple[int, int]) -> None:
        done.append(block)
        progress.report("Writing blocks", len(done), len(blocks))

    def write_here(drawn: Iterator[tuple[int, int]], stop: Array) -> None:
        def until_stopped(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
            for batch in batches:
                if stop[0]:
                    raise KeyboardInterrupt
                yield batch

        for block in drawn:
            with complete_file(files[block]) as draft, using_threads(1):
                write_parquet(distance_schema(job.ids), until_stopped(_batches(job, *block)), str(draft))
            finished(block)

    progress.report("Writing blocks", len(done), len(blocks))
    if scheduler is None:
        share(write_here, missing, max(1, job.engine.block_threads()))
    elif missing:
        from stmsql.queries.cluster import run_on_cluster

        for number, content in run_on_cluster(scheduler, job, _block_bytes, missing):
            with complete_file(files[missing[number]]) as draft:
                draft.write_bytes(content)
            finished(missing[number])
