"""Checked options, as the native part takes them."""

import os
from typing import Literal, NamedTuple, TypeAlias

Format: TypeAlias = Literal["bwz", "bz2"]
Base: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes] | None


class Encoding(NamedTuple):
    compresslevel: int | None
    format: Format
    threads: int
    window: int | None
    parity: int
    recompress: bool | None
    base: Base = None

    def checked(self) -> "Encoding":
        if self.format not in ("bwz", "bz2"):
            raise ValueError(f"format must be 'bwz' or 'bz2', not {self.format!r}")
        check_level(self.compresslevel)
        check_counts(threads=self.threads, window=self.window, parity=self.parity)
        return self._replace(base=absolute(self.base))


class Decoding(NamedTuple):
    threads: int
    memory_limit: int | None
    output_limit: int | None
    base: Base = None

    def checked(self) -> "Decoding":
        check_counts(
            threads=self.threads, memory_limit=self.memory_limit, output_limit=self.output_limit
        )
        return self._replace(base=absolute(self.base))


def absolute(base: Base) -> str | None:
    """A base may be opened later, when the current directory is another."""
    return None if base is None else os.path.join(os.getcwd(), os.fsdecode(base))


def check_level(compresslevel: int | None) -> None:
    if compresslevel is not None and not 1 <= compresslevel <= 9:
        raise ValueError("compresslevel must be between 1 and 9")


def check_counts(**values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value < 0:
            raise ValueError(f"{name} must not be negative")
