"""Packing trees, also through `shutil`.

What only `tarfile` can do, its filters and other owners, goes through it, as for `gztar`.
"""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable
from typing import Any

from . import _native
from ._bases import check_output
from ._options import Base, Encoding, Format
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
    base: Base = None,
) -> None:
    """Writes `paths`, and all that is beneath them, to `output` as a compressed tar.

    The options are those of `bwz -a`. A path as `output` gets its file only when that is whole. If
    some files cannot be read, the archive holds the rest, and `ArchiveError` is raised.
    """
    format = format or implied_format(output, "w")
    encoding = Encoding(compresslevel, format, threads, window, parity, recompress, base).checked()
    check_output(output, "w", encoding)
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
    path = f"{os.fsdecode(base_name)}.tar.bwz"
    if not dry_run:
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        if ownership := ownership_of(owner, group):
            pack_as(ownership, os.fsdecode(base_dir), path, os.fsdecode(root_dir or "."))
        else:
            pack(base_dir, path, root=root_dir or ".", overwrite=True)
    return path if root_dir is None else os.path.abspath(path)


# From Python 3.12 on, this spares `shutil` from changing the current directory.
make_archive.supports_root_dir = True  # type: ignore[attr-defined]


def ownership_of(owner: str | None, group: str | None) -> dict[str, object]:
    """The fields of a `TarInfo` to set. As in `shutil`, a name that the system lacks sets none."""
    fields: dict[str, object] = {}
    with contextlib.suppress(ImportError, KeyError):
        import pwd

        fields |= {"uid": pwd.getpwnam(owner).pw_uid, "uname": owner} if owner else {}
    with contextlib.suppress(ImportError, KeyError):
        import grp

        fields |= {"gid": grp.getgrnam(group).gr_gid, "gname": group} if group else {}
    return fields


def pack_as(ownership: dict[str, object], name: str, path: str, root: str) -> None:
    import tarfile

    def owned(member: tarfile.TarInfo) -> tarfile.TarInfo:
        for field, value in ownership.items():
            setattr(member, field, value)
        return member

    # With its name, `tarfile` does not pack the archive into itself.
    with BWZFile(path, "w") as file, tarfile.open(path, "w", file) as tar:
        tar.add(os.path.join(root, name), name, filter=owned)


def unpack_archive(filename: Path, directory: Path, *, filter: Any = None) -> None:  # noqa: ANN401
    with open(filename, "rb") as raw:
        if raw.read(3) not in (b"BWZ", b"BZh"):
            raise shutil.ReadError(f"{os.fsdecode(filename)!r} is not a .bwz or .bz2 file")
    if filter is None:
        with Archive(filename) as archive:
            return archive.extractall(directory, overwrite=True)
    import tarfile

    with BWZFile(filename) as file:
        try:
            tar = tarfile.open(fileobj=file, mode="r:")
        except tarfile.ReadError as error:
            raise shutil.ReadError(f"{os.fsdecode(filename)!r} holds no tar") from error
        tar.extractall(os.fsdecode(directory), filter=filter)


def open_compressed(file: Any, mode: str = "r", **options: Any) -> BWZFile:  # noqa: ANN401
    """fsspec's users cannot give a format, and its remote files may not show theirs."""
    if mode.startswith("a") and "format" not in options:
        try:
            options["format"] = implied_format(file, "a")
        except ValueError:
            options["format"] = "bwz"
    return BWZFile(file, mode, **options)


def register() -> None:
    """Adds the format "bwztar" to `shutil`, and the compression "bwz" to fsspec if it is there."""
    description, extensions = "bwz'ed tar-file", [".tar.bwz", ".tbwz"]
    shutil.register_archive_format("bwztar", make_archive, description=description)
    with contextlib.suppress(KeyError):
        shutil.unregister_unpack_format("bwztar")
    shutil.register_unpack_format("bwztar", extensions, unpack_archive, description=description)
    with contextlib.suppress(ImportError):
        from fsspec.compression import register_compression

        register_compression("bwz", open_compressed, "bwz", force=True)
