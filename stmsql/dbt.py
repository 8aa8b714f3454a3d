"""The dbt-duckdb plugin. Name this module under `plugins:` in a profile; docs/tools.md has an example."""

from __future__ import annotations

from dbt.adapters.duckdb.plugins import BasePlugin

from stmsql.api.hosts import install_on

__all__ = ["Plugin"]


class Plugin(BasePlugin):
    def configure_cursor(self, cursor: object) -> None:
        """dbt runs each model on a cursor of its own, and a cursor inherits no temporary macros."""
        install_on(cursor)
