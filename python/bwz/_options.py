"""Checked options, as the native part takes them."""

from typing import Literal, NamedTuple, TypeAlias

Format: TypeAlias = Literal["bwz", "bz2"]


class Encoding(NamedTuple):
    compresslevel: int | None
    format: Format
    threads: int
    window: int | None
    parity: int
    recompress: bool | None

    def checked(self) -> "Encoding":
        if self.format not in ("bwz", "bz2"):
            raise ValueError(f"format must be 'bwz' or 'bz2', not {self.format!r}")
        check_level(self.compresslevel)
        check_counts(threads=self.threads, window=self.window, parity=self.parity)
        return self


class Decoding(NamedTuple):
    threads: int
    memory_limit: int | None
    output_limit: int | None

    def checked(self) -> "Decoding":
        check_counts(**self._asdict())
        return self


def check_level(compresslevel: int | None) -> None:
    if compresslevel is not None and not 1 <= compresslevel <= 9:
        raise ValueError("compresslevel must be between 1 and 9")


def check_counts(**values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value < 0:
            raise ValueError(f"{name} must not be negative")
