"""The notes and warnings that a step returns beside its result."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Messages:
    """Both kinds go into the build's report. A warning is also shown at once, since the user should check it."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: Messages) -> Messages:
        return Messages(self.notes + other.notes, self.warnings + other.warnings)


NO_MESSAGES = Messages()


def note(*texts: str) -> Messages:
    return Messages(notes=texts)


def warning(*texts: str) -> Messages:
    return Messages(warnings=texts)
