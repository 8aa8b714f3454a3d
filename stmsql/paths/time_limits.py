"""The arguments `after`, `before`, `min_wait` and `max_wait`, checked, as the kernels take them.

A kernel compares *keys*: int64s in the order of the times, which are their numbers unless those are floats. An argument
may be finer than the times, as a timestamp is beside dates. It is then rounded so that no comparison changes.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from stmsql.errors import StmError, shown
from stmsql.ids.id_types import FLOATS
from stmsql.ids.python_values import text_of
from stmsql.ids.time_types import type_family
from stmsql.ids.times import Times, decimal_places, time_sql
from stmsql.paths.kernels.row_search import Clock
from stmsql.runtime import arrow, scratch_database
from stmsql.runtime.arrays import Array
from stmsql.runtime.sql import literal, scratch

_FIRST, _LAST = -(2**63) + 1, 2**63 - 1
_DAY = 86_400_000_000  # In microseconds.
_NANOSECONDS = re.compile(r"(?<=:\d\d\.\d{6})\d+")
_OFFSET = re.compile(r":\d\d(\.\d*)?( ?[+-]\d|z| ?[a-z]{3})", re.IGNORECASE)

Number = Fraction | float  # Exact, unless it is infinite.


class Wait(NamedTuple):
    """So many `steps` of the times' type, after months and days of the calendar in `zone`, whose lengths vary."""

    steps: Number
    months: int = 0
    days: int = 0
    zone: str = "UTC"


class Waits(NamedTuple):
    least: Wait | None
    longest: Wait | None

    @property
    def keep_order(self) -> bool:
        """Whether a later time plus a wait is never earlier."""
        return not any(wait and (wait.months or wait.days) for wait in self)


class TimeLimits(NamedTuple):
    after: int
    before: int
    waits: Waits


def to_keys(numbers: Array) -> Array:
    if numbers.dtype.kind != "f":
        return np.require(numbers, np.int64, ["C_CONTIGUOUS", "WRITEABLE"])
    return _flip_negative((numbers + 0.0).view(np.int64))  # Adding 0 turns -0 into 0.


def from_keys(keys: Array, times: Times) -> Array:
    return _flip_negative(keys).view(np.float64) if times.type in FLOATS else keys


def _flip_negative(bits: Array) -> Array:
    """The bits of floats are in their order, except that those of negative ones run backwards."""
    return bits ^ ((bits >> 63) & _LAST)


def time_limits(sql_type: str, after: object, before: object, min_wait: object, max_wait: object) -> TimeLimits:
    """Check the arguments against the type of a graph's times. Each is a Python value, or SQL's text for one."""
    after, before, min_wait, max_wait = texts = [text_of(value) for value in (after, before, min_wait, max_wait)]
    family = type_family(sql_type)
    has_offset = any(text and _OFFSET.search(text) for text in texts[:2])
    zone = scratch_database.time_zone() if (family == "zoned" and any(texts)) or has_offset else "UTC"
    waits = Waits(_wait(min_wait, "min_wait", sql_type, zone), _wait(max_wait, "max_wait", sql_type, zone))
    if waits.least and waits.longest and waits.keep_order and waits.least.steps > waits.longest.steps:
        raise StmError(f"min_wait is {shown(min_wait)}, which is longer than max_wait, {shown(max_wait)}. Swap them.")
    first = _FIRST if after is None else _key(_moment(after, "after", sql_type, zone), sql_type, up=True)
    last = _LAST if before is None else _key(_moment(before, "before", sql_type, zone), sql_type, up=False)
    if first > _LAST or last < _FIRST:  # No time is so late, or so early.
        first, last = _LAST, _FIRST
    return TimeLimits(max(first, _FIRST), min(last, _LAST), waits)


def _key(number: Number, sql_type: str, up: bool) -> int:
    return to_keys(np.array([float(number)])).item() if sql_type in FLOATS else _whole(number, up)


def _whole(number: Number, up: bool) -> int:
    number = max(-(2**64), min(number, 2**64))
    return math.ceil(number) if up else math.floor(number)


def _number(text: str) -> Number | None:
    try:
        value = Decimal(text)
    except InvalidOperation:
        return None
    if value.is_nan():
        return None
    return Fraction(value) if value.is_finite() and abs(value.adjusted()) < 300 else float(value)


def _steps(microseconds: Number, sql_type: str) -> Number:
    if sql_type == "DATE":
        return microseconds / _DAY
    return microseconds * 1000 if sql_type.endswith("_NS") else microseconds


def _split_nanoseconds(text: str) -> tuple[str, Fraction]:
    """A time or a wait without its digits past the microsecond, and the fraction of a microsecond that those are."""
    digits = _NANOSECONDS.search(text)
    return _NANOSECONDS.sub("", text), Fraction(f"0.{digits[0] if digits else 0}")


def _evaluate(expression: str, zone: str) -> Any:
    with scratch() as connection:
        connection.execute(f"SET TimeZone = {literal(zone)}")
        return connection.sql(f"SELECT {expression}").fetchall()[0][0]


