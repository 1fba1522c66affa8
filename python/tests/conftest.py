import random
import signal

import pytest


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard() -> None:
    """A shell starts background jobs with SIGINT ignored, and Python then installs no handler."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def text() -> bytes:
    """Lines that fill several blocks at level 1."""
    rng = random.Random(1)
    words = [rng.randbytes(rng.randrange(1, 5)).hex().encode() for _ in range(2000)]
    return b"".join(b" ".join(rng.choices(words, k=9)) + b"\n" for _ in range(30_000))


@pytest.fixture(params=["bwz", "bz2"])
def format(request: pytest.FixtureRequest) -> str:
    return request.param
