"""Noticing a fork. A child has none of the worker threads that its parent's objects wait for."""

import os

_generation = 0


def _count_fork() -> None:
    global _generation
    _generation += 1


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_count_fork)


def generation() -> int:
    """Differs between a process and its children."""
    return _generation


def inherited(what: str) -> OSError:
    return OSError(f"{what} belongs to the process that this one was forked from")


class Home:
    """Ties an object that may start threads to the process which first uses it."""

    def __init__(self, what: str, threads: int) -> None:
        self._what, self._has_threads = what, threads != 1
        self._generation: int | None = None

    def check(self) -> None:
        if self._has_threads and self._generation not in (None, _generation):
            raise inherited(self._what)
        self._generation = _generation
