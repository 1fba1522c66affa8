"""Keeping the files of a chain from harm."""

import os
from typing import Any

from . import _native
from ._options import Encoding
from ._sources import label

HEADER_LEN = 33
FIRST_KIND_AT = 9
PARITY_RECORD_LEN = HEADER_LEN + 2
PARITY, REFERENCE = b"\x92", b"\x95"


def check_output(target: Any, way: str, encoding: Encoding) -> None:  # noqa: ANN401
    """Fails if writing to `target`, a path or a file, would spoil the base, or join two streams of
    which one has a base.
    """
    is_path = isinstance(target, str | bytes | os.PathLike)
    if way == "a" and (encoding.base is not None or (is_path and has_base(target))):
        raise ValueError("a file that has a base cannot be joined to other streams")
    if encoding.base is None:
        return
    try:
        status = os.stat(target) if is_path else os.fstat(target.fileno())
    except (AttributeError, OSError):
        return
    if any(os.path.samestat(status, os.stat(path)) for path in _native.base_files(encoding)):
        name = f"{os.fsdecode(target)!r}: " if is_path else label(target)
        raise OSError(f"{name}it is needed as a base, so it is not written over")


def has_base(path: Any) -> bool:  # noqa: ANN401
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        start = file.read(FIRST_KIND_AT + PARITY_RECORD_LEN + 1)
    kinds = start[FIRST_KIND_AT::PARITY_RECORD_LEN]
    return start.startswith(b"BWZ") and kinds.removeprefix(PARITY).startswith(REFERENCE)
