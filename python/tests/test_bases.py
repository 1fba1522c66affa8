"""Data as its changes to a base."""

import io
import random
from pathlib import Path

import pytest

import bwz

OLD = random.Random(1).randbytes(300_000)
NEW = OLD[100_000:] + b"something new" + OLD[:90_000]


def test_bytes_and_files_come_back_from_a_base_in_any_coding(tmp_path: Path) -> None:
    old, packed_old = tmp_path / "old", tmp_path / "renamed.bz2"
    old.write_bytes(OLD)
    packed_old.write_bytes(bwz.compress(OLD, format="bz2"))
    packed = bwz.compress(NEW, base=old)
    assert len(packed) < 1000
    for base in (old, str(packed_old), tmp_path):
        assert bwz.decompress(packed, base=base) == NEW
    with bwz.open(tmp_path / "new.bwz", "wb", base=old) as file:
        file.write(NEW)
    assert (tmp_path / "new.bwz").read_bytes() == packed
    with bwz.open(tmp_path / "new.bwz", base=old) as file:
        file.seek(199_990)
        assert file.read(30) == NEW[199_990:200_020]
    decompressor = bwz.BWZDecompressor(base=old)
    pieces = [decompressor.decompress(packed[at : at + 50]) for at in range(0, len(packed), 50)]
    assert b"".join(pieces) == NEW and decompressor.eof


def test_only_what_the_caller_names_is_opened(tmp_path: Path) -> None:
    (tmp_path / "old").write_bytes(OLD)
    (tmp_path / "new.bwz").write_bytes(bwz.compress(NEW, base=tmp_path / "old"))
    with (
        pytest.raises(FileNotFoundError, match="old.*base="),
        bwz.open(tmp_path / "new.bwz") as file,
    ):
        file.read()
    (tmp_path / "old").write_bytes(OLD[::-1])
    with pytest.raises(OSError, match="old"):
        bwz.decompress((tmp_path / "new.bwz").read_bytes(), base=tmp_path)


def test_trees_form_a_chain_of_which_no_file_is_written_over(tmp_path: Path) -> None:
    (tmp_path / "tree").mkdir()
    nights = [tmp_path / f"{number}.tar.bwz" for number in range(3)]
    for number, night in enumerate(nights):
        (tmp_path / "tree" / str(number)).write_bytes(OLD[number:])
        bwz.pack("tree", night, root=tmp_path, base=nights[number - 1] if number else None)
    assert nights[2].stat().st_size < 1000
    with pytest.raises(OSError, match="needed as a base"):
        bwz.pack("tree", nights[0], root=tmp_path, overwrite=True, base=nights[2])
    with pytest.raises(OSError, match="needed as a base"):
        bwz.open(nights[1], "wb", base=nights[2])
    with pytest.raises(ValueError, match="joined"):
        bwz.open(tmp_path / "other.bwz", "ab", base=nights[2])
    with pytest.raises(ValueError, match="joined"):
        bwz.open(nights[2], "ab")
    with bwz.Archive(io.BytesIO(nights[2].read_bytes())) as archive:
        assert len(archive.members()) == 4
    with bwz.Archive(nights[2], base=tmp_path) as archive:
        assert archive.open("tree/1").read() == OLD[1:]
        archive.extractall(tmp_path / "out")
    assert (tmp_path / "out/tree/2").read_bytes() == OLD[2:]
