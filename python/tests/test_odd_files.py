"""File objects that fail, wait or refer back, and data that is no plain bytes."""

import bz2
import gc
import gzip
import io
import os
import pickle
import socket
import weakref
from pathlib import Path

import numpy
import pytest

import bwz


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_stream_is_never_finished_after_a_failed_write(failure: type[BaseException]) -> None:
    class Flaky(io.BytesIO):
        has_failed = False

        def write(self, data: bytes) -> int:
            if not self.has_failed:
                self.has_failed = True
                raise failure
            return super().write(data)

    file = bwz.open(target := Flaky(), "w", 1, threads=1)
    with pytest.raises(failure):
        file.write(os.urandom(1 << 20))
    for call in (lambda: file.write(b"more"), file.close):
        with pytest.raises(OSError, match="earlier write failed"):
            call()
    assert file.closed and target.getvalue() == b""


@pytest.mark.parametrize("threads", [1, 4])
def test_a_socket_that_stays_open_or_times_out(text: bytes, format: str, threads: int) -> None:
    packed = bwz.compress(b"line\n" + text[:20_000], format=format)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.settimeout(30)
        theirs.sendall(packed)
        assert bwz.open(ours.makefile("rb"), threads=threads).readline() == b"line\n"


@pytest.mark.parametrize("is_seekable", [False, True])
def test_reading_goes_on_after_a_timeout(text: bytes, format: str, is_seekable: bool) -> None:
    class Slow(io.BytesIO):
        calls = 0

        def seekable(self) -> bool:
            return is_seekable

        def read(self, size: int = -1) -> bytes:
            self.calls += 1
            if self.calls in (2, 9, 10):
                raise TimeoutError
            return super().read(min(size, 30_000))

    file, parts, timeouts = bwz.open(Slow(bwz.compress(text, 1, format=format))), [], 0
    while not parts or parts[-1]:
        try:
            parts.append(file.read1())
        except TimeoutError:
            timeouts += 1
    assert b"".join(parts) == text and timeouts > 0


@pytest.mark.parametrize("make", [bwz.open, bwz.Archive, lambda it: bwz.open(it, "w")])
def test_a_source_that_refers_to_its_reader_is_collected(make: type) -> None:
    class Source(io.BytesIO):
        pass

    source = Source(bwz.compress(b""))
    source.user, reference = make(source), weakref.ref(source)
    del source
    gc.collect()
    assert reference() is None


def test_appending_to_a_file_object_keeps_its_format(tmp_path: Path, format: str) -> None:
    path = tmp_path / "log.1"
    path.write_bytes(bwz.compress(b"a", format=format))
    for target in [
        open(path, "ab"),
        open(path, "a+b"),
        open(os.open(path, os.O_WRONLY | os.O_APPEND), "ab"),
    ]:
        with target, bwz.open(target, "ab") as file:
            file.write(data=b"b")
    assert (bz2 if format == "bz2" else bwz).decompress(path.read_bytes()) == b"abbb"
    assert path.read_bytes().count(b"BZh") == (4 if format == "bz2" else 0)


def test_buffers_are_taken_or_refused_as_by_bz2() -> None:
    dates = numpy.array(["2020-01-01"], dtype="datetime64[D]")
    assert bwz.decompress(bwz.compress(dates)) == bz2.decompress(bz2.compress(dates))
    columns = numpy.asfortranarray(numpy.arange(6).reshape(2, 3))
    for module in (bz2, bwz):
        with pytest.raises(ValueError, match="contiguous"):
            module.compress(pickle.PickleBuffer(columns))
        with pytest.raises(TypeError):
            module.compress("text")
    assert bwz.decompress(bwz.compress(memoryview(b"abcd")[::2])) == b"ac"


def test_the_output_limit() -> None:
    packed = bwz.compress(bytes(5000))
    assert len(bwz.decompress(packed, output_limit=5000)) == 5000
    for read in [
        lambda: bwz.decompress(packed, output_limit=4999),
        lambda: bwz.open(io.BytesIO(packed), output_limit=4999).read(),
        lambda: bwz.BWZDecompressor(output_limit=4999).decompress(packed),
    ]:
        with pytest.raises(OSError, match="limit of 4999"):
            read()


def test_an_ended_block_can_be_read_at_once(format: str) -> None:
    with bwz.open(target := io.BytesIO(), "w", format=format) as file:
        file.write(b"first\n")
        file.end_block()
        assert bwz.open(io.BytesIO(target.getvalue())).readline() == b"first\n"
        file.write(b"second")
    assert bwz.decompress(target.getvalue()) == b"first\nsecond"


def test_recompression_is_on_from_level_8(text: bytes) -> None:
    data = gzip.compress(text)
    off = bwz.compress(data, 8, recompress=False)
    for packed in (bwz.compress(data, 8), bwz.compress(data, recompress=True)):
        assert len(packed) < 0.9 * len(off) and bwz.decompress(packed) == data
    assert len(bwz.compress(data)) > 0.99 * len(off)
