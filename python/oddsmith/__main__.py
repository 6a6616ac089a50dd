"""`python -m oddsmith` is the `oddsmith` command."""

import os
import signal
import sys

from .calls.command import find_command
from .connection import OddsmithError

if __name__ == "__main__":
    try:
        command = find_command()
    except OddsmithError as error:
        sys.exit(f"error: {error}")
    # Python ignores these, and the command would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(command, [command, *sys.argv[1:]])
