import json
import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

# gRPC's fork handlers, once a channel is open, hang the processes that Ray starts.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

import oddsmith  # noqa: E402
import pytest

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("ODDSMITH_BIN", ROOT / "target/debug/oddsmith")).resolve()
HERE = Path(__file__).parent


def python(*words):
    return shlex.join([sys.executable, *map(str, words)])


def run(*words, **options):
    return subprocess.run(
        [BINARY, *map(str, words)], capture_output=True, text=True, timeout=600, **options
    )


def check(*words):
    """The last update of a job whose delta makes a miss a bug."""
    done = run("check", *words, "--json", "--seed", 0, "--delta", 1e-3)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def encloses(update, value):
    return update["lower"] <= value <= update["upper"]


def eventually(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Daemon:
    def __init__(self, folder):
        self.folder, self.processes, self.flags = folder, [], []
        self.url = "http://127.0.0.1:0"

    def start(self):
        address = self.url.partition("://")[2]
        command = [BINARY, "serve", "--data-dir", self.folder / "data", "--listen", address]
        self.process = self.spawn(*command, *self.flags, stdout=subprocess.PIPE, text=True)
        self.url = self.process.stdout.readline().strip()
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def spawn(self, *command, env=None, **options):
        env = {**os.environ, "ODDSMITH_CONNECT": self.url, **(env or {})}
        self.processes.append(subprocess.Popen(command, env=env, **options))
        return self.processes[-1]


@pytest.fixture
def stopped_daemon(tmp_path):
    daemon = Daemon(tmp_path)
    yield daemon
    for process in daemon.processes:
        process.kill()
        process.communicate()


@pytest.fixture
def daemon(stopped_daemon):
    return stopped_daemon.start()


@pytest.fixture
def client(daemon):
    with oddsmith.Client(daemon.url) as client:
        yield client
