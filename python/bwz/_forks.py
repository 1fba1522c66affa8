"""Noticing a fork. A child has none of the worker threads that its parent's objects wait for."""

from os import getpid


def inherited(what: str) -> OSError:
    return OSError(f"{what} belongs to the process that this one was forked from")


class Home:
    """Ties an object that may start threads to the process which first uses it."""

    def __init__(self, what: str, threads: int) -> None:
        self._what, self._has_threads = what, threads != 1
        self._process: int | None = None

    def check(self) -> None:
        if self._has_threads and self._process not in (None, getpid()):
            raise inherited(self._what)
        self._process = getpid()
