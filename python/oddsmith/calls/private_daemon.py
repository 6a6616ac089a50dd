"""A daemon for one call's own use."""

import contextlib
import os
import secrets
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator

from ..connection import Connection, OddsmithError
from .command import find_command

# The shell outlives the daemon. At a line or the end of its input, which also comes if this process
# is killed outright, it ends the daemon and removes the store.
_KEEPER = """folder=$1; shift; "$@" </dev/null & exec >/dev/null 2>&1
read -r _; kill -9 $!; wait; rm -rf "$folder"
"""
# Its workers are on this machine, and may be silent for as long as a debugger holds them.
_NO_LIMITS = {"--max-states": 2**64 - 1, "--keepalive": 86_400, "--stall-timeout": 2**32 - 1}


@contextlib.contextmanager
def private_daemon(lost: Callable[[BaseException], None]) -> Iterator[Connection]:
    """Calls `lost`, from another thread, if the daemon ends by itself."""
    # Other users of this machine can reach loopback too.
    token = secrets.token_hex(16)
    # Settings that are meant for another daemon, such as its tokens and TLS, must not apply.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("ODDSMITH_") or name == "ODDSMITH_PLUGIN_DIR"
    }
    environment |= {
        "ODDSMITH_WORKER_TOKEN": token,
        "ODDSMITH_ADMIN_TOKEN": token,
        "ODDSMITH_LOG": "error",
    }
    command = [find_command(), "serve", "--private", "--listen", "127.0.0.1:0"]
    command += [f"{flag}={limit}" for flag, limit in _NO_LIMITS.items()]
    folder = tempfile.mkdtemp(prefix="oddsmith-")
    keeper = subprocess.Popen(
        ["/bin/sh", "-c", _KEEPER, "oddsmith-keeper", folder, *command, "--data-dir", folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        bufsize=0,
        env=environment,
        # Ctrl-C is for the caller, who then still needs the daemon's bounds.
        start_new_session=True,
    )
    assert keeper.stdin and keeper.stdout
    orders, output, closing = keeper.stdin, keeper.stdout, threading.Event()

    def listen() -> None:
        with output:
            last_words = output.read().decode(errors="replace").strip()
        if not closing.is_set():
            lost(OddsmithError(f"the daemon ended: {last_words or 'it was killed'}"))

    try:
        said = ""
        while not (line := output.readline().decode(errors="replace")).startswith("http://"):
            said += line
            if not line:
                output.close()
                raise OddsmithError(f"{command[0]} did not start: {said.strip()}")
        threading.Thread(target=listen, daemon=True).start()
        yield Connection(line.strip(), token)
    finally:
        closing.set()
        with contextlib.suppress(OSError), orders:
            orders.write(b"\n")
        keeper.wait()
