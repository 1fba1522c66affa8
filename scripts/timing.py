"""Timing whole commands, for the script that measures bwz. For Linux, with GNU time."""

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
    serial_share: float
    """The main thread's part of all CPU time. With workers, it does just the serial work."""


def run(command: Command) -> Run:
    started = time.perf_counter()
    child = subprocess.Popen(command, shell=isinstance(command, str), stdout=subprocess.DEVNULL)
    os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOWAIT)
    seconds = time.perf_counter() - started
    main_nanoseconds = int(Path(f"/proc/{child.pid}/schedstat").read_text().split()[0])
    _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode != 0:
        sys.exit(f"{str(command)[:200]} failed")
    cpu_seconds = max(usage.ru_utime + usage.ru_stime, 1e-6)
    return Run(seconds, cpu_seconds, main_nanoseconds / 1e9 / cpu_seconds)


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


def peak_mib() -> float:
    return int(Path("peak").read_text()) / 1024
