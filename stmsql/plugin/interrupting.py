"""Learning of `connection.interrupt()`, of which DuckDB tells a running Python function nothing."""

from __future__ import annotations

from contextlib import suppress

from stmsql.runtime.interrupts import ConnectionInterrupts
from stmsql.runtime.sql import Connection


def count_interrupts(connection: Connection) -> ConnectionInterrupts:
    """Give the connection a subclass whose `interrupt` also counts its calls."""
    interrupts, base = ConnectionInterrupts(), type(connection)

    def interrupt(self: Connection) -> None:
        """Interrupt the running query, and the stm_ functions in it."""
        interrupts.receive(lambda: base.interrupt(self))

    members = {"__slots__": (), "__module__": base.__module__, "interrupt": interrupt}
    with suppress(TypeError):  # If the class cannot be changed, a query stops after the current batch of rows.
        connection.__class__ = type(base.__name__, (base,), members)
    return interrupts
