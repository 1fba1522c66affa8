"""The `bwz` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    # The command handles signals itself, and expects to find them as a new process does.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Through a link named like one of bzip2's programs, it behaves as that.
    name = "bwz" if os.path.basename(sys.argv[0]) == "__main__.py" else sys.argv[0]
    return _native.run_command([name, *sys.argv[1:]], [sys.executable, "-m", "bwz"])


if __name__ == "__main__":
    sys.exit(main())
