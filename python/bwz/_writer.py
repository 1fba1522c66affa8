"""Writing one stream to a file, and ending it only if nothing is missing."""

import contextlib
import io
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

from . import _native
from ._forks import inherited
from ._options import Format
from ._sources import Data, Sink, as_bytes, label


def implied_format(target: Any, way: str) -> Format:  # noqa: ANN401
    """That of the file which is appended to, or else what the name says."""
    is_path = isinstance(target, str | bytes | os.PathLike)
    name = target if is_path else getattr(target, "name", "")
    name = os.fsdecode(name) if isinstance(name, str | bytes | os.PathLike) else ""
    if way == "a" and (start := start_of_path(name) if is_path else start_of_file(target, name)):
        return "bz2" if start == b"BZh" else "bwz"
    return "bz2" if name.endswith((".bz2", ".tbz2", ".tbz")) else "bwz"


def start_of_path(path: str) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return file.read(3)


def start_of_file(file: Any, name: str) -> bytes:  # noqa: ANN401
    """Empty if the file is, or if it is a pipe or the like."""
    if not issubclass(type(file), io.IOBase) or not file.seekable():
        return b""
    position = file.tell()
    if file.readable():
        # fsspec's local files claim to be readable in every mode.
        with contextlib.suppress(io.UnsupportedOperation):
            file.seek(0)
            try:
                start: bytes = file.read(3)
                return start
            finally:
                file.seek(position)
    try:
        file.flush()
        status = os.fstat(file.fileno())
        if not status.st_size:
            return b""
        for path in (name, f"/proc/self/fd/{file.fileno()}"):
            if os.path.exists(path) and os.path.samestat(status, os.stat(path)):
                return start_of_path(path)
    except OSError:
        if not position:
            return b""
    raise ValueError(f"{label(file)}cannot tell what format this file has; give format=")


class Writer:
    """Closes itself when it is freed.

    That may be so late in the interpreter's shutdown that the modules' globals are gone. So writing
    and closing use none.
    """

    _getpid = staticmethod(os.getpid)
    _as_bytes = staticmethod(as_bytes)

    def __init__(self, file: Any, is_own: bool, compressor: _native.Compressor) -> None:  # noqa: ANN401
        self._file, self._is_own, self._sink = file, is_own, Sink(file)
        self._compressor: _native.Compressor | None = compressor
        self._lock, self._process = threading.RLock(), os.getpid()
        self._label, self._is_whole, self.written = label(file), True, 0

    def write(self, data: Data) -> int:
        copy = self._as_bytes(data)
        self._step(lambda compressor: compressor.compress(copy), len(copy))
        return len(copy)

    def end_block(self) -> None:
        self._step(_native.Compressor.end_block, 0)
        if hasattr(self._file, "flush"):
            self._file.flush()

    def _step(self, work: Callable[[_native.Compressor], bytes], taken: int) -> None:
        if self._process != self._getpid():
            raise inherited(f"{self._label}this writer")
        with self._lock:
            if self._compressor is None:
                raise ValueError("I/O operation on closed file")
            if not self._is_whole:
                raise self._broken()
            # Whatever is raised from here on, some bytes may be missing.
            self._is_whole = False
            self._sink.write(work(self._compressor))
            self._is_whole, self.written = True, self.written + taken

    def _broken(self) -> OSError:
        return OSError(f"{self._label}an earlier write failed, so the stream is left unfinished")

    def close(self) -> None:
        """In a forked child the stream is left to the parent."""
        if self._process != self._getpid():
            self._compressor = None
            if self._is_own:
                self._file.close()
            return
        with self._lock:
            compressor, self._compressor = self._compressor, None
            if compressor is None:
                return
            try:
                if self._is_whole:
                    self._sink.write(compressor.finish())
                elif sys.exc_info()[1] is None:
                    raise self._broken()
            finally:
                if self._is_own:
                    self._file.close()

    def __del__(self) -> None:
        # A failed write has been raised already.
        if self._is_whole:
            self.close()
        elif self._is_own:
            self._file.close()
