"""The connection behind a URL, through fsspec, and its failures as messages that hold no credentials."""

from __future__ import annotations

import re
import threading
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any
from urllib.parse import unquote, urlsplit

from stmsql.errors import StmError, first_line, import_extra, shown
from stmsql.runtime.remote.urls import public, without_secrets

_IDLE_SECONDS = 30  # A file server drops a connection that is idle for some minutes, as it is during a long search.


class Missing(StmError):
    """The store answered that there is no such file."""


class Refused(StmError):
    """The store did not accept the credentials, or there were none."""


# Each store's library has exceptions of its own, so they are told apart by class name, status and wording.
_KNOWN_PHRASES = re.compile(r"bucket does not exist|^530|^550.*(?i:no such|not found|denied|privileges)")
_FAULTS = (
    (r"NoSuchBucket|ContainerNotFound|bucket does not exist", StmError,
     "the bucket does not exist. Check its name, or create it"),
    (r"PermissionError|Credential|Authenticat|Forbidden|status 40[13]\b|\b530|(?i:denied|privileges)", Refused,
     "access was refused{detail}. Check the credentials in the environment or in storage_options, and their rights"),
    (r"Connect|connected|Timeout|gaierror|Payload|IncompleteRead|HTTPClientError|EOFError", StmError,
     "the connection failed or was lost{detail}. Check the network and the endpoint, then run it again"),
    (r"FileNotFoundError|(?i:no such|not found)", Missing, "there is no such file. Check the URL"),
    (r"", StmError, "it failed{detail}. Check the URL and storage_options"),
)  # fmt: skip


def _symptoms(error: BaseException | None) -> str:
    """The class names, HTTP statuses and known phrases of an error and of its causes."""
    symptoms = []
    while error is not None:
        symptoms += [kind.__name__ for kind in type(error).__mro__]
        symptoms += [f"status {getattr(error, 'status', '')}", *_KNOWN_PHRASES.findall(str(error))]
        error = error.__cause__
    return " ".join(symptoms)


class Server:
    """The connection that one call uses. If calls shared it, it would keep old listings and old credentials.

    A Dask worker is sent the URL and the options, and connects for itself.
    """

    def __init__(self, url: str, options: Mapping[str, Any]) -> None:
        self.url, self.options = url, dict(options)
        self.scheme = url.partition("://")[0]
        self.is_web = self.scheme in ("http", "https")
        self.is_sftp = self.scheme in ("sftp", "ssh")
        self.is_file_server = self.is_sftp or self.scheme == "ftp"
        self._lock = threading.RLock()
        self._files: Any = None
        self._last_used = 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        return Server, (self.url, self.options)

    def _require_packages(self) -> Any:
        fsspec = import_extra("fsspec", "remote", "A URL")
        try:
            fsspec.get_filesystem_class(self.scheme)
        except ValueError:
            raise StmError(f"{shown(public(self.url))} is an unknown kind of URL. Check the part before ://.") from None
        except ImportError as error:
            raise StmError(
                f"{self.scheme}:// needs another package ({first_line(error)}). "
                "The 'remote' extra, stmsql[remote], has those for s3://, sftp:// and https://."
            ) from None
        return fsspec

    def connect(self) -> str:
        """Open the file system, and return the URL's path in it."""
        fsspec = self._require_packages()
        with self._explained("open", public(self.url)):
            if self.is_file_server:
                self._files = self._file_server(fsspec)
                return "/" + self.url.partition("://")[2].partition("/")[2].strip("/")
            uncached = {"skip_instance_cache": True, "use_listings_cache": False}
            self._files, path = fsspec.core.url_to_fs(self.url, **(uncached | self.options))
        if not self.is_web and re.match("/?[^/@]*:.*@", path):
            raise StmError(f"{self.scheme}:// takes no password in the URL. Use the environment or storage_options.")
        return str(path)

    def _file_server(self, fsspec: Any) -> Any:
        """Connect to an FTP or SFTP server.

        The URL is parsed here, since fsspec leaves a password escaped and cuts a glob at its question mark.
        """
        address = urlsplit(self.url)
        login = {"username": address.username, "password": address.password}
        settings: dict[str, Any] = {name: unquote(value) for name, value in login.items() if value}
        settings |= {"host": address.hostname, "skip_instance_cache": True}
        if address.port:
            settings["port"] = address.port
        self._last_used = time.monotonic()
        if not self.is_sftp:
            return import_module("stmsql.runtime.remote.ftp").Ftp(use_listings_cache=False, **(settings | self.options))
        files = fsspec.filesystem("sftp", **(settings | self.options))
        weakref.finalize(files, files.client.close)
        return files

    @contextmanager
    def files(self, verb: str, what: object) -> Iterator[Any]:
        """Yield fsspec's file system. An error inside the block is reported as "Cannot `verb` `what`".

        Only asynchronous file systems can serve several threads at once. The others have a single connection.
        """
        with self._lock:
            if self._files is None or (self.is_file_server and time.monotonic() - self._last_used > _IDLE_SECONDS):
                self.connect()
        with nullcontext() if self._files.async_impl else self._lock, self._explained(verb, what):
            try:
                yield self._files
            finally:
                self._last_used = time.monotonic()

    @contextmanager
    def _explained(self, verb: str, what: object) -> Iterator[None]:
        try:
            yield
        except (StmError, MemoryError):
            raise
        except Exception as error:
            symptoms = _symptoms(error)
            kind, words = next((kind, words) for pattern, kind, words in _FAULTS if re.search(pattern, symptoms))
            detail = first_line(Exception(without_secrets(str(error) or type(error).__name__, self.url, self.options)))
            raise kind(f"Cannot {verb} {shown(what)}: {words.format(detail=f' ({detail})')}.") from None
