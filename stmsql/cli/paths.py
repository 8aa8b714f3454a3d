"""The commands that list several paths, cycles, and arrivals in time order."""

from __future__ import annotations

import click

COMMANDS: list[click.Command] = []
