"""The format `bwztar` beside `gztar`."""

import gzip
import inspect
import io
import os
import shutil
import tarfile
from pathlib import Path
from typing import Any

import pytest

import bwz

needs_filters = pytest.mark.skipif(
    "filter" not in inspect.signature(shutil.unpack_archive).parameters,
    reason="this Python has no extraction filters",
)


@pytest.fixture(autouse=True)
def here(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    os.makedirs("d/build")
    Path("d/build/b").write_bytes(b"second")
    bwz.register()


def test_a_tree_comes_back() -> None:
    bwz.register()
    path = shutil.make_archive("new/a", "bwztar", "d")
    assert path == os.path.abspath("new/a.tar.bwz")
    for name in [path, shutil.copy(path, "a.tbwz")]:
        shutil.unpack_archive(name, "out")
    assert Path("out/build/b").read_bytes() == b"second"


def renaming(member: tarfile.TarInfo, _: str) -> tarfile.TarInfo | None:
    return member.replace(name=member.name.upper()) if member.isreg() else None


@needs_filters
@pytest.mark.parametrize("filter", ["data", "tar", "fully_trusted", renaming, "unknown"])
@pytest.mark.parametrize(
    "odd",
    [
        {"mode": 0o4777, "uid": 4321},
        {"type": tarfile.SYMTYPE, "linkname": "../elsewhere"},
        {"type": tarfile.FIFOTYPE},
    ],
)
def test_filters(filter: Any, odd: dict[str, object]) -> None:  # noqa: ANN401
    def outcome(name: str, file: Any) -> object:  # noqa: ANN401
        with file, tarfile.open(fileobj=file, mode="w") as tar:
            for member, fields in [(tarfile.TarInfo("a"), {}), (tarfile.TarInfo("odd"), odd)]:
                for field, value in fields.items():
                    setattr(member, field, value)
                tar.addfile(member, io.BytesIO())
        error, out = None, Path(f"{name}.out")
        try:
            shutil.unpack_archive(name, out, filter=filter)
        except (tarfile.FilterError, ValueError) as refusal:
            error = type(refusal)
        return error, {it.name: (it.lstat().st_mode, it.lstat().st_uid) for it in out.glob("*")}

    ours = outcome("a.tar.bwz", bwz.open("a.tar.bwz", "w"))
    assert ours == outcome("a.tar.gz", gzip.open("a.tar.gz", "w"))


def test_another_kind_of_file_is_a_read_error() -> None:
    for name in ["a.tar.gz", "a.tar.bwz"]:
        Path(name).write_text("words")
        with pytest.raises(shutil.ReadError, match=name):
            shutil.unpack_archive(name, "out")


@pytest.mark.parametrize("names", [{"owner": "daemon"}, {"owner": "no one", "group": "daemon"}])
def test_owners(names: dict[str, str]) -> None:
    def members(file: Any) -> object:  # noqa: ANN401
        with file, tarfile.open(fileobj=file) as tar:
            return [(it.name, it.uid, it.uname, it.gid, it.gname, it.size) for it in tar]

    ours, theirs = (shutil.make_archive("a", it, "d", **names) for it in ["bwztar", "gztar"])
    assert members(bwz.open(ours)) == members(open(theirs, "rb"))
