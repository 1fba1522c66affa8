"""One archive on several threads, and through damage."""

import io
import random
import subprocess
import sys
import tarfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import bwz


def members_and_tar(seed: int, text: bytes) -> tuple[dict[str, bytes], bytes]:
    rng, members, file = random.Random(seed), {}, io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as tar:
        for number in range(80):
            start = rng.randrange(len(text))
            data = rng.randbytes(rng.randrange(9000)) + text[start : start + rng.randrange(40_000)]
            info = tarfile.TarInfo(f"m{number}")
            info.size, members[info.name] = len(data), data
            tar.addfile(info, io.BytesIO(data))
    return members, file.getvalue()


def in_small_blocks(data: bytes) -> bytes:
    command = [sys.executable, "-m", "bwz", "--block-size", "64K"]
    return subprocess.check_output(command, input=data)


@pytest.mark.parametrize("seed", range(6))
def test_threads_read_members_at_once(seed: int, text: bytes) -> None:
    members, tar = members_and_tar(seed, text)
    packed = bwz.compress(tar, format="bz2") if seed == 0 else in_small_blocks(tar)
    limit = 8 << 20 if seed == 1 else None
    names = random.Random(seed).choices(list(members), k=20 if seed == 0 else 300)
    with bwz.Archive(io.BytesIO(packed), threads=4, memory_limit=limit) as archive:
        with ThreadPoolExecutor(5) as pool:
            found = list(pool.map(lambda name: archive.open(name).read(), names))
    assert found == [members[name] for name in names]


@pytest.mark.parametrize("seed", range(6))
def test_extractall_goes_on_past_damage(seed: int, text: bytes, tmp_path: Path) -> None:
    members, tar = members_and_tar(seed, text)
    packed = bytearray(in_small_blocks(tar))
    packed[random.Random(seed).randrange(1000, len(packed) * 9 // 10)] ^= 1
    with bwz.Archive(io.BytesIO(packed)) as archive:
        with warnings.catch_warnings(), pytest.raises(bwz.ArchiveError) as raised:
            warnings.simplefilter("ignore", bwz.ArchiveWarning)
            archive.extractall(tmp_path)
    lost = {name for name, _ in raised.value.failures}
    made = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert lost and made and "block" in str(raised.value)
    assert made == {name: data for name, data in members.items() if name not in lost}
