"""A fast, parallel block-sorting compressor, with the interface of the standard `bz2` module.

It reads `.bwz` and `.bz2`, and writes either.
"""

from ._native import VERSION as __version__
from .archive import Archive, Member
from .files import BWZFile, open
from .lines import line_ranges, read_lines
from .packing import pack, register
from .reports import ArchiveError, ArchiveWarning
from .streams import BWZCompressor, BWZDecompressor, compress, decompress

__all__ = [
    "Archive",
    "ArchiveError",
    "ArchiveWarning",
    "BWZCompressor",
    "BWZDecompressor",
    "BWZFile",
    "Member",
    "__version__",
    "compress",
    "decompress",
    "line_ranges",
    "open",
    "pack",
    "read_lines",
    "register",
]
