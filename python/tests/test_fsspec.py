"""`bwz://` beside fsspec's own `tar://`, and the compression `bwz` beside `bz2`, call by call.

`BWZ_TEST_SEEDS=2000` runs longer.
"""

import io
import os
import pickle
import posixpath
import random
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import fsspec
import pytest
from fsspec import AbstractFileSystem
from fsspec.implementations.tar import TarFileSystem

import bwz

SEEDS = range(int(os.environ.get("BWZ_TEST_SEEDS", 12)))
WORDS = ["a", "b.txt", "c.csv", "d d", "é", ".hidden", "x[1]", "long" * 30]
FIELDS = ["name", "size", "type", "mode", "mtime", "uid", "gid", "uname", "gname", "linkname"]

Call = Callable[[AbstractFileSystem], object]


@pytest.fixture(autouse=True)
def here(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    fsspec.filesystem("memory").store.clear()
    bwz.register()


class Tar(TarFileSystem):
    """Opening a directory raises what it does on a disk, and not one of two other errors."""

    def _open(self, path: str, mode: str = "rb", **options: object) -> object:
        if mode == "rb" and self.isdir(path):
            raise IsADirectoryError(path)
        return super()._open(path, mode, **options)


def random_tar(rng: random.Random) -> tuple[bytes, list[str]]:
    """Files, links to files, and directories with and without members of their own."""
    directories, files, data = [""], [], io.BytesIO()
    with tarfile.open(
        fileobj=data, mode="w", format=rng.choice([tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
    ) as tar:
        for _ in range(rng.randrange(25)):
            name = posixpath.join(rng.choice(directories), rng.choice(WORDS))
            if name in directories or name in files or len(name) > 500:
                continue
            member, contents, kind = tarfile.TarInfo(name), b"", rng.randrange(8)
            member.mode, member.mtime = rng.randrange(0o1000), rng.randrange(1 << 31)
            member.uid, member.gid, member.uname = rng.randrange(9), rng.randrange(9), "user"
            if kind < 2:
                member.type = tarfile.DIRTYPE
            elif kind == 2 and files:
                member.type, member.linkname = tarfile.SYMTYPE, rng.choice(files)
                member.linkname = posixpath.relpath(member.linkname, posixpath.dirname(name) or ".")
            elif kind == 3 and (plain := [it.name for it in tar.members if it.isreg()]):
                member.type, member.linkname = tarfile.LNKTYPE, rng.choice(plain)
            else:
                lines = rng.choice([0, 1, 5, 300, 30_000])
                contents = b"".join(b"%d\n" % rng.getrandbits(20) for _ in range(lines))
            member.size = len(contents)
            (directories if kind < 2 else files).append(name)
            if kind > 0:
                tar.addfile(member, io.BytesIO(contents))
    return data.getvalue(), directories + files * 2


def described(value: Any) -> object:  # noqa: ANN401
    """Without the fields that only one side has. For a link, bwz describes its file."""
    if isinstance(value, dict) and "type" in value and "size" in value:
        return [value.get(field) for field in (FIELDS[:3] if value.get("linkname") else FIELDS)]
    if isinstance(value, dict):
        return {key: described(item) for key, item in value.items()}
    if isinstance(value, list | tuple | Iterator):
        return [described(item) for item in value]
    if isinstance(value, Exception):
        return ValueError if isinstance(value, ValueError) else type(value)
    return value


def outcome(call: Callable[..., object], *arguments: object) -> object:
    try:
        return described(call(*arguments))
    except Exception as error:
        return described(error)


def reading(rng: random.Random) -> Callable[[Any], list[object]]:
    """Some calls on an open file."""
    steps = [
        rng.choice(
            [
                ("read", rng.choice([0, 1, 100, 200_000, -1])),
                ("seek", rng.choice([0, 3, 1000, 150_000, 10**9])),
                ("seek", rng.randrange(-50, 50), rng.choice([os.SEEK_CUR, os.SEEK_END])),
                ("readline",),
                ("readlines", 30),
                ("tell",),
                ("seekable",),
                ("readable",),
                ("writable",),
            ]
        )
        for _ in range(8)
    ]

    def read(opened: Any) -> list[object]:  # noqa: ANN401
        with opened as file:
            return [outcome(getattr(file, name), *arguments) for name, *arguments in steps]

    return read


def random_call(rng: random.Random, names: list[str]) -> tuple[str, Call]:
    def some_path() -> str:
        path = rng.choice(names) + rng.choice([""] * 9 + ["/missing"])
        return rng.choice(["", "", "", "/"]) + path

    def fetched(system: AbstractFileSystem, is_recursive: bool) -> dict[str, object]:
        out = Path(f"{system.protocol}-{number}")
        system.get(path, f"{out}/", recursive=is_recursive)
        return {str(it.relative_to(out)): it.is_file() and it.read_bytes() for it in out.rglob("*")}

    path, paths, number = some_path(), [some_path(), some_path()], rng.getrandbits(64)
    start, end = (rng.choice([None, 0, 2, 900, 10**7, -1, -6, -(10**7)]) for _ in range(2))
    offset, length = rng.choice([0, 3, 5000, 10**7]), rng.choice([None, 0, 4, 3000, 10**7])
    pattern = rng.choice(["*", "**", "**/*.txt", "*/*", "?", f"{path}/*", f"{path}*", "[ab]*"])
    flag, depth, read = rng.random() < 0.5, rng.choice([None, 1, 2]), reading(rng)
    calls: dict[str, Call] = {
        "ls": lambda it: it.ls(path, detail=flag),
        "info": lambda it: it.info(path),
        "exists": lambda it: (it.exists(path), it.lexists(path), it.isdir(path), it.isfile(path)),
        "sizes": lambda it: (it.size(path), it.sizes(paths)),
        "find": lambda it: it.find(path, maxdepth=depth, withdirs=flag, detail=True),
        "walk": lambda it: it.walk(path, maxdepth=depth, topdown=flag),
        "glob": lambda it: it.glob(pattern, maxdepth=depth),
        "du": lambda it: it.du(path, total=flag),
        "tree": lambda it: it.tree(path, display_size=flag),
        "expand_path": lambda it: it.expand_path(pattern, recursive=flag),
        "cat": lambda it: it.cat(paths, on_error="return"),
        "cat_file": lambda it: it.cat_file(path, start, end),
        "cat_ranges": lambda it: it.cat_ranges(paths, [start, offset], [end, None]),
        "read_block": lambda it: it.read_block(path, offset, length, b"\n" if flag else None),
        "read_text": lambda it: it.read_text(path, encoding="ascii"),
        "head": lambda it: it.head(path, offset),
        "tail": lambda it: it.tail(path, offset),
        "open": lambda it: read(it.open(path)),
        "open text": lambda it: list(it.open(path, "rt", encoding="ascii")),
        "file size": lambda it: it.open(path).size,
        "write": lambda it: it.open(path, "wb" if flag else "ab"),
        "rm": lambda it: it.rm_file(path),
        "get": lambda it: fetched(it, flag),
        "get_mapper": lambda it: dict(it.get_mapper(path)),
        "pickle": lambda it: pickle.loads(pickle.dumps(it)).cat_file(path),
    }
    name = rng.choice(list(calls))
    return f"{name} {path!r} {start} {end} {offset} {length} {pattern} {flag} {depth}", calls[name]


@pytest.mark.parametrize("seed", SEEDS)
def test_random_calls(seed: int) -> None:
    rng = random.Random(seed)
    tar, names = random_tar(rng)
    Path("a.tar").write_bytes(tar)
    format = rng.choice(["bwz", "bwz", "bz2"])
    Path("a.packed").write_bytes(bwz.compress(tar, 1, format=format))
    ours, theirs = fsspec.filesystem("bwz", fo="a.packed"), Tar(fo="a.tar")
    for _ in range(150):
        label, call = random_call(rng, names)
        assert outcome(call, ours) == outcome(call, theirs), label


@pytest.mark.parametrize(
    "place",
    [
        "NAME",
        "file://HERE/NAME",
        "local://HERE/NAME",
        "memory://NAME",
        "filecache::memory://NAME",
        "filecache::file://HERE/NAME",
        "simplecache::memory://NAME",
        "simplecache::filecache::memory://NAME",
        "zip://NAME::all.zip",
        "zip://NAME::simplecache::memory://all.zip",
        "tar://NAME::all.tar",
        "bwz://NAME::all.tar.bwz",
    ],
)
def test_chained_urls(place: str) -> None:
    os.mkdir("d")
    Path("d/m").write_bytes(b"first line\n")
    bwz.pack("d", "a.tar.bwz")
    Path("a.tar").write_bytes(bwz.decompress(Path("a.tar.bwz").read_bytes()))
    bwz.pack(["a.tar", "a.tar.bwz"], "all.tar.bwz")
    with zipfile.ZipFile("all.zip", "w") as zipped, tarfile.open("all.tar", "w") as tar:
        for name in ["a.tar", "a.tar.bwz"]:
            zipped.write(name)
            tar.add(name)
    for name in ["a.tar", "a.tar.bwz", "all.zip"]:
        fsspec.filesystem("memory").put_file(name, name)
    for protocol, name in [("tar", "a.tar"), ("bwz", "a.tar.bwz")]:
        rest = place.replace("NAME", name).replace("HERE", os.getcwd())
        for url in [f"{protocol}://d/m::{rest}", f"simplecache::{protocol}://d/m::{rest}"]:
            with pickle.loads(pickle.dumps(fsspec.open(url, "rt"))) as file:
                assert file.read() == "first line\n"
        assert [it.path for it in fsspec.open_files(f"{protocol}://d/*::{rest}")] == ["d/m"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_compression(seed: int) -> None:
    def story(extension: str) -> list[object]:
        rng = random.Random(seed)
        place = ["", "memory://", "simplecache::memory://", "file://"][seed % 4]
        url, told = f"{place}{os.getcwd()}/a.{extension}", []

        def write(mode: str, data: str) -> object:
            with fsspec.open(url, mode, compression="infer") as file:
                return file.write(data if "t" in mode else data.encode())

        for mode in rng.choices(["wt", "wb", "at", "at", "ab", "xb"], k=4):
            told.append(outcome(write, mode, f"{rng.random()}\n" * rng.choice([0, 1, 9000])))
            told.append(outcome(reading(rng), fsspec.open(url, compression="infer")))
        return told

    assert story("bwz") == story("bz2")


def test_appending_to_a_file_that_shows_nothing_of_itself() -> None:
    class WriteOnly(io.BytesIO):
        def readable(self) -> bool:
            return False

    remote = WriteOnly()
    for mode in "wa":
        with fsspec.compression.compr["bwz"](remote, mode=mode) as file:
            file.write(mode.encode())
    assert bwz.decompress(remote.getvalue()) == b"wa"


def test_what_tar_does_not_do() -> None:
    os.makedirs("d/build")
    Path("d/a").write_bytes(b"first")
    os.symlink("build", "d/soft")
    bwz.pack(".", "a.tar.bwz", root="d")
    system = fsspec.filesystem("bwz", fo=Path("a.tar.bwz"))
    assert system.ls("", detail=False) == ["a", "build", "soft"] and system.cat("./a") == b"first"
    assert system.isdir("soft") and system.info("soft")["islink"]
    assert system.ukey("a") != system.ukey("build")
    with pytest.raises(OSError, match="Read-only"):
        system.open("a", "wb")
    with pytest.raises(IsADirectoryError):
        system.open("build")