def _microseconds(text: str, family: str | None, zone: str) -> Any:
    """A moment since 1970, or since midnight. If only it or the graph has a zone, the other's is `zone`."""
    with suppress(ValueError):  # A lateral join may bring thousands, and Python reads the usual ones much sooner.
        moment = datetime.fromisoformat(text)
        if family == ("zoned" if moment.tzinfo else "local"):
            return (moment - datetime(1970, 1, 1, tzinfo=UTC if moment.tzinfo else None)) // timedelta(microseconds=1)
    if family == "local" and _OFFSET.search(text):
        return _evaluate(f"epoch_us(TRY_CAST({literal(text)} AS TIMESTAMPTZ)::TIMESTAMP)", zone)
    sql_type = {"clock": "INTERVAL", "zoned": "TIMESTAMPTZ"}.get(family or "", "TIMESTAMP")
    return _evaluate(f"epoch_us(TRY_CAST({literal(text)} AS {sql_type}))", zone)


@lru_cache(256)
def _moment(text: str, name: str, sql_type: str, zone: str) -> Number:
    """A time in steps of the type."""
    family, number = type_family(sql_type), _number(text)
    if number is not None and (family == "number" or math.isinf(number)):
        return number * 10 ** decimal_places(sql_type)
    if number is None and family != "number":
        coarse, fraction = _split_nanoseconds(text)
        if (microseconds := _microseconds(coarse, family, zone)) is not None:
            return _steps(microseconds + fraction, sql_type)
    wanted = {"number": "a number", "clock": "a time of day"}.get(family or "", "a date or a timestamp")
    raise StmError(f"{name} must be {wanted}, since the graph's times are {sql_type}, and not {shown(text)}.")


@lru_cache(256)
def _wait(text: str | None, name: str, sql_type: str, zone: str) -> Wait | None:
    """An INTERVAL is added as SQL adds it, so a day in a time zone may have 23 hours. 0 is a wait for any type."""
    if text is None:
        return None
    family, number = type_family(sql_type), _number(text)
    if number is not None and (number == 0 or (family == "number" and number > 0)):
        return Wait(number * 10 ** decimal_places(sql_type))
    if number is None and family != "number":
        coarse, fraction = _split_nanoseconds(text)
        value = f"TRY_CAST({literal(coarse)} AS INTERVAL)"
        parts = _evaluate(f"[12 * year({value}) + month({value}), day({value}), epoch_us({value})]", zone)
        months, days, microseconds = parts
        if months is not None and min(months, microseconds - 30 * months * _DAY) >= 0:
            months = 0 if family == "clock" else months
            days = days if family == "zoned" and zone not in ("UTC", "Etc/UTC") else 0
            fixed = microseconds - (30 * months + days) * _DAY + fraction
            return Wait(_steps(fixed, sql_type), months, days, zone if family == "zoned" else "UTC")
    wanted = "a number" if family == "number" else "an INTERVAL, such as INTERVAL 3 DAY or in Python a timedelta,"
    raise StmError(
        f"{name} must be {wanted} of at least 0, since the graph's times are {sql_type}. It is {shown(text)}."
    )


def new_clock(times: Times, leave: Array, arrive: Array, waits: Waits) -> Clock:
    """When the row after each row may leave. `leave` and `arrive` are the keys of the times."""
    too_early = arrive if waits.least is None else _after_wait(times, waits.least, is_least=True)
    latest = np.full(len(arrive), _LAST) if waits.longest is None else _after_wait(times, waits.longest, is_least=False)
    return Clock(leave, arrive, too_early, latest, can_wait=waits.longest is None and waits.keep_order)


def _after_wait(times: Times, wait: Wait, is_least: bool) -> Array:
    """For each row, the last key that is at most a wait after its arrival, or if `is_least` less than a wait."""
    if times.type in FLOATS:
        with np.errstate(over="ignore"):
            return to_keys(times.arrival + float(wait.steps)) - int(is_least)
    numbers = _by_calendar(times, wait) if wait.months or wait.days else times.arrival
    steps = min(_whole(wait.steps, up=is_least) - int(is_least), _LAST)
    return np.minimum(numbers, _LAST - max(steps, 0)) + steps


def _by_calendar(times: Times, wait: Wait) -> Array:
    """The times at which the rows arrive, plus the months and days of a wait. Nanoseconds are set aside meanwhile."""
    in_nanoseconds = times.type.endswith("_NS")
    microseconds = times.arrival * _DAY if times.type == "DATE" else times.arrival // (1000 if in_nanoseconds else 1)
    time = time_sql("key", "TIMESTAMP" if wait.zone == "UTC" else "TIMESTAMP WITH TIME ZONE")
    with scratch(given=arrow.table(key=microseconds)) as connection:
        connection.execute(f"SET TimeZone = {literal(wait.zone)}")
        query = f"SELECT epoch_us(try({time} + (to_months({wait.months}) + to_days({wait.days})))) FROM given"
        later = arrow.to_numpy(connection.sql(query).to_arrow_table()[0], _LAST)
    if in_nanoseconds:
        return np.where(later < _LAST // 1000, later * 1000 + times.arrival % 1000, _LAST)
    return later // _DAY if times.type == "DATE" else later
