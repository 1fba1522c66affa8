"""Exit, fork and the command: whatever needs a process of its own."""

import os
import signal
import subprocess
import sys
import tarfile
import textwrap
from pathlib import Path

import pytest

import bwz


def run(directory: Path, script: str) -> str:
    command = [
        sys.executable,
        "-W",
        "ignore",
        "-c",
        "import bwz, io, os, sys\n" + textwrap.dedent(script),
    ]
    result = subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=120)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


@pytest.mark.parametrize("cycle", ["", "def g(): return f", "sys.kept = f", "sys.kept = f, bwz"])
@pytest.mark.parametrize("target", ['"u.bwz"', 'open("u.bwz", "wb")'])
def test_a_writer_that_is_never_closed_writes_all(tmp_path: Path, cycle: str, target: str) -> None:
    opening = f'f = io.BufferedWriter(bwz.open({target}, "wb"), 1 << 20)'
    run(tmp_path, f'{opening}\nf.write(b"ab" * 200_000)\n{cycle}')
    assert bwz.decompress((tmp_path / "u.bwz").read_bytes()) == b"ab" * 200_000


def test_a_file_can_be_read_during_shutdown(tmp_path: Path, text: bytes) -> None:
    (tmp_path / "a.bwz").write_bytes(bwz.compress(text, 1))
    script = """
        class Late:
            def __del__(self, write=os.write):
                write(1, str(len(self.file.read())).encode())
        late = Late()
        late.file = bwz.open("a.bwz")
    """
    assert run(tmp_path, script) == str(len(text))


@pytest.mark.parametrize(
    "opening", ['bwz.open("a", threads=4)', 'bwz.open(open("a", "rb"))', "member"]
)
@pytest.mark.parametrize("child", ["assert f.read() == rest", "f.close()", "pass"])
def test_readers_work_on_both_sides_of_a_fork(
    tmp_path: Path, text: bytes, format: str, opening: str, child: str
) -> None:
    (tmp_path / "text").write_bytes(text * 2)
    with bwz.open(tmp_path / "a", "w", 1, format=format, window=0) as file:
        if opening == "member":
            with tarfile.open(fileobj=file, mode="w") as tar:
                tar.add(tmp_path / "text", "text")
            opening = 'bwz.Archive("a", threads=4).open("text")'
        else:
            file.write(text * 2)
    script = f"""
        f = {opening}
        rest = open("text", "rb").read()[len(f.readline()):]
        if os.fork() == 0:
            {child}
            sys.exit()
        assert os.wait()[1] == 0 and f.read() == rest
    """
    run(tmp_path, script)


@pytest.mark.parametrize("target", ['"a"', 'open("a", "wb")'])
def test_a_writer_is_left_to_the_parent(tmp_path: Path, target: str) -> None:
    script = f"""
        f, data = bwz.open({target}, "w", 1, threads=4), os.urandom(3 << 20)
        f.write(data)
        for child in (f.close, lambda: f.write(b"x"), int):
            if os.fork() == 0:
                try:
                    child()
                except OSError as error:
                    print(error)
                sys.exit()
            assert os.wait()[1] == 0
        f.close()
        assert bwz.open("a").read() == data
    """
    assert run(tmp_path, script).count("forked from") == 1


def test_the_file_system_needs_no_import(tmp_path: Path) -> None:
    (tmp_path / "t.csv").write_text("a,b\n1,2\n")
    bwz.pack("t.csv", tmp_path / "a.tar.bwz", root=tmp_path)
    script = 'import pandas; print(pandas.read_csv("bwz://t.csv::a.tar.bwz").b[0])'
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"2\n"


@pytest.mark.parametrize(
    "command", [[sys.executable, "-m", "bwz"], [Path(sys.executable).with_name("bwz")]]
)
def test_the_command(tmp_path: Path, text: bytes, command: list[str]) -> None:
    assert bwz.decompress(subprocess.check_output([*command, "-c"], input=text)) == text
    name = os.fsdecode(b"\xff")
    (tmp_path / name).write_bytes(b"x")
    subprocess.run([*command, name], cwd=tmp_path, check=True)
    assert (tmp_path / f"{name}.bwz").exists()
    missing = subprocess.run([*command, "missing"], cwd=tmp_path, capture_output=True)
    assert missing.returncode == 1 and missing.stderr.startswith(b"bwz: missing")

    with subprocess.Popen([*command, "-o", "out"], cwd=tmp_path, stdin=subprocess.PIPE) as process:
        process.stdin.write(text)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    assert len(os.listdir(tmp_path)) == 2


def test_types_fit_the_standard_ones(tmp_path: Path) -> None:
    source = "import bwz\nfrom typing import IO\n"
    source += 'x: IO[bytes] = bwz.open("p")\ny: IO[str] = bwz.open("p", "rt")'
    subprocess.run(
        [sys.executable, "-m", "mypy", "--strict", "-c", source], cwd=tmp_path, check=True
    )
