"""The text of a URL: telling it from a path, and keeping its credentials out of sight."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from urllib.parse import unquote

_START = re.compile(r"[A-Za-z][\w+.-]+(::[\w+.:-]+)?://")
# A password may hold a slash, and differs from a port in not being a number.
_LOGIN = re.compile(r"(?s)(?<=://)(?:[^/:\[]*:(?!\d+/).*|[^/]*)@")
_QUERY = re.compile(r"(?s)\?(?:[^/]*=.*|[^/.]{12,})$")
_NOT_SECRET = re.compile(r"endpoint|region|host|port|mode|profile")
_MIN_SECRET_LENGTH = 4


def is_url(name: object) -> bool:
    return isinstance(name, str) and _START.match(name) is not None


def without_query(name: str) -> str:
    return _QUERY.sub("", name)


def public(name: str) -> str:
    """A URL without its login, and without its query, which may be a signature. A path is left as it is."""
    return without_query(_LOGIN.sub("", name)) if is_url(name) else name


def _option_values(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _option_values(value)
        elif isinstance(value, str) and not _NOT_SECRET.search(str(name)):
            yield value


def without_secrets(text: str, url: str, options: Mapping[str, object]) -> str:
    """Remove from another library's message everything in `url` or `options` that may be a credential."""
    hidden = "&".join(_LOGIN.findall(url) + _QUERY.findall(url))
    pieces = re.split(r"[:@?&/]", re.sub(r"[?&][\w-]+=", "&", hidden))
    for secret in sorted({*pieces, *map(unquote, pieces), *_option_values(options)}, key=len, reverse=True):
        if len(secret) >= _MIN_SECRET_LENGTH:
            text = text.replace(secret, "***")
    return re.sub(r"[A-Za-z][\w+.-]+://[^\s'\"]+", lambda match: public(match[0]), text)
