"""Members."""

import io
import pickle
import random
import tarfile

import pandas
import pytest

import bwz


@pytest.fixture
def archive(text: bytes, format: str) -> bwz.Archive:
    packed = io.BytesIO()
    with bwz.open(packed, "w", 1, format=format) as file:
        with tarfile.open(fileobj=file, mode="w") as tar:
            for name, kind, data in [
                ("./d", tarfile.DIRTYPE, b""),
                ("./d/a", tarfile.REGTYPE, b"old"),
                ("./d/b\udcff", tarfile.REGTYPE, text),
                ("./d/a", tarfile.REGTYPE, text[::-1]),
                ("./link", tarfile.LNKTYPE, b""),
            ]:
                info = tarfile.TarInfo(name)
                info.type, info.size, info.mtime = kind, len(data), 5
                info.linkname = "./d/a" if info.islnk() else ""
                tar.addfile(info, io.BytesIO(data))
    packed.seek(0)
    return bwz.Archive(packed)


def test_members_are_listed(archive: bwz.Archive, text: bytes) -> None:
    assert [(it.name, it.kind, it.size, it.mtime_ns // 10**9) for it in archive.members()] == [
        ("./d/", "folder", 0, 5),
        ("./d/a", "file", 3, 5),
        ("./d/b\udcff", "file", len(text), 5),
        ("./d/a", "file", len(text), 5),
        ("./link", "hard link", 0, 5),
    ]


def test_members_are_read_in_turns(archive: bwz.Archive, text: bytes) -> None:
    one, other = archive.open("d/b\udcff"), archive.open("link")
    assert one.read(200_000) == text[:200_000]
    assert other.read(200_000) == text[::-1][:200_000]
    assert archive.open(archive.members()[1]).read() == b"old"
    assert one.read() == text[200_000:]
    assert (other.seek(-3, 2), other.read()) == (len(text) - 3, text[2::-1])


def test_what_cannot_be_opened(archive: bwz.Archive) -> None:
    with pytest.raises(KeyError):
        archive.open("d/c")
    with pytest.raises(OSError, match="is no file"):
        archive.open("d")
    with pytest.raises(OSError, match="not a tar"):
        bwz.Archive(io.BytesIO(bwz.compress(b"x" * 999))).members()
    with archive:
        contents = archive.open("d/a")
    with pytest.raises(ValueError, match="closed"):
        contents.read()


def test_members_are_plain_values(archive: bwz.Archive) -> None:
    members = pickle.loads(pickle.dumps(archive.members()))
    assert members == archive.members() and archive.open(members[1]).read() == b"old"
    assert list(pandas.DataFrame(members[:2])["size"]) == [0, 3]


def test_a_link_keeps_the_bytes_that_its_target_had() -> None:
    with bwz.open(packed := io.BytesIO(), "w") as file, tarfile.open(None, "w", file) as tar:
        for name, data, target in [("a", b"old", ""), ("h", b"", "a"), ("a", b"new", "")]:
            info = tarfile.TarInfo(name)
            info.size, info.linkname = len(data), target
            info.type = tarfile.LNKTYPE if target else tarfile.REGTYPE
            tar.addfile(info, io.BytesIO(data))
    archive = bwz.Archive(io.BytesIO(packed.getvalue()))
    assert [archive.open(name).read() for name in "ha"] == [b"old", b"new"]


def test_turns_and_seeks_read_each_block_about_once() -> None:
    class Counted(io.BytesIO):
        count = 0

        def read(self, size: int = -1) -> bytes:
            self.count += len(data := super().read(size))
            return data

    data = random.Random(1).randbytes(4 << 20).hex().encode()
    with bwz.open(packed := Counted(), "w", 1) as file, tarfile.open(None, "w", file) as tar:
        for name, contents in [("a", data), ("b", data[::-1])]:
            info = tarfile.TarInfo(name)
            info.size = len(contents)
            tar.addfile(info, io.BytesIO(contents))
    packed.seek(0)
    archive = bwz.Archive(packed, threads=1)
    one, other = archive.open("a"), archive.open("b")
    assert (one.seek(-9, 2), one.read(), one.seek(0)) == (len(data) - 9, data[-9:], 0)
    assert packed.count < len(packed.getvalue()) // 3
    while part := one.read(100_000):
        assert len(other.read(100_000)) == len(part)
    assert packed.count < 2 * len(packed.getvalue())
