"""Tars that are plain, or under gzip, xz or zstd."""

import gzip
import io
import lzma
import tarfile
from collections.abc import Callable
from pathlib import Path

import pytest

import bwz


def stored_zstd(data: bytes) -> bytes:
    """One frame of blocks that are not compressed, with a window of 128 KiB."""
    parts = [data[at : at + 100_000] for at in range(0, len(data), 100_000)]
    blocks = b"".join((len(part) << 3).to_bytes(3, "little") + part for part in parts)
    return b"\x28\xb5\x2f\xfd\x00\x38" + blocks + b"\x01\0\0"


LAYERS: dict[str, Callable[[bytes], bytes]] = {
    "plain": lambda data: data,
    "gzip": lambda data: gzip.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zstd": stored_zstd,
    "gzip in bwz": lambda data: bwz.compress(gzip.compress(data, 1)),
}


@pytest.fixture
def tar(text: bytes) -> bytes:
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for name, data in [("d/a", text), ("d/b", text[::-1])]:
            info = tarfile.TarInfo(name)
            info.size = len(data)
            tar.addfile(info, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("layers", LAYERS)
def test_members_are_read_in_any_order(
    tar: bytes, text: bytes, layers: str, threads: int, tmp_path: Path
) -> None:
    with bwz.Archive(io.BytesIO(LAYERS[layers](tar)), threads=threads) as archive:
        assert [member.name for member in archive.members()] == ["d/a", "d/b"]
        a, b = archive.open("d/a"), archive.open("d/b")
        assert (b.read(100), a.read(), b.read()) == (text[::-1][:100], text, text[::-1][100:])
        a.seek(-10, io.SEEK_END)
        assert a.read() == text[-10:]
        archive.extractall(tmp_path)
    assert (tmp_path / "d/b").read_bytes() == text[::-1]


@pytest.mark.parametrize("layer", ["gzip", "xz", "zstd"])
def test_errors_name_the_file_and_limits_hold(tar: bytes, layer: str, tmp_path: Path) -> None:
    path, whole = tmp_path / "shelf", LAYERS[layer](tar)
    path.write_bytes(whole[:-2])
    with bwz.Archive(path) as archive:
        for _ in range(2):
            with pytest.raises(EOFError, match=f"shelf.*the {layer} data is cut short"):
                archive.members()
    path.write_bytes(whole + b"more")
    with bwz.Archive(path) as archive, pytest.raises(OSError, match="shelf.*other bytes"):
        archive.extractall(tmp_path / "out")
    with pytest.raises(OSError, match="longer than the limit"):
        bwz.Archive(io.BytesIO(whole), output_limit=len(tar) // 2).members()
    if layer != "gzip":
        with pytest.raises(OSError, match="memory for its window"):
            bwz.Archive(io.BytesIO(whole), memory_limit=12 << 20).members()


def test_the_other_readers_still_refuse_them(tar: bytes) -> None:
    with pytest.raises(OSError, match="gzip format"):
        bwz.decompress(gzip.compress(tar, 1))
