"""Packing trees, also through `shutil`."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable
from typing import Any

from . import _native
from ._options import Encoding, Format
from ._sources import Path, Sink, Writable, listed
from ._writer import implied_format
from .archive import Archive
from .files import BWZFile
from .reports import tell


def pack(
    paths: Path | Iterable[Path],
    output: Path | Writable,
    *,
    root: Path = ".",
    overwrite: bool = False,
    exclude: Path | Iterable[Path] = (),
    gitignore: bool = False,
    recursive: bool = True,
    one_file_system: bool = False,
    dereference: bool = False,
    precise_times: bool = False,
    numeric_owner: bool = False,
    xattrs: bool = True,
    sparse: bool = True,
    reproducible: bool = False,
    compresslevel: int | None = None,
    format: Format | None = None,
    threads: int = 0,
    window: int | None = None,
    parity: int = 0,
    recompress: bool | None = None,
) -> None:
    """Writes `paths`, and all that is beneath them, to `output` as a compressed tar.

    The options are those of `bwz -a`. A path as `output` gets its file only when that is whole. If
    some files cannot be read, the archive holds the rest, and `ArchiveError` is raised.
    """
    format = format or implied_format(output, "w")
    encoding = Encoding(compresslevel, format, threads, window, parity, recompress).checked()
    packing: dict[str, object] = {
        "root": os.fsdecode(root),
        "exclude": [os.fsencode(pattern) for pattern in listed(exclude)],
        "gitignore": gitignore,
        "recursive": recursive,
        "one_file_system": one_file_system,
        "dereference": dereference,
        "precise_times": precise_times,
        "numeric_owner": numeric_owner,
        "xattrs": xattrs,
        "sparse": sparse,
        "reproducible": int(os.environ.get("SOURCE_DATE_EPOCH") or 0) if reproducible else None,
    }
    names = [os.fsdecode(path) for path in listed(paths)]

    def write(file: Writable, own_paths: list[str]) -> _native.Report:
        return _native.pack(names, Sink(file), encoding, packing | {"skip": own_paths})

    if not isinstance(output, str | bytes | os.PathLike):
        return tell(write(output, descriptor_paths(output)))
    path = os.fsdecode(output)
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            return tell(write(device, []))
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(errno.EEXIST, "File exists; overwrite=True replaces it", path)

    temporary = os.path.join(os.path.dirname(path), f".bwz-{os.urandom(8).hex()}")
    try:
        with open(temporary, "xb", buffering=0) as file:
            if os.path.exists(path):
                shutil.copymode(path, temporary)
            report = write(file, [temporary, path])
            os.fsync(file.fileno())
        # An archive of nothing must not take the place of an old one by mistake.
        if report.error is None and (report.member_count or not report.failures):
            os.replace(temporary, path)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.remove(temporary)
    tell(report)


def descriptor_paths(file: Any) -> list[str]:  # noqa: ANN401
    """Paths that lead to an open file, so that it is not packed into itself."""
    try:
        return [f"/dev/fd/{file.fileno()}"]
    except (AttributeError, OSError):
        return []


def make_archive(
    base_name: Path,
    base_dir: Path,
    *,
    root_dir: Path | None = None,
    owner: str | None = None,
    group: str | None = None,
    dry_run: bool = False,
    **_: object,
) -> str:
    if owner is not None or group is not None:
        raise ValueError("the format bwztar cannot change owners or groups")
    path = f"{os.fsdecode(base_name)}.tar.bwz"
    if not dry_run:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        pack(base_dir, path, root=root_dir or ".", overwrite=True)
    return path if root_dir is None else os.path.abspath(path)


# From Python 3.12 on, this spares `shutil` from changing the current directory.
make_archive.supports_root_dir = True  # type: ignore[attr-defined]


def unpack_archive(filename: Path, directory: Path) -> None:
    with Archive(filename) as archive:
        archive.extractall(directory, overwrite=True)


def register() -> None:
    """Adds the format "bwztar" to `shutil`, and the compression "bwz" to fsspec if it is there."""
    description = "bwz'ed tar-file"
    shutil.register_archive_format("bwztar", make_archive, description=description)
    with contextlib.suppress(KeyError):
        shutil.unregister_unpack_format("bwztar")
    shutil.register_unpack_format("bwztar", [".tar.bwz"], unpack_archive, description=description)
    with contextlib.suppress(ImportError):
        from fsspec.compression import register_compression

        register_compression("bwz", BWZFile, "bwz", force=True)
