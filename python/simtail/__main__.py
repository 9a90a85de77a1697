"""The `simtail` command."""

import signal
import sys

from simtail import _native


def main() -> int:
    # Python's handler would only set a flag that nothing looks at until the command is over.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Slurm tasks start this file. With `-m`, a simtail.py in the user's folder would run instead.
    return _native.command(["simtail", *sys.argv[1:]], [sys.executable, __file__])


if __name__ == "__main__":
    sys.exit(main())
