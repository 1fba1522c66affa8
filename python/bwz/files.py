"""Compressed files."""

import io
import os
from typing import IO, TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, overload

from . import _native
from ._bases import check_output
from ._forks import inherited
from ._options import Base, Decoding, Encoding, Format, check_level
from ._sources import (
    Data,
    Path,
    RawReader,
    Readable,
    Source,
    Writable,
    buffered,
    is_plain_file,
    opened,
)
from ._writer import Writer, implied_format

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer
    from typing_extensions import Unpack

    class BinaryFile(io.BufferedIOBase, IO[bytes]): ...

else:
    BinaryFile = io.BufferedIOBase

BUFFER_LEN = 128 << 10


class Options(TypedDict, total=False):
    format: Format | None
    threads: int
    window: int | None
    parity: int
    recompress: bool | None
    memory_limit: int | None
    output_limit: int | None
    base: Base


class Decoded(RawReader):
    def __init__(self, source: Source, decoding: Decoding) -> None:
        self._source, self._decoding, self.label = source, decoding.checked(), source.label
        self._native, self._process = self._new_native(), os.getpid()

    def _new_native(self) -> _native.Reader:
        source = self._source
        return _native.Reader(source, source.is_seekable, source.label, self._decoding)

    @property
    def native(self) -> _native.Reader:
        """A forked child starts a decoder of its own, at the same place."""
        if self._process != os.getpid():
            if self._source.is_seekable:
                self._source.rewind()
                native = self._new_native()
                native.seek(self._native.tell())
                self._native = native
            elif self._source.is_used and self._decoding.threads != 1:
                raise inherited(f"{self._source.label}this reader of a file that cannot seek")
            self._process = os.getpid()
        return self._native

    def read_some(self, limit: int) -> bytes:
        return self.native.read(limit)

    def seekable(self) -> bool:
        return self._source.is_seekable

    def tell(self) -> int:
        return self._native.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_CUR:
            offset += self.native.tell()
        elif whence == os.SEEK_END:
            offset += self.native.seek_end()
        elif whence != os.SEEK_SET:
            raise ValueError(f"Invalid value for whence: {whence}")
        return self.native.seek(max(offset, 0))


class Visible(NamedTuple):
    """As `_native.Hidden`, for a writer that the garbage collector must see."""

    value: Writer


