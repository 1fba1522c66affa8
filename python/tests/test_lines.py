"""Each line goes to exactly one range."""

import io
import random
from itertools import combinations, pairwise, product

import pytest

import bwz


def lines_of(packed: bytes, ranges: list[tuple[int, int]]) -> list[list[bytes]]:
    return [list(bwz.read_lines(io.BytesIO(packed), *span)) for span in ranges]


def test_every_way_to_cut_every_short_text() -> None:
    for data in map(bytes, product(b"a\n", repeat=5)):
        packed = bwz.compress(data)
        for cuts in combinations(range(1, 5), 2):
            parts = lines_of(packed, list(pairwise([0, *cuts, 5])))
            assert sum(parts, []) == data.splitlines(keepends=True), (data, cuts)


@pytest.mark.parametrize("count", [1, 3, 1000])
def test_long_lines_and_far_repeats(text: bytes, count: int) -> None:
    long_line = random.Random(5).randbytes(900_000).hex().encode()
    data = text + long_line + b"\n\n" + text[999:] + long_line + text[:50_001]
    packed = bwz.compress(data, 1)
    assert len(packed) < len(bwz.compress(data, 1, window=0)) * 0.7
    ranges = bwz.line_ranges(io.BytesIO(packed), count)
    assert min(count, 6) <= len(ranges) <= count
    assert sum(lines_of(packed, ranges), []) == data.splitlines(keepends=True)


def test_files_that_do_not_split() -> None:
    assert bwz.line_ranges(io.BytesIO(bwz.compress(b"")), 4) == []
    with pytest.raises(OSError, match="no index"):
        bwz.line_ranges(io.BytesIO(bwz.compress(b"a\n", format="bz2")), 4)


def test_one_file_object_serves_all_calls(text: bytes) -> None:
    file = io.BytesIO(bwz.compress(text, 1))
    readers = [bwz.read_lines(file, *span) for span in bwz.line_ranges(file, 3)]
    firsts = [next(reader) for reader in readers]
    lines = [line for first, reader in zip(firsts, readers) for line in [first, *reader]]
    assert len(readers) == 3 and b"".join(lines) == text
