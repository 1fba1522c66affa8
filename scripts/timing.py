"""Timing whole commands, for the script that measures bwz. For Linux, with GNU time."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

Command = str | list[str]
"""A line of shell, or a program and its arguments."""


class Run(NamedTuple):
    seconds: float
    cpu_seconds: float


def run(command: Command) -> Run:
    started = time.perf_counter()
    child = subprocess.Popen(command, shell=isinstance(command, str), stdout=subprocess.DEVNULL)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - started
    if child.returncode != 0:
        sys.exit(f"{str(command)[:200]} failed")
    return Run(seconds, max(usage.ru_utime + usage.ru_stime, 1e-6))


def thread_shares(command: list[str]) -> tuple[float, float]:
    """The parts of all CPU time that the main thread and the busiest thread take.

    A thread's count goes when it ends, so the counts are read every few milliseconds.
    """
    child, nanoseconds = subprocess.Popen(command, stdout=subprocess.DEVNULL), {}
    has_ended = False
    while not has_ended:
        time.sleep(0.005)
        has_ended = bool(os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT | os.WNOHANG))
        for task in Path(f"/proc/{child.pid}/task").iterdir():
            with contextlib.suppress(OSError):
                nanoseconds[int(task.name)] = int((task / "schedstat").read_text().split()[0])
    _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode != 0:
        sys.exit(f"{command} failed")
    total = 1e9 * (usage.ru_utime + usage.ru_stime)
    return nanoseconds[child.pid] / total, max(nanoseconds.values()) / total


def in_turns(
    *commands: Command, turns: int = 5, before: Callable[[], object] = lambda: None
) -> list[Run]:
    """The median of each command's turns. `before` runs ahead of each, and is not timed."""

    def turn(command: Command) -> Run:
        before()
        return run(command)

    rounds = [[turn(command) for command in commands] for _ in range(turns)]
    return [Run(*map(statistics.median, zip(*runs))) for runs in zip(*rounds)]


MEASURED = "/usr/bin/time -f%M -opeak"
"""Put before a program, this notes its peak memory for `peak_mib`."""


def peak_mib(suffix: str = "") -> float:
    return int(Path(f"peak{suffix}").read_text()) / 1024
