"""fsspec's FTP file system, changed where it hides an error or makes needless requests."""

from __future__ import annotations

import ftplib
import io
from typing import Any

from fsspec.implementations.ftp import FTPFileSystem


class Ftp(FTPFileSystem):
    def ls(self, path: str, detail: bool = True, **options: Any) -> Any:
        """List a folder. fsspec returns an empty list when it fails, so an empty result is checked again."""
        entries = super().ls(path, True, **options)
        if not entries:
            lines: list[str] = []
            self.ftp.dir(self._strip_protocol(path), lines.append)
            if any(line and not line.startswith("total ") and not line.endswith((" .", " ..")) for line in lines):
                raise OSError("the server gave no usable listing")
        for entry in entries:
            # Servers that have MLSD call a link "OS.unix=slink" or the like. The others list as `ls -l` does.
            if "link" in entry["type"] or entry.get("unix.mode", "").startswith("l"):
                entry["type"] = "directory" if self._is_folder(entry["name"]) else "file"
        return entries if detail else [entry["name"] for entry in entries]

    def _is_folder(self, path: str) -> bool:
        """Whether a link leads to a folder. A broken link is taken for a file, and its download then fails."""
        try:
            self.ftp.cwd(path)
        except ftplib.error_perm:
            return False
        return True

    def size(self, path: str) -> Any:
        self.ftp.voidcmd("TYPE I")
        return self.ftp.size(path)

    def cat_file(self, path: str, start: int | None = None) -> bytes:
        content = io.BytesIO()
        self.ftp.retrbinary(f"RETR {path}", content.write, self.blocksize, start or None)
        return content.getvalue()

    def get_file(self, remote_path: str, local_path: str) -> None:
        """Download a file. fsspec's own method would list the folder again for each file in it."""
        with open(local_path, "wb") as file:
            self.ftp.retrbinary(f"RETR {remote_path}", file.write, self.blocksize)

    def put_file(self, local_path: str, remote_path: str) -> None:
        """Upload a file. fsspec's own method would open a new connection for every 64 kB."""
        with open(local_path, "rb") as file:
            self.ftp.storbinary(f"STOR {remote_path}", file, self.blocksize)
