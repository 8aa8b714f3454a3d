"""The functions behind sql/functions/model.sql."""

from __future__ import annotations

from stmsql.model.tree_model import BICLIQUES
from stmsql.plugin.handles import CONTEXT, Handles
from stmsql.plugin.registry import sql_function

_VERTICES = 'STRUCT("position" INTEGER, "key" VARCHAR)[]'
_BICLIQUES = f"STRUCT({', '.join(f'{name} INTEGER' for name in BICLIQUES)})[]"

sql_function(["VARCHAR", "VARCHAR", CONTEXT], "VARCHAR", stage="binding")(Handles.locate)
sql_function(["VARCHAR", "VARCHAR"], "BOOLEAN", stage="opening")(Handles.holds)
sql_function(["VARCHAR", "VARCHAR", _VERTICES, _BICLIQUES], "BIGINT", stage="opening")(Handles.load)
sql_function(["VARCHAR", CONTEXT], "VARCHAR", stage="binding")(Handles.model_query)
sql_function(["VARCHAR", "VARCHAR"], "BIGINT", stage="opening")(Handles.confirm)
