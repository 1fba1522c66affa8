"""The `bwz` command."""

import os
import signal
import sys

if __package__:
    from . import _native
else:
    # `--bench` starts this file by its path. Unlike `-m`, that imports nothing from the current
    # directory, and it spares the entrant the time for the rest of the package.
    sys.path.insert(0, os.path.dirname(__file__))
    import _native  # type: ignore[import-not-found, no-redef]


def fill_standard_descriptors() -> None:
    """As at the start of a Rust program, so that no file of the command's gets such a number.

    The native module has noted which of them were closed when it was loaded.
    """
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            # A new file gets the lowest free number, which is this one.
            os.set_inheritable(os.open(os.devnull, os.O_RDWR), True)


def main() -> int:
    fill_standard_descriptors()
    # The command handles signals itself, and expects to find them as a new process does.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Through a link named like one of bzip2's programs, it behaves as that.
    name = "bwz" if os.path.basename(sys.argv[0]) == "__main__.py" else sys.argv[0]
    return _native.run_command([name, *sys.argv[1:]], [sys.executable, "-S", __file__])


if __name__ == "__main__":
    sys.exit(main())
