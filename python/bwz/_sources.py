"""What can be given as a file or as data."""

import io
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer as Data
else:
    Data = bytes | bytearray | memoryview

__all__ = ["Data"]


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]


Item = TypeVar("Item")


def listed(items: Path | Iterable[Item]) -> list[Path | Item]:
    """A single path is not taken for its letters."""
    return [items] if isinstance(items, str | bytes | os.PathLike) else list(items)


def opened(source: Path | Readable | Writable, mode: str) -> tuple[Any, bool]:
    """The file object, and whether it is ours to close.

    Our own files have no buffer, which a forked child would write a second time.
    """
    if isinstance(source, str | bytes | os.PathLike):
        return open(source, mode, buffering=0), True
    if hasattr(source, "read") or hasattr(source, "write"):
        return source, False
    raise TypeError("filename must be a str, bytes, file or PathLike object")


def is_seekable(file: object) -> bool:
    seekable = getattr(file, "seekable", None)
    return bool(seekable()) if seekable else hasattr(file, "seek") and hasattr(file, "tell")


def label(file: object) -> str:
    """What comes before a message about `file`."""
    name = getattr(file, "name", None)
    return f"{os.fsdecode(name)!r}: " if isinstance(name, str | bytes | os.PathLike) else ""


def as_bytes(data: Data, new_buffer: Callable[[], io.BytesIO] = io.BytesIO) -> bytes:
    """Only bytes cannot change while the GIL is released, so anything else is copied."""
    if isinstance(data, bytes):
        return data
    copy = new_buffer()
    try:
        # This takes what `bz2` takes, even types that a memoryview refuses.
        copy.write(data)
    except (BufferError, ValueError):
        # Column-major data has two orders of bytes, and neither is safe to guess.
        if memoryview(data).f_contiguous:
            raise
        return memoryview(data).tobytes()
    return copy.getvalue()


def is_plain_file(file: object) -> bool:
    """Whether it is a descriptor with at most the standard buffer, and no behaviour of its own."""
    is_buffered = type(file) in (io.BufferedReader, io.BufferedWriter, io.BufferedRandom)
    return type(getattr(file, "raw", None) if is_buffered else file) is io.FileIO


def prompt_read(file: Any) -> Callable[[int], bytes]:  # noqa: ANN401
    """A `read` that returns what has arrived, where the buffered one would wait for more."""
    for kind in type(file).__mro__:
        if "read1" in vars(kind) and kind.__name__ not in ("BufferedIOBase", "_BufferedIOBase"):
            return file.read1  # type: ignore[no-any-return]
        if "read" in vars(kind):
            break
    return file.read  # type: ignore[no-any-return]


class Source:
    """A file as the decoder reads it.

    A plain file is read by position, since its offset is shared with forked processes. With
    `keeps_position`, any file stands afterwards where it stood.
    """

    def __init__(self, file: Any, *, keeps_position: bool = False) -> None:  # noqa: ANN401
        self.label, self.is_seekable, self.is_used = label(file), is_seekable(file), False
        self._file, self._keeps_position, self._process = file, keeps_position, os.getpid()
        self._reads_by_position = self.is_seekable and is_plain_file(file) and hasattr(os, "pread")
        if self._reads_by_position:
            file.flush()
        self._start = self._position = 0
        if self.is_seekable:
            try:
                self._start = self._position = file.tell()
            except (OSError, AttributeError):
                self.is_seekable = False

    def rewind(self) -> None:
        self.seek(self._start)

    def read(self, size: int, /) -> bytes:
        self.is_used, file = True, self._file
        if not self.is_seekable:
            return prompt_read(file)(size)
        data: bytes
        if self._reads_by_position:
            data = os.pread(file.fileno(), size, self._position)
            # The caller may watch the file's position for progress.
            if not self._keeps_position and self._process == os.getpid():
                file.seek(self._position + len(data))
        else:
            before = file.tell()
            if before != self._position:
                file.seek(self._position)
            data = file.read(size)
            if self._keeps_position:
                file.seek(before)
        self._position += len(data or b"")
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._position = offset + (self._length() if whence == 2 else self._position * whence)
        return self._position

    def _length(self) -> int:
        # A block device has no size but where its end is.
        if self._reads_by_position and (size := os.fstat(self._file.fileno()).st_size):
            return size
        before = self._file.tell()
        self._file.seek(0, os.SEEK_END)
        length: int = self._file.tell()
        self._file.seek(before)
        return length


class Sink:
    """A file as the encoder writes it: whole, and with nothing left in a standard buffer."""

    def __init__(self, file: Writable) -> None:
        self._file: Any = file
        self._is_raw, self._is_plain = isinstance(file, io.RawIOBase), is_plain_file(file)

    def write(self, data: bytes, /) -> None:
        while data:
            written = self._file.write(data)
            if self._is_plain:
                self._file.flush()
            if not self._is_raw:
                return
            if not isinstance(written, int) or written == 0:
                raise BlockingIOError("the file takes no more bytes")
            data = data[written:]


PIECE_LEN = 128 << 10
"""This much stays in cache between its two copies, and needs no fresh pages."""


class RawReader(io.RawIOBase):
    """The part of a raw file that follows from `read_some(limit)`."""

    def read_some(self, limit: int) -> bytes:
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:  # noqa: ANN401
        with memoryview(buffer) as view, view.cast("B") as room:
            data = self.read_some(min(len(room), PIECE_LEN))
            room[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return read_all(self.read_some)


Raw = TypeVar("Raw", bound=RawReader)


def buffered(raw: Raw) -> "io.BufferedReader[Raw]":
    """`raw` must stand at its start."""
    # The constructor calls `tell` and drops what that raises. So no Python code may run in it, or
    # Ctrl-C would be lost; `int()` is 0.
    raw.__dict__["tell"] = int
    reader = io.BufferedReader(raw, PIECE_LEN)
    del raw.__dict__["tell"]
    return reader


def read_all(read_some: Callable[[int], bytes]) -> bytes:
    # This grows in place and gives its memory away, where joining would copy all once more.
    whole = io.BytesIO()
    while data := read_some(PIECE_LEN):
        whole.write(data)
    return whole.getvalue()


NO_LIMIT = sys.maxsize
