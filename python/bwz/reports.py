"""What packing and extracting have to say."""

import os
import warnings

from . import _native


class ArchiveWarning(UserWarning):
    """Something was changed or left out, but the result is what was asked for."""


class ArchiveError(OSError):
    """Some members were not packed or not restored in full. All the others were."""

    failures: list[tuple[str, str]]
    """The name of each, and the cause."""


def warn(message: str) -> None:
    """For the caller of a public function that calls this through one more."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    warnings.warn(text, ArchiveWarning, stacklevel=4)


def tell(report: _native.Report) -> None:
    """Issues the warnings, and raises what failed."""
    for message in report.warnings:
        warn(message)
    failures = [(os.fsdecode(name), cause) for name, cause in report.failures]
    error = None
    if failures:
        more = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
        error = ArchiveError(f"{failures[0][0]!r}: {ascii(failures[0][1])[1:-1]}{more}")
        error.failures = failures
    if error is not None and type(report.error) is OSError and report.error.errno is None:
        # Damage to the archive, which has cost these members.
        error.args = (f"{report.error}; {error}",)
    elif report.error is not None:
        if failures:
            vars(report.error)["failures"] = failures
        raise report.error from error
    if error is not None:
        raise error
