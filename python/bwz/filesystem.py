"""An archive as a read-only file system of fsspec: `bwz://member::archive.tar.bwz`."""

import errno
import io
import os
import posixpath
from typing import IO, Any

import fsspec
from fsspec.archive import AbstractArchiveFileSystem
from fsspec.implementations.local import LocalFileSystem

from ._sources import Path, Readable
from .archive import Archive, Member

MAX_LINKS = 40


def key(name: str) -> str:
    return "/".join(part for part in name.split("/") if part not in ("", "."))


class BWZFileSystem(AbstractArchiveFileSystem):  # type: ignore[misc]
    """The members of the archive `fo`, which is a path, a URL or a file object that can seek."""

    protocol = "bwz"
    root_marker = ""
    # An archive may be replaced, and a cached file system would still show the old one.
    cachable = False

    def __init__(
        self,
        fo: Path | Readable = "",
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        threads: int = 0,
        memory_limit: int | None = None,
        output_limit: int | None = None,
        **options: object,
    ) -> None:
        super().__init__(**options)
        # The base class makes the keys of files from this.
        self.fo = fo
        self._opened = None
        if isinstance(fo, str | bytes | os.PathLike):
            place = fsspec.open(os.fsdecode(fo), protocol=target_protocol, **(target_options or {}))
            # A local archive is opened by its path, so that it survives a fork.
            is_local = type(place.fs) is LocalFileSystem and place.compression is None
            fo = place.path if is_local else place
        if isinstance(fo, fsspec.core.OpenFile):
            self._opened, fo = fo, fo.open()
        self.archive = Archive(
            fo, threads=threads, memory_limit=memory_limit, output_limit=output_limit
        )
        self.dir_cache: dict[str, dict[str, object]] = {}
        self._members: dict[str, Member] = {}

    @classmethod
    def _strip_protocol(cls, path: str | list[str]) -> str | list[str]:
        stripped = super()._strip_protocol(path)
        return [key(it) for it in stripped] if isinstance(stripped, list) else key(stripped)

    def _get_dirs(self) -> None:
        if self.dir_cache:
            return
        members: dict[str, Member] = {}
        targets: dict[str, str] = {}
        for member in self.archive.members():
            targets[key(member.name)] = member.link_target
            is_link = member.kind == "hard link"
            members[key(member.name)] = (
                members.get(key(member.link_target), member) if is_link else member
            )
        members.pop("", None)
        self._members = members
        entries: dict[str, dict[str, object]] = {
            name: {"name": name, "size": 0, "type": "directory"}
            for name in self._all_dirnames(members)
        }
        for name, own in members.items():
            member = self._followed(name) or own
            kind = {"file": "file", "folder": "directory"}.get(member.kind, "other")
            entries[name] = {
                "name": name,
                "size": member.size,
                "type": kind,
                "mode": member.mode,
                "mtime": member.mtime_ns / 10**9,
                "uid": member.uid,
                "gid": member.gid,
                "uname": member.user,
                "gname": member.group,
                "linkname": targets[name],
                "islink": own.kind == "symbolic link",
            }
        self.dir_cache = entries

    def _followed(self, name: str) -> Member | None:
        """The member that `name` leads to, through any symbolic links within the archive."""
        for _ in range(MAX_LINKS):
            member = self._members.get(name)
            if member is None or member.kind != "symbolic link":
                return member
            name = posixpath.normpath(posixpath.join(posixpath.dirname(name), member.link_target))
        return None

    def _open(self, path: str, mode: str = "rb", **_: object) -> IO[bytes]:
        if mode != "rb":
            raise io.UnsupportedOperation(errno.EROFS, os.strerror(errno.EROFS), path)
        self._get_dirs()
        if self.isdir(path):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        member = self._followed(key(path))
        if member is None:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        file = self.archive.open(member)
        # fsspec needs the size for blocks, and for offsets from the end.
        vars(file)["size"], vars(file.raw)["name"] = member.size, key(path)
        return file

    def close(self) -> None:
        self.archive.close()
        if self._opened is not None:
            self._opened.close()
