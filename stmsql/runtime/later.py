"""Modules that are imported when first used. A command needs few of them, and should not wait for the rest."""

from __future__ import annotations

from importlib import import_module
from typing import Any


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self._name), name)


def later(package: str, *names: str) -> list[Any]:
    return [_Module(f"stmsql.{package}.{name}") for name in names]
