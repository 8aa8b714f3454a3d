"""The entry point: the commands, and what becomes of their errors."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from stmsql import __version__
from stmsql.cli import building, compiling, dags, indexing, logic, managing, measuring, paths, querying, shell
from stmsql.cli.feedback import complain, is_interrupt, message_of

_INTERRUPTED, _BROKEN_PIPE = 130, 141


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_, **__: complain("Warning", str(message))
            yield
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as `head` does. Without this, Python complains as it flushes on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise click.exceptions.Exit(_BROKEN_PIPE) from None
    except (click.ClickException, click.exceptions.Exit, click.Abort):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if is_interrupt(error):
            click.echo("Interrupted.", err=True)
            raise click.exceptions.Exit(_INTERRUPTED) from None
        message = message_of(error)
        if message is None:
            raise
        complain("Error", message)
        raise click.exceptions.Exit(1) from None


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        with _plain_errors():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "stmsql",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        *building.COMMANDS,
        *indexing.COMMANDS,
        *querying.COMMANDS,
        *paths.COMMANDS,
        *dags.COMMANDS,
        *measuring.COMMANDS,
        *logic.COMMANDS,
        shell.sql,
        *managing.COMMANDS,
        *compiling.COMMANDS,
    ],
)
@click.version_option(__version__, prog_name="stmsql")
def main() -> None:
    """Exact graph distances in DuckDB.

    \b
      stmsql build graphs.duckdb social follows.csv
      stmsql distances graphs.duckdb social --from ann
    """