class BWZFile(BinaryFile):
    """A compressed file in binary mode, as `bz2.BZ2File` is.

    `filename` is a path or a file object. `mode` is "r", "w", "x" or "a", with or without "b".
    Reading knows the format from the content. Writing takes the options of `BWZCompressor`; without
    a `format`, a name that ends in `.bz2` gets that, and appending keeps the file's own.
    For reading, `base` is the base of a file that has one, or a directory that holds it.
    """

    def __init__(
        self,
        filename: Path | Readable | Writable,
        mode: str = "r",
        *,
        compresslevel: int | None = None,
        format: Format | None = None,
        threads: int = 0,
        window: int | None = None,
        parity: int = 0,
        recompress: bool | None = None,
        memory_limit: int | None = None,
        output_limit: int | None = None,
        base: Base = None,
    ) -> None:
        self._file: Any = None
        self._reader: io.BufferedReader[Decoded] | None = None
        self._writer: _native.Hidden[Writer] | Visible | None = None
        self._is_own = self._is_hidden = False
        way = mode.removesuffix("b") if mode else "r"
        if way not in ("r", "w", "x", "a"):
            raise ValueError(f"Invalid mode: {mode!r}")
        self._mode = "rb" if way == "r" else "wb"
        check_level(compresslevel)
        if way == "r":
            self._file, self._is_own = opened(filename, "rb")
            decoding = Decoding(threads, memory_limit, output_limit, base)
            self._reader = buffered(Decoded(Source(self._file), decoding))
            return
        # Bad options must show before the file is emptied.
        format = format or implied_format(filename, way)
        encoding = Encoding(compresslevel, format, threads, window, parity, recompress, base)
        check_output(filename, way, encoding.checked())
        compressor = _native.Compressor(encoding.checked())
        self._file, is_own = opened(filename, way + "b")
        writer = Writer(self._file, is_own, compressor)
        # The garbage collector closes the objects of a cycle in any order, as at exit. Hidden from
        # it, the writer ends its stream only after all wrappers have flushed their buffers. That is
        # safe where the file cannot refer back to this object.
        self._is_hidden = is_plain_file(self._file) and type(self) is BWZFile
        self._writer = _native.Hidden(writer) if self._is_hidden else Visible(writer)

    def close(self) -> None:
        """Ends the stream if it is being written, and closes a file that was given by its path."""
        file, writer = self._file, self._writer
        self._file = self._reader = self._writer = None
        if writer is not None:
            writer.value.close()
        elif file is not None and self._is_own:
            file.close()

    def __del__(self) -> None:
        if hasattr(self, "_is_hidden") and not self._is_hidden:
            super().__del__()

    @property
    def closed(self) -> bool:
        return self._file is None

    @property
    def name(self) -> Any:  # noqa: ANN401
        return self._open_file().name

    @property
    def mode(self) -> str:
        return self._mode

    def _open_file(self) -> IO[bytes]:
        if self._file is None:
            raise ValueError("I/O operation on closed file")
        file: IO[bytes] = self._file
        return file

    def _open_reader(self) -> "io.BufferedReader[Decoded]":
        if self._reader is None:
            self._open_file()
            raise io.UnsupportedOperation("File not open for reading")
        return self._reader

    def _open_writer(self) -> Writer:
        if self._writer is None:
            self._open_file()
            raise io.UnsupportedOperation("File not open for writing")
        return self._writer.value

    def fileno(self) -> int:
        return self._open_file().fileno()

    def readable(self) -> bool:
        self._open_file()
        return self._reader is not None

    def writable(self) -> bool:
        return not self.readable()

    def seekable(self) -> bool:
        return self.readable() and self._open_reader().seekable()

    def peek(self, n: int = 0) -> bytes:
        return self._open_reader().peek(n)

    def read(self, size: int | None = -1) -> bytes:
        return self._open_reader().read(size)

    def read1(self, size: int = -1) -> bytes:
        return self._open_reader().read1(BUFFER_LEN if size < 0 else size)

    def readinto(self, b: "WriteableBuffer") -> int:
        return self._open_reader().readinto(b)

    def readline(self, size: int | None = -1) -> bytes:
        return self._open_reader().readline(size)

    def readlines(self, size: int = -1) -> list[bytes]:
        return self._open_reader().readlines(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Goes straight to the right block of a `.bwz`, and no further than the end."""
        return self._open_reader().seek(offset, whence)

    def tell(self) -> int:
        return self._open_reader().tell() if self.readable() else self._open_writer().written

    def write(self, data: Data) -> int:
        """The file is whole only after `close`, and never after a write that failed."""
        return self._open_writer().write(data)

    def end_block(self) -> None:
        """Writes all data so far in a form that can be decoded. Short blocks compress less well."""
        self._open_writer().end_block()

    def flush(self) -> None:
        """As in `bz2`, this ends no block."""
        self._open_file()


@overload
def open(
    filename: Path | Readable | Writable,
    mode: Literal["", "r", "rb", "w", "wb", "x", "xb", "a", "ab"] = "rb",
    compresslevel: int | None = None,
    encoding: None = None,
    errors: None = None,
    newline: None = None,
    **options: "Unpack[Options]",
) -> BWZFile: ...
@overload
def open(
    filename: Path | Readable | Writable,
    mode: Literal["rt", "wt", "xt", "at"],
    compresslevel: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: "Unpack[Options]",
) -> "io.TextIOWrapper[BWZFile]": ...
@overload
def open(
    filename: Path | Readable | Writable,
    mode: str,
    compresslevel: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: "Unpack[Options]",
) -> "BWZFile | io.TextIOWrapper[BWZFile]": ...
def open(
    filename: Path | Readable | Writable,
    mode: str = "rb",
    compresslevel: int | None = None,
    encoding: str | None = None,
    errors: str | None = None,
    newline: str | None = None,
    **options: "Unpack[Options]",
) -> "BWZFile | io.TextIOWrapper[BWZFile]":
    """Opens a compressed file in binary or text mode, as `bz2.open` does.

    The further options are those of `BWZFile`.
    """
    if "t" in mode and "b" in mode:
        raise ValueError(f"Invalid mode: {mode!r}")
    for name, value in [("encoding", encoding), ("errors", errors), ("newline", newline)]:
        if "t" not in mode and value is not None:
            raise ValueError(f"Argument {name!r} not supported in binary mode")
    file = BWZFile(filename, mode.replace("t", ""), compresslevel=compresslevel, **options)
    if "t" not in mode:
        return file
    return io.TextIOWrapper(file, io.text_encoding(encoding), errors, newline)
