"""What is recorded of a graph, in the catalog or an export's manifest, and which format can hold it."""

from __future__ import annotations

import dataclasses
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stmsql.errors import StmError, counted, listed, shown
from stmsql.ids.id_types import can_be_id
from stmsql.runtime import notebook

FORMAT_VERSION = 4  # The newest. A graph is stored in the oldest format that holds it, so that older releases read it.
# The columns that a catalog or a manifest of an older format lacks: their types, and what stands for them there.
LATER_COLUMNS = {
    "directed": ("BOOLEAN", False),
    "index_entries": ("BIGINT", None),
    "weighted": ("BOOLEAN", False),
    "cost_index_entries": ("BIGINT", None),
    "end_names": ("VARCHAR[]", None),
    "edge_id_type": ("VARCHAR", None),
    "edge_rows": ("BIGINT", None),
    "carry": ("VARCHAR[]", None),
    "time_type": ("VARCHAR", None),
    "edge_id_name": ("VARCHAR", None),
    "time_names": ("VARCHAR[]", None),
    "other_loops": ("BIGINT", 0),
    "other_repeats": ("BIGINT", 0),
}
LIST_FIELDS = ("notes", "end_names", "carry", "time_names")
_TEXT_FIELDS = ("name", "version", "id_type", "method", "edge_id_type", "time_type", "edge_id_name")
_TYPE_FIELDS = ("id_type", "edge_id_type", "time_type")
_NULLABLE = ("width", "index_entries", "cost_index_entries", "edge_id_type", "edge_rows", "time_type", "edge_id_name")
# A row that lacks `end_names` has them only in its first note, in just these words.
_ENDS_IN_AN_OLD_NOTE = re.compile(r", taking the columns '(.*?)' and '(.*?)'\. ")


@dataclass(frozen=True, kw_only=True)
class GraphInfo:
    """A graph's row in the catalog. docs/format.md describes the fields."""

    name: str
    format_version: int = 1
    version: str = ""
    id_type: str = ""
    vertices: int = 0
    edges: int = 0
    pairs: int = 0
    bicliques: int = 0
    components: int = 0
    edits: int = 0
    method: str
    seed: int = 0
    width: int | None = None
    input_rows: int = 0
    repeats: int = 0
    loops: int = 0
    skipped: int = 0
    notes: tuple[str, ...] = dataclasses.field(default=(), compare=False)  # An edit returns its own instead.
    directed: bool = False
    index_entries: int | None = None
    weighted: bool = False
    cost_index_entries: int | None = None
    end_names: tuple[str, ...] = ()
    temporary: bool = False
    edge_id_type: str | None = None  # None unless the graph keeps its rows.
    edge_rows: int | None = None
    carry: tuple[str, ...] = ()
    time_type: str | None = None
    edge_id_name: str | None = None  # None if the rows were numbered.
    time_names: tuple[str, ...] = ()  # The column of the times, and then that of the end times if there are any.
    other_loops: int = 0
    other_repeats: int = 0

    def _repr_html_(self) -> str:
        return notebook.summary(self)


STORED_FIELDS = [field.name for field in dataclasses.fields(GraphInfo) if field.name != "temporary"]


def edges_in_words(info: GraphInfo) -> str:
    """Such as "5 directed weighted edges"."""
    kinds = [kind for kind in ("directed", "weighted") if getattr(info, kind)]
    return counted(info.edges, " ".join([*kinds, "edge"]))


def same_kind(one: GraphInfo, other: GraphInfo) -> bool:
    """Whether two versions of a graph have the same tables and columns, whatever the type of their vertices' ids."""
    fields = ("directed", "weighted", "edge_id_type", "carry", "time_type", "time_names")
    return all(getattr(one, name) == getattr(other, name) for name in fields)


def has_lost_loops(info: GraphInfo) -> bool:
    """Whether a loop was left out: by the build, by an edit, or from the graph of which this is a subgraph."""
    return info.loops + info.other_loops > 0


def has_merged_repeats(info: GraphInfo) -> bool:
    """Whether repeated edges were merged into one, with no rows kept to tell them apart."""
    return info.edge_id_type is None and info.repeats + info.other_repeats > 0


