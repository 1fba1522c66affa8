"""Compressing and decompressing in memory: at once, or a piece at a time."""

import io
import threading

from . import _native
from ._forks import Home
from ._options import Base, Decoding, Encoding, Format
from ._sources import NO_LIMIT, Data, as_bytes, read_all

__all__ = ["BWZCompressor", "BWZDecompressor", "Format", "compress", "decompress"]


class TruncatedError(EOFError, ValueError):
    """For data that is cut short, `bz2.decompress` raises ValueError, and its files EOFError."""


class BWZCompressor:
    """Compresses one stream, a piece at a time, as `bz2.BZ2Compressor` does.

    `compresslevel` is from 1 to 9; by default 4 for `.bwz` and 9 for `.bz2`. `threads` of 0 means
    all cores. For `.bwz` alone, `window` is how many bytes back repeats are found, by default as in
    the command, and `parity` is the percentage of repair data to add. `recompress` sees through
    deflate streams; by default it does from level 8 on. With a `base`, the path of an earlier
    version, only the changes to that are stored.
    """

    def __init__(
        self,
        compresslevel: int | None = None,
        *,
        format: Format = "bwz",
        threads: int = 0,
        window: int | None = None,
        parity: int = 0,
        recompress: bool | None = None,
        base: Base = None,
    ) -> None:
        encoding = Encoding(compresslevel, format, threads, window, parity, recompress, base)
        self._native: _native.Compressor | None = _native.Compressor(encoding.checked())
        self._home = Home("this compressor", threads)

    def compress(self, data: Data, /) -> bytes:
        """Takes `data`, and returns whatever output is ready."""
        return self._open_native().compress(as_bytes(data))

    def end_block(self) -> bytes:
        """Returns the output that lets all data so far be decoded. The stream goes on."""
        return self._open_native().end_block()

    def flush(self) -> bytes:
        """Ends the stream, and returns the rest of the output."""
        self._home.check()
        native, self._native = self._native, None
        if native is None:
            raise ValueError("Repeated call to flush()")
        return native.finish()

    def _open_native(self) -> _native.Compressor:
        self._home.check()
        if self._native is None:
            raise ValueError("Compressor has been flushed")
        return self._native


class BWZDecompressor:
    """Decompresses one stream of either format, piece by piece, as `bz2.BZ2Decompressor` does."""

    eof: bool
    """Whether the end of the stream has been reached."""
    needs_input: bool
    """Whether `decompress` can give no more without further input."""
    unused_data: bytes
    """What came after the end of the stream."""

    def __init__(
        self,
        *,
        threads: int = 0,
        memory_limit: int | None = None,
        output_limit: int | None = None,
        base: Base = None,
    ) -> None:
        decoding = Decoding(threads, memory_limit, output_limit, base).checked()
        self._native = _native.Decompressor(decoding)
        self._home = Home("this decompressor", threads)
        self._lock = threading.Lock()
        self._ready = io.BytesIO()
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: Data, max_length: int = -1) -> bytes:
        """Takes `data`, and returns what output is ready, up to `max_length` if not negative."""
        self._home.check()
        with self._lock:
            if self.eof:
                raise EOFError("End of stream already reached")
            self._native.feed(as_bytes(data))
            room = NO_LIMIT if max_length < 0 else max_length
            while read := self._native.read(max(room - self._ready.tell(), 0)):
                piece, self.eof = read
                if not piece:
                    break
                self._ready.write(piece)
            self.needs_input = read is None
            if self.eof:
                self.unused_data = self._native.unused()
            ready, self._ready = self._ready.getvalue(), io.BytesIO()
            return ready


def compress(
    data: Data,
    compresslevel: int | None = None,
    *,
    format: Format = "bwz",
    threads: int = 0,
    window: int | None = None,
    parity: int = 0,
    recompress: bool | None = None,
    base: Base = None,
) -> bytes:
    """Compresses `data`. The options are those of `BWZCompressor`."""
    compressor = BWZCompressor(
        compresslevel,
        format=format,
        threads=threads,
        window=window,
        parity=parity,
        recompress=recompress,
        base=base,
    )
    return compressor.compress(data) + compressor.flush()


def decompress(
    data: Data,
    *,
    threads: int = 0,
    memory_limit: int | None = None,
    output_limit: int | None = None,
    base: Base = None,
) -> bytes:
    """Decompresses `data`, in either format, joined streams included.

    For data from strangers, set both limits, in bytes: a few bytes can stand for gigabytes.
    """
    packed = as_bytes(data)
    if not packed:
        return b""
    decoding = Decoding(threads, memory_limit, output_limit, base).checked()
    reader = _native.Reader(io.BytesIO(packed), True, "", decoding)
    try:
        return read_all(reader.read)
    except EOFError as error:
        raise TruncatedError(*error.args) from None
