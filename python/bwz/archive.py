"""The members of a compressed tar."""

import io
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, TypeAlias, TypedDict

from . import _native
from ._options import Base, Decoding, check_counts
from ._sources import Path, RawReader, Readable, Source, buffered, listed, opened
from .reports import tell, warn

if TYPE_CHECKING:
    from typing_extensions import Unpack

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
    offset: int = field(default=0, repr=False, compare=False)
    """Where its headers start in the tar."""


class ExtractOptions(TypedDict, total=False):
    overwrite: bool
    strip_components: int
    wildcards: bool
    exclude: Path | Iterable[Path]
    same_owner: bool | None
    preserve_permissions: bool | None
    numeric_owner: bool
    xattrs: bool
    sparse: bool


def described(description: "_native._Description") -> Member:
    texts, kind, (size, mode, uid, gid, seconds, nanos, offset) = description
    name, link_target, user, group = map(os.fsdecode, texts)
    mtime_ns = seconds * 10**9 + nanos
    return Member(name, kind, size, mode, uid, gid, user, group, mtime_ns, link_target, offset)


class Contents(RawReader):
    def __init__(self, archive: "Archive", native: _native.Contents, size: int) -> None:
        self._archive, self._native, self._size, self._position = archive, native, size, 0

    def read_some(self, limit: int) -> bytes:
        data = self._archive._open_native().read(self._native, self._position, limit)
        self._position += len(data)
        return data

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = (0, self._position, self._size)[whence]
        self._position = min(max(origin + offset, 0), self._size)
        return self._position


class Archive:
    """A tar, given by its path or as a file object that can seek.

    It may be in a `.bwz` or `.bz2`, plain, or under gzip, xz or zstd.
    A `.bwz` lists its members without decoding their data, and opens one from its blocks alone.
    Several threads may read members at once; they share one cache of decoded blocks.
    With `ignore_zeros` it reads on after the end mark of a tar, as `tar --ignore-zeros` does.
    `base` is the base of an archive that has one, or a directory that holds it.
    """

    def __init__(
        self,
        filename: Path | Readable,
        *,
        threads: int = 0,
        memory_limit: int | None = None,
        output_limit: int | None = None,
        ignore_zeros: bool = False,
        base: Base = None,
    ) -> None:
        self._decoding = Decoding(threads, memory_limit, output_limit, base).checked()
        self._file, self._is_own = opened(filename, "rb")
        self._source, self._ignores_zeros = Source(self._file), ignore_zeros
        if not self._source.is_seekable:
            self.close()
            raise io.UnsupportedOperation("an Archive needs a file that can seek; try tarfile")
        self._start()

    def _start(self) -> _native.Archive:
        self._source.rewind()
        native = _native.Archive(
            self._source, self._source.label, self._decoding, self._ignores_zeros
        )
        self._native: _native.Archive | None = native
        self._process = os.getpid()
        return native

    def members(self) -> list[Member]:
        """All members, in the order of the tar."""
        descriptions, warning = self._open_native().members()
        if warning:
            self._warn(warning)
        return [described(description) for description in descriptions]

    def member(self, name: str) -> Member:
        """The last member of that name; a leading "./" makes no difference. Raises KeyError."""
        return described(self._open_native().open(self._find(name))[0])

    def open(self, member: Member | str) -> "io.BufferedReader[Contents]":
        """The contents of a file, or of the one that a hard link leads to.

        Several can be open at once. A seek decodes only the blocks that are then read.
        """
        native, label = self._open_native(), self._source.label
        offset = member.offset if isinstance(member, Member) else self._find(member)
        description, contents = native.open(offset)
        found = described(description)
        if isinstance(member, Member) and member != found:
            raise OSError(f"{label}the tar's own header disagrees with {member.name!r}")
        if found.kind == "hard link":
            origin = native.link_origin(offset)
            if origin is None:
                raise KeyError(f"{label}no member is named {found.link_target!r}")
            description, contents = native.open(origin)
            found = described(description)
        if contents is None:
            raise OSError(f"{label}{found.name!r} is no file: it is {found.kind!r}")
        # Holes take no room in the tar, which is what the decoder counts.
        if (limit := self._decoding.output_limit) is not None and found.size > limit:
            raise OSError(f"{label}{found.name!r} is longer than the limit of {limit} bytes")
        return buffered(Contents(self, contents, found.size))

    def extractall(
        self,
        directory: Path = ".",
        members: Iterable[Member | Path] | None = None,
        **options: "Unpack[ExtractOptions]",
    ) -> None:
        """Makes the members in `directory`: all, or the named ones and what is beneath them.

        It is as safe as `bwz -x`, and the options are that command's. It goes on after a member
        that fails or is lost to damage, and then raises `ArchiveError`.
        """
        if members is None:
            tell(self._extract(directory, [], **options))
        elif names := listed([members] if isinstance(members, Member) else members):
            tell(self._extract(directory, names, **options))

    def extract(
        self, member: Member | Path, directory: Path = ".", **options: "Unpack[ExtractOptions]"
    ) -> None:
        """`extractall` for one name."""
        tell(self._extract(directory, [member], **options))

    def _extract(
        self,
        directory: Path,
        members: list[Member | Path],
        *,
        overwrite: bool = False,
        strip_components: int = 0,
        wildcards: bool = False,
        exclude: Path | Iterable[Path] = (),
        same_owner: bool | None = None,
        preserve_permissions: bool | None = None,
        numeric_owner: bool = False,
        xattrs: bool = True,
        sparse: bool = True,
    ) -> _native.Report:
        check_counts(strip_components=strip_components)
        extracting: dict[str, object] = {
            "names": [os.fsencode(it.name if isinstance(it, Member) else it) for it in members],
            "wildcards": wildcards,
            "exclude": [os.fsencode(pattern) for pattern in listed(exclude)],
            "overwrite": overwrite,
            "strip_components": strip_components,
            "same_owner": same_owner,
            "preserve_permissions": preserve_permissions,
            "numeric_owner": numeric_owner,
            "xattrs": xattrs,
            "sparse": sparse,
            "threads": self._decoding.threads,
        }
        return self._open_native().extract(os.fsdecode(directory), extracting)

    def close(self) -> None:
        self._native = None
        if self._is_own:
            self._file.close()

    def __enter__(self) -> "Archive":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn(self, message: str) -> None:
        warn(f"{self._source.label}{message}")

    def _find(self, name: str) -> int:
        offset = self._open_native().find(os.fsencode(name))
        if offset is None:
            raise KeyError(f"{self._source.label}no member is named {name!r}")
        return offset

    def _open_native(self) -> _native.Archive:
        """A forked child starts a decoder of its own."""
        if self._native is None:
            raise ValueError("I/O operation on closed archive")
        return self._native if self._process == os.getpid() else self._start()
