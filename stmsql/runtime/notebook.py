"""What Jupyter shows: summaries, pictures and progress. IPython is used only if it is already running."""

from __future__ import annotations

import html
import sys
import threading
import time
from collections.abc import Mapping
from functools import cache
from typing import Any

from stmsql.errors import visible
from stmsql.runtime import progress

_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.2
_COUNTS = ("vertices", "edges", "edge_rows", "components", "pairs", "bicliques", "index_entries", "cost_index_entries")


def shell() -> Any:
    """The notebook's IPython shell, or None. IPython in a terminal does not count, since it shows no pictures."""
    running = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return running if hasattr(running, "kernel") else None


def show(content: Mapping[str, Any], **options: Any) -> Any:
    """Put a value for each media type in the cell's output."""
    return sys.modules["IPython"].display.display(dict(content), raw=True, **options)


def _html(inner: str) -> str:
    """These classes keep a dollar sign from starting a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{inner}</div>'


def _text(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else html.escape(visible(str(value)))


def summary(info: Any) -> str:
    """A `GraphInfo` as HTML: its counts, and the notes of its build."""
    fields = [name for name in (*_COUNTS, "id_type", "method") if getattr(info, name) is not None]
    kinds = [kind for kind in ("temporary", "weighted", "directed") if getattr(info, kind)]
    title = " ".join([*kinds, "graph"]).capitalize()
    head = "".join(f"<th>{name.replace('_', ' ')}</th>" for name in fields)
    row = "".join(f"<td>{_text(getattr(info, name))}</td>" for name in fields)
    return _html(
        f"<p>{title} <b>{_text(info.name)}</b></p>"
        f"<table><thead><tr>{head}</tr></thead><tbody><tr>{row}</tr></tbody></table>"
        + "".join(f"<p>{_text(note)}</p>" for note in info.notes)
    )


class Bar:
    """One bar for each cell, once its work has taken a second. It is plain HTML, and needs no widgets."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._began: float | None = None
        self._next_time = 0.0
        self._output: Any = None
        self._stage = ""

    def __call__(self, stage: str, done: int = 0, total: int | None = None, *, at_once: bool = False) -> None:
        with self._lock:
            now = time.monotonic()
            if self._began is None:
                self._began, self._next_time = now, now + _QUIET_SECONDS
            if at_once or now >= self._next_time or (self._output is not None and stage != self._stage):
                self._stage, self._next_time = stage, now + _REDRAW_SECONDS
                self._draw(f"{stage}: {done:,} of {total:,}" if total else f"{stage}...", done, total)

    def _draw(self, text: str, done: int, total: int | None) -> None:
        bar = f'<progress value="{done}" max="{total}">' if total else "<progress>"
        content = {"text/plain": visible(text), "text/html": _html(f"{bar}</progress> {_text(text)}")}
        if self._output is None:
            self._output = show(content, display_id=True)
        else:
            self._output.update(content, raw=True)

    def end_of_cell(self, result: Any) -> None:
        with self._lock:
            if self._output is not None and self._began is not None:
                whole = result is None or result.success
                ending = f"{'Done in' if whole else 'Stopped after'} {time.monotonic() - self._began:.1f} s"
                self._draw(ending, int(whole), 1)
            self._began = self._output = None


@cache
def bar() -> Bar | None:
    """Start showing progress, if this is a notebook."""
    if shell() is None:
        return None
    listener = Bar()
    shell().events.register("post_run_cell", listener.end_of_cell)
    progress.listen(listener)
    return listener
