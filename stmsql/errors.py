"""The errors that a user can cause, and the wording they share."""

from __future__ import annotations

import importlib
import numbers
import re
from collections.abc import Iterable
from types import ModuleType

# Control characters, line separators, overrides of the text's direction, and lone surrogates.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_SHOWN = 200


class StmError(Exception):
    """A mistake in an input, an argument or a stored graph. The message names the remedy."""


def visible(text: str) -> str:
    """Spell out the characters that a terminal would obey instead of printing."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def shown(value: object) -> str:
    """A user's value as a message shows it: printable, cut short, and in quotes unless it is a number."""
    text = visible(str(value))
    if len(text) > _LONGEST_SHOWN:
        text = text[:_LONGEST_SHOWN] + "..."
    return text if isinstance(value, numbers.Number) else f"'{text}'"


def listed(values: Iterable[object], max_items: int = 30) -> str:
    """The first few values, each as `shown` gives it, and how many more there are."""
    items = list(values)
    more = f" and {len(items) - max_items:,} more" if len(items) > max_items else ""
    return ", ".join(shown(item) for item in items[:max_items]) + more


def counted(number: int, one: str, many: str = "") -> str:
    """A number with its noun, such as "1 row" or "1,000 rows". `many` is for an irregular plural."""
    noun = one if number == 1 else (many or f"{one}s")
    return f"{number:,} {noun}"


def first_line(error: BaseException) -> str:
    """The gist of another library's error."""
    return visible((str(error).strip() or type(error).__name__).splitlines()[0][:500])


def whole_number(value: object, name: str) -> int:
    """`value` as an int, if it is a whole number of at least 0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise StmError(f"{name} must be a whole number of at least 0, not {shown(value)}.")
    return int(value)


def checked_bool(value: object, name: str) -> bool:
    """`value` as a bool, if it is one. The text 'false' would otherwise count as true."""
    # Comparing the text admits NumPy's booleans and integers too, without importing NumPy.
    if isinstance(value, str) or str(value) not in ("True", "False", "1", "0"):
        raise StmError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it. `purpose` is the subject of that message."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise StmError(
            f"{purpose} needs the '{extra}' extra, stmsql[{extra}]. "
            f'Run pip install ".[{extra}]" in the stmsql checkout, or pip install {module.split(".")[0]}.'
        ) from None
