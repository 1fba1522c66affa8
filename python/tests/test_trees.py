"""Packing and extracting, also through shutil and fsspec."""

import _thread
import io
import os
import pickle
import shutil
import socket
import tarfile
import threading
from pathlib import Path

import fsspec
import pytest

import bwz


@pytest.fixture
def tree(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    monkeypatch.chdir(tmp_path)
    os.makedirs("d/build")
    Path("d/a").write_bytes(b"first")
    Path("d/build/b").write_bytes(b"second")
    os.link("d/a", "d/hard")
    os.symlink("../a", "d/build/soft")
    os.chmod("d/a", 0o600)
    return tmp_path


def names(path: str) -> list[str]:
    with bwz.open(path) as file, tarfile.open(fileobj=file) as tar:
        return tar.getnames()


def test_a_tree_comes_back(tree: Path, format: str) -> None:
    bwz.pack(["d"], f"a.tar.{format}")
    with bwz.Archive(f"a.tar.{format}") as archive:
        archive.extractall("out")
        archive.extract("d/hard", "one", strip_components=1)
        archive.extractall("some", archive.members()[2:3], exclude="soft")
        archive.extractall("none", [])
    assert Path("out/d/build/soft").read_bytes() == Path("one/hard").read_bytes() == b"first"
    assert os.path.samefile("out/d/a", "out/d/hard") and os.stat("out/d/a").st_mode & 0o777 == 0o600
    assert os.listdir("some/d/build") == ["b"] and not os.path.exists("none")


def test_the_output_is_neither_packed_nor_replaced_unasked(tree: Path) -> None:
    bwz.pack(".", "d/self.bwz", root="d", exclude=["build"])
    with pytest.raises(FileExistsError):
        bwz.pack("d", "d/self.bwz")
    with pytest.raises(bwz.ArchiveError, match="missing"):
        bwz.pack("missing", "d/self.bwz", overwrite=True)
    assert names("d/self.bwz") == [".", "./a", "./hard"]
    with open("d/open.bwz", "wb") as file:
        bwz.pack("d", file)
    assert "d/open.bwz" not in names("d/open.bwz") and len(os.listdir("d")) == 5


def test_nothing_is_left_out_in_silence(tree: Path) -> None:
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind("d/\x1bs")
    with pytest.warns(bwz.ArchiveWarning, match=r"\\x1bs: a socket"):
        with pytest.raises(bwz.ArchiveError) as error:
            bwz.pack(["d", "missing"], "a.bwz")
    assert [name for name, _ in pickle.loads(pickle.dumps(error.value)).failures] == ["missing"]
    with bwz.Archive("a.bwz") as archive:
        with pytest.raises(bwz.ArchiveError, match="already exists"):
            archive.extractall()
        with pytest.raises(bwz.ArchiveError, match="not in the archive"):
            archive.extract("nothing")
        archive.extractall(overwrite=True)
    with pytest.raises(FileNotFoundError):
        bwz.pack("d", "b.bwz", root="nowhere")


def test_extracting_stays_within_the_directory(tree: Path) -> None:
    with bwz.open("a.bwz", "w") as file, tarfile.open(fileobj=file, mode="w") as tar:
        for name in ["../outside", "inside"]:
            tar.addfile(tarfile.TarInfo(name), io.BytesIO())
    with bwz.Archive("a.bwz") as archive, pytest.raises(bwz.ArchiveError, match="refused"):
        archive.extractall("out")
    assert os.listdir("out") == ["inside"] and not os.path.exists("outside")


def test_ctrl_c_stops_packing_and_leaves_nothing(tree: Path) -> None:
    with open("d/large", "wb") as file:
        file.truncate(1 << 40)
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        bwz.pack("d", "a.bwz", sparse=False)
    assert os.listdir() == ["d"]


def test_shutil(tree: Path) -> None:
    bwz.register()
    bwz.register()
    path = shutil.make_archive("new/a", "bwztar", "d")
    assert path == str(tree / "new/a.tar.bwz")
    for _ in range(2):
        shutil.unpack_archive(path, "out")
    assert Path("out/build/b").read_bytes() == b"second"


@pytest.mark.parametrize("place", ["a.tar.bwz", "memory://a.tar.bwz"])
def test_the_file_system(tree: Path, place: str) -> None:
    with fsspec.open(place, "wb") as file:
        bwz.pack(".", file, root="d")
    system, _ = fsspec.core.url_to_fs(f"bwz://::{place}")
    system = pickle.loads(pickle.dumps(system))
    assert system.ls("", detail=False) == ["a", "build", "hard"]
    assert system.glob("build/*") == ["build/b", "build/soft"] and system.size("hard") == 5
    assert system.cat_file("/build/soft", 1, 3) == b"ir" and system.cat("hard") == b"first"
    assert system.ukey("a") != system.ukey("build/b")
    with pytest.raises(FileNotFoundError):
        system.open("nothing")
    with pytest.raises(OSError, match="Read-only"):
        system.open("a", "wb")
