"""Packing and extracting."""

import _thread
import io
import os
import pickle
import socket
import tarfile
import threading
from pathlib import Path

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
    Path("d/early").write_bytes(os.urandom(4 << 20))
    with open("d/endless", "wb") as file:
        file.truncate(1 << 42)
    has_ended = threading.Event()

    def interrupt_once_a_block_is_out() -> None:
        while not has_ended.wait(0.01):
            if any(path.stat().st_size for path in tree.glob(".bwz-*")):
                return _thread.interrupt_main()

    threading.Thread(target=interrupt_once_a_block_is_out).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            bwz.pack("d", "a.bwz", sparse=False, compresslevel=1, threads=1)
    finally:
        has_ended.set()
    assert os.listdir() == ["d"]
