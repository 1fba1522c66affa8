"""Sharing the lines of one `.bwz` between many workers.

A range `(start, end)` has the lines that start after `start` and no later than `end`; the one
that starts at 0 has the first line too. So a worker need not look at the byte before its range.
"""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, pairwise
from statistics import median_low

from ._options import Decoding
from ._sources import Path, Readable, Source, buffered, opened
from .files import BUFFER_LEN, Decoded


@contextmanager
def decoded(filename: Path | Readable, threads: int) -> Iterator[Decoded]:
    """A file object is left where it stands, so that one can serve many calls."""
    file, is_own = opened(filename, "rb")
    try:
        yield Decoded(Source(file, keeps_position=True), Decoding(threads, None, None))
    finally:
        if is_own:
            file.close()


def evenly(start: int, end: int, count: int) -> list[int]:
    """Where `count` equal shares of a span start; there is at least one."""
    return [start + (end - start) * share // max(count, 1) for share in range(max(count, 1))]


def line_ranges(filename: Path | Readable, count: int) -> list[tuple[int, int]]:
    """Splits the data, at the blocks in its index, into up to `count` ranges of like size."""
    if count < 1:
        raise ValueError("count must be at least 1")
    with decoded(filename, 1) as raw:
        bounds = raw.native.block_bounds()
        if bounds is None:
            raise OSError(f"{raw.label}no index to split by: it is not a .bwz, or is damaged")
    if len(bounds) == 1:
        return []
    # With matches a block can stand for many times the usual, and is then split too.
    usual = max(median_low(end - start for start, end in pairwise(bounds)), bounds[-1] // count, 1)
    starts = (evenly(start, end, round((end - start) / usual)) for start, end in pairwise(bounds))
    bounds = [*chain.from_iterable(starts), bounds[-1]]
    count = min(count, len(bounds) - 1)
    places = {bounds[bisect_left(bounds, at)] for at in [*evenly(0, bounds[-1], count), bounds[-1]]}
    return list(pairwise(sorted(places)))


def read_lines(
    filename: Path | Readable, start: int, end: int, *, threads: int = 1
) -> Iterator[bytes]:
    """The lines of one range, whole, each with its line feed if it has one."""
    with decoded(filename, threads) as raw, buffered(raw) as file:
        position = file.seek(start)
        # The first line is another range's, and may be far longer than this range.
        while start > 0 and position < end:
            part = file.readline(BUFFER_LEN)
            position += len(part)
            if not part or part.endswith(b"\n"):
                break
        else:
            if start > 0 or end == 0:
                return
        while position <= end and (line := file.readline()):
            position += len(line)
            yield line