def renewed(info: GraphInfo, **changes: Any) -> GraphInfo:
    """`info` with these changes, a new version token, and the oldest format that can hold it."""
    info = dataclasses.replace(info, version=str(uuid.uuid4()), **changes)
    return dataclasses.replace(info, format_version=_format_needed(info))


def _format_needed(info: GraphInfo) -> int:
    if info.edge_id_type is not None:
        return 4
    if info.weighted or info.cost_index_entries is not None:
        return 3
    return 2 if info.directed or info.index_entries is not None else 1


def check_has_edge_ids(info: GraphInfo) -> None:
    if info.edge_id_type is None:
        raise StmError(
            f"Graph '{info.name}' has no edge ids, so it keeps no rows. To keep them, build it again with edge_id "
            "(--edge-id)."
        )


def graph_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z0-9_]{1,63}", name):
        raise StmError(f"{shown(name)} is not a valid graph name. Use 1 to 63 letters, digits and _.")
    return name.lower()


def _well_typed(name: str, value: object) -> bool:
    if value is None:
        return name in _NULLABLE
    if name in LIST_FIELDS:
        return isinstance(value, list | tuple) and all(isinstance(note, str) for note in value)
    if name in _TEXT_FIELDS:
        return isinstance(value, str)
    if name in ("directed", "weighted"):
        return isinstance(value, bool)
    return type(value) is int and 0 <= value < 2**63


def _is_consistent(info: GraphInfo) -> bool:
    """Whether the fields agree with each other and with the format, which says which tables the graph has."""
    if info.format_version < _format_needed(info):
        return False
    if info.edge_id_type is None:
        has_row_fields = info.edge_rows is not None or info.carry or info.time_type or info.time_names
        return not has_row_fields and info.format_version < 4 and info.weighted == (info.format_version == 3)
    time_columns = (0,) if info.time_type is None else (1, 2)
    can_carry = (info.weighted or not info.carry) and len(set(info.carry)) == len(info.carry)
    return info.edge_rows is not None and len(info.time_names) in time_columns and can_carry


def refuse_newer(row: Mapping[str, Any], what: str) -> None:
    version = row.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise StmError(
            f"{what} has format version {version}, which is newer than this stmsql reads ({FORMAT_VERSION}). "
            "Upgrade stmsql."
        )


def _migrated(row: Mapping[str, Any]) -> dict[str, Any]:
    """The row with the fields that its format lacks."""
    defaults = {name: missing for name, (_, missing) in LATER_COLUMNS.items()}
    if row.get("format_version") != 1:
        del defaults["directed"], defaults["index_entries"]
    migrated = defaults | dict(row)
    if migrated["end_names"] is None:
        has_notes = row.get("directed") is True and _well_typed("notes", row.get("notes"))
        found = _ENDS_IN_AN_OLD_NOTE.search(" ".join(row["notes"])) if has_notes else None
        migrated["end_names"] = found.groups() if found else ()
    return migrated | {name: () for name in ("carry", "time_names") if migrated[name] is None}


def parse_info(row: Mapping[str, Any], what: str) -> GraphInfo:
    """A catalog row or a manifest, checked."""
    refuse_newer(row, what)
    row = _migrated(row)
    faults = [name for name in STORED_FIELDS if name not in row or not _well_typed(name, row[name])]
    # The types go into SQL as they stand, so each must be nothing but a type.
    faults = faults or [name for name in _TYPE_FIELDS if row[name] is not None and not can_be_id(row[name])]
    if not faults:
        row |= {name: tuple(row[name]) for name in LIST_FIELDS}
        info = GraphInfo(**{name: row[name] for name in STORED_FIELDS})
        if _is_consistent(info):
            return info
    raise StmError(f"{what} is damaged: it has no valid {listed(faults or ['format_version'])}. Build it again.")


def unknown_graph(name: str, names: list[str]) -> StmError:
    known = f"This database has {listed(names)}." if names else "This database has no graphs yet: build one first."
    return StmError(f"Unknown graph {shown(name)}. {known}")
