"""In memory, beside the standard module."""

import array
import bz2
import random
from pathlib import Path

import pytest

import bwz

GOLDEN = Path(__file__).parents[2] / "tests/format/golden"


def test_data_comes_back(text: bytes, format: str) -> None:
    for data in (b"", b"a", text, bytearray(text[:999]), array.array("i", range(999))):
        assert bwz.decompress(bwz.compress(data, format=format)) == bytes(data)
    assert bwz.decompress(b"") == bz2.decompress(b"")
    with pytest.raises(TypeError):
        bwz.compress("text")


def test_the_standard_module_reads_and_is_read(text: bytes) -> None:
    assert bz2.decompress(bwz.compress(text, format="bz2")) == text
    joined = bz2.compress(text, 1) + bz2.compress(b"more") + b"other bytes"
    assert bwz.decompress(joined) == bz2.decompress(joined)


def test_golden_files_open() -> None:
    for line in (GOLDEN / "contents.txt").read_text().splitlines()[1:]:
        name, length, _ = line.split()
        assert len(bwz.decompress((GOLDEN / name).read_bytes())) == int(length)


@pytest.mark.parametrize(
    "options",
    [{"compresslevel": 0}, {"format": "gz"}, {"threads": -1}, {"format": "bz2", "parity": 5}],
)
def test_bad_options(options: dict) -> None:
    with pytest.raises(ValueError):
        bwz.compress(b"", **options)


def test_damage_says_where(text: bytes, format: str) -> None:
    packed = bytearray(bwz.compress(text, 1, format=format))
    for kind in (EOFError, ValueError):
        with pytest.raises(kind, match=r"block \d+ at offset \d+: the file is cut short"):
            bwz.decompress(packed[:-20_000])
    packed[len(packed) // 2] ^= 1
    with pytest.raises(OSError, match=r"block \d+ at offset \d+"):
        bwz.decompress(packed)
    with pytest.raises(OSError, match="not a .bwz or .bz2"):
        bwz.BWZDecompressor().decompress(b"something else")


def test_parity_repairs(text: bytes) -> None:
    packed = bytearray(bwz.compress(text, parity=10))
    packed[5000] ^= 1
    assert bwz.decompress(packed) == text


def test_a_compressor_ends_once(text: bytes, format: str) -> None:
    compressor = bwz.BWZCompressor(1, format=format)
    pieces = [compressor.compress(text[at : at + 9999]) for at in range(0, len(text), 9999)]
    assert b"".join(pieces) + compressor.flush() == bwz.compress(text, 1, format=format)
    for call in (compressor.flush, lambda: compressor.compress(b"")):
        with pytest.raises(ValueError):
            call()


@pytest.mark.parametrize("longest", [50, 9000, 10**7])
def test_a_decompressor_stops_after_one_stream(text: bytes, format: str, longest: int) -> None:
    rng, stream = random.Random(2), bwz.compress(text, 1, format=format)
    rest, pieces, decompressor = memoryview(stream * 2), [], bwz.BWZDecompressor()
    while not decompressor.eof:
        taken = rng.randrange(1, longest) if decompressor.needs_input else 0
        limit = rng.choice([-1, 0, 1, 70_000])
        pieces.append(decompressor.decompress(rest[:taken], limit))
        rest = rest[taken:]
        assert limit < 0 or len(pieces[-1]) <= limit
    assert b"".join(pieces) == text
    assert decompressor.unused_data + rest == stream
    with pytest.raises(EOFError):
        decompressor.decompress(b"")


def test_a_decompressor_has_the_standard_states() -> None:
    packed = bz2.compress(b"abracadabra")
    calls = [(packed[:20], -1), (packed[20:] + b"xyz", 0), (b"", 4), (b"!", 99)]
    states = [
        [(it.decompress(*call), it.eof, it.needs_input, it.unused_data) for call in calls]
        for it in (bwz.BWZDecompressor(), bz2.BZ2Decompressor())
    ]
    assert states[0] == states[1]
