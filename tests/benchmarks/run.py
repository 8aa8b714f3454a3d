"""The benchmark. It prints the figures of docs/benchmarks.md as Markdown tables, and stops if two answers differ."""

import argparse
import platform
import sys
from importlib.metadata import version

import building
import bulk
import cost_indexing
import costs
import dags
import directions
import first_answer
import indexing
import jobs
import kept_rows
import measuring
import nearest
import paths
import reading
import searching
import sentences
import sums
import workers
from common import DATA

from stmsql.runtime.limits import cores, memory

SECTIONS = {
    "first-answer": first_answer.first_answer,
    "break-even": first_answer.break_even,
    "costs": costs.costs,
    "one-source": searching.one_source,
    "bulk": bulk.bulk,
    "bulk-choice": bulk.bulk_choice,
    "cost-index": cost_indexing.cost_index,
    "index": indexing.index,
    "matrix": searching.matrix,
    "compression": searching.compression,
    "sums": sums.sums,
    "nearest": nearest.k_nearest,
    "kept-rows": kept_rows.kept_rows,
    "paths": paths.everything,
    "dags": dags.dags,
    "measures": measuring.everything,
    "jobs": jobs.jobs,
    "streaming": jobs.streaming,
    "models": building.models,
    "reading": reading.reading,
}
# These are for whoever works on that part. They run only when they are named, and are not in the docs.
OTHER_SECTIONS = {
    "index-paths": indexing.index_paths,
    "index-shapes": indexing.index_shapes,
    "metrics": searching.summary,
    "directed": directions.directed,
    "logic": sentences.logic,
    "workers": workers.workers,
    "thorough": building.thorough,
    "weighted-models": building.weighted,
    "growth": building.growth,
}
PACKAGES = ("duckdb", "numba", "scipy", "rustworkx", "networkit", "igraph", "ladybug", "ch-router", "aequilibrae")

if __name__ == "__main__":
    choices = f"by default {', '.join(SECTIONS)}; on request {', '.join(OTHER_SECTIONS)}"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=choices)
    parser.add_argument("--chart", metavar="FILE", help="draw the all-pairs ratios here")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - {*SECTIONS, *OTHER_SECTIONS}:
        parser.error(f"no section {', '.join(unknown)}")
    if not DATA.is_dir() and not {"growth", "reading"} >= set(arguments.sections or SECTIONS):
        sys.exit("The benchmark graphs are absent. Set STMSQL_DATA to the folder that holds graphs/.")
    print(f"{cores()} cores, {memory() / 2**30:.0f} GiB, {platform.machine()}, Python {platform.python_version()};")
    print(", ".join(f"{name} {version(name)}" for name in PACKAGES))
    for name in arguments.sections or SECTIONS:
        (SECTIONS | OTHER_SECTIONS)[name]()
    if arguments.chart:
        searching.chart(arguments.chart)
