"""The members of a compressed tar."""

import io
import os
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from . import _native
from ._sources import Path, RawReader, Readable, buffered, count, is_seekable, label, opened

Kind: TypeAlias = Literal[
    "file",
    "hard link",
    "symbolic link",
    "character device",
    "block device",
    "folder",
    "fifo",
    "other",
]


@dataclass(frozen=True)
class Member:
    """One file, directory or link. Its name is as the tar has it, and may lead anywhere."""

    name: str
    kind: Kind
    size: int
    mode: int
    uid: int
    gid: int
    user: str
    group: str
    mtime_ns: int
    link_target: str
    _handle: _native.Member = field(repr=False, compare=False)


def described(native: _native.Member) -> Member:
    name, link_target, user, group = map(os.fsdecode, native.texts())
    size, mode, uid, gid, seconds, nanos = native.numbers()
    mtime_ns = seconds * 10**9 + nanos
    return Member(
        name, native.kind(), size, mode, uid, gid, user, group, mtime_ns, link_target, native
    )


def trimmed(name: str) -> str:
    while name.startswith(("/", "./")):
        name = name.partition("/")[2]
    return name.rstrip("/")


class Contents(RawReader):
    def __init__(self, archive: "Archive", member: Member) -> None:
        self._archive, self._member, self._position = archive, member, 0

    def read_some(self, limit: int) -> bytes:
        data = self._archive._open_native().read(self._member._handle, self._position, limit)
        self._position += len(data)
        return data

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = (0, self._position, self._member.size)[whence]
        self._position = min(max(origin + offset, 0), self._member.size)
        return self._position


class Archive:
    """A tar in a `.bwz` or `.bz2`, given by its path or as a file object that can seek.

    A `.bwz` lists its members without decoding their data, and opens one from its blocks alone.
    """

    def __init__(
        self, filename: Path | Readable, *, threads: int = 0, memory_limit: int | None = None
    ) -> None:
        self._file, self._is_own = opened(filename, "rb")
        self._native: _native.Archive | None = _native.Archive(
            self._file, label(self._file), count("threads", threads), memory_limit
        )
        if not is_seekable(self._file):
            self.close()
            raise io.UnsupportedOperation("an Archive needs a file that can seek; try tarfile")

    def members(self) -> list[Member]:
        """All members, in the order of the tar."""
        return [described(member) for member in self._open_native().members([])]

    def member(self, name: str) -> Member:
        """The last member of that name; a leading "./" makes no difference. Raises KeyError."""
        candidates = self._open_native().members([os.fsencode(name)])
        for member in map(described, reversed(candidates)):
            if trimmed(member.name) == trimmed(name):
                return member
        raise KeyError(f"{label(self._file)}no member is named {name!r}")

    def open(self, member: Member | str) -> "io.BufferedReader[Contents]":
        """The contents of a file, or of the one that a hard link leads to.

        Several can be open at once. Seeking decodes from the member's start.
        """
        if isinstance(member, str):
            member = self.member(member)
        if member.kind == "hard link":
            member = self.member(member.link_target)
        if member.kind != "file":
            raise OSError(f"{label(self._file)}{member.name!r} is no file: it is {member.kind!r}")
        return buffered(Contents(self, member))

    def close(self) -> None:
        self._native = None
        if self._is_own:
            self._file.close()

    def __enter__(self) -> "Archive":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open_native(self) -> _native.Archive:
        if self._native is None:
            raise ValueError("I/O operation on closed archive")
        return self._native
