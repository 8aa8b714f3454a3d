"""The commands that are for graphs with no cycle."""

from __future__ import annotations

import click

COMMANDS: list[click.Command] = []
