"""What was written for a release still works. Its files come from the git history."""

import io
import os
import subprocess
import sys
import tarfile

import pytest
from conftest import BINARY, ROOT, check, encloses

RELEASES = ["d85aee4", "c0f67cf"]
# They cover the client, workers, strategies and states, and start no Ray, browser or compiler.
ITS_TESTS = "submission or memory or errors_become or policy_function or traceback"


@pytest.fixture(params=RELEASES)
def released(request, tmp_path):
    archive = subprocess.run(
        ["git", "-C", ROOT, "archive", request.param, "python", "plugins", "examples", "src"],
        capture_output=True,
    )
    if archive.returncode:
        pytest.skip(f"the git history lacks release {request.param}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(tmp_path)
    return tmp_path


def python_with(package, *words, cwd):
    environment = {**os.environ, "PYTHONPATH": str(package), "ODDSMITH_BIN": str(BINARY)}
    done = subprocess.run(
        [sys.executable, *words], env=environment, cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("package", ["released", "today's"])
def test_the_released_programs_run_with_todays_command(released, package):
    folder = (released if package == "released" else ROOT) / "python"
    where = python_with(folder, "-c", "import oddsmith; print(oddsmith.__file__)", cwd=released)
    assert where.startswith(str(folder))
    tests = ["python/tests/test_client.py", "python/tests/test_workers.py", "-k", ITS_TESTS]
    assert "5 passed" in python_with(folder, "-m", "pytest", *tests, cwd=released)
    lake = f"PYTHONPATH={folder} {sys.executable} {released / 'examples/frozen_lake.py'}"
    assert encloses(check("--exec", lake, "-p", 'Pmax=? [F "goal"]', "--epsilon", 0.5), 14 / 17)


CALLS = """
import oddsmith.gym

sure = dict(seed=0, delta=1e-4, progress=False)
goal = {"goal": lambda tile: tile == 15}
best = oddsmith.gym.check("FrozenLake-v1", goal, 'Pmax=? [F "goal"]', epsilon=0.5, **sure)
assert best.access == "restore" and best.lower <= 14 / 17 <= best.upper < 1
still = oddsmith.Batched(lambda rows: [1] * len(rows))
mean = oddsmith.gym.evaluate("MountainCar-v0", still, return_range=(-200, 0), epsilon=50, **sure)
assert mean.lower == -200 and mean.status == "converged"
"""


@pytest.mark.parametrize("released", RELEASES[1:], indirect=True)
def test_a_released_package_makes_its_calls_with_todays_command(released):
    python_with(released / "python", "-c", CALLS, cwd=released)


def test_every_released_module_can_be_imported(released):
    names = [path.stem for path in (released / "python/oddsmith").glob("[a-z]*.py")]
    code = "\n".join(f"import oddsmith.{name}" for name in names)
    code += "\nfrom oddsmith.client import Client\nassert Client is oddsmith.Client"
    assert len(names) > 8
    python_with(ROOT / "python", "-c", code, cwd=ROOT)


def test_the_released_plugins_load(released):
    sdk, folder = released / "plugins/sdk", released / "built"
    folder.mkdir()
    rustc = ["rustc", "--edition=2024", "--cap-lints=allow", "--out-dir", folder]
    for command in [
        ["cc", "-shared", "-fPIC", "-O2", f"-I{sdk}/include", "chernoff-c/chernoff.c", "-lm"]
        + ["-o", folder / "chernoff.so"],
        [*rustc, "--crate-type=rlib", "--crate-name=oddsmith_plugin", "sdk/src/lib.rs"],
        [*rustc, "--crate-type=cdylib", "--crate-name=in_order", "in-order/src/lib.rs"]
        + ["--extern", f"oddsmith_plugin={folder}/liboddsmith_plugin.rlib"],
    ]:
        subprocess.run(command, cwd=released / "plugins", check=True)
    flags = ["--example", "gambler", "--epsilon", 0.2]
    question = ["-p", 'Pmax=? [in-order(visit="rich")]', "--estimator", "chernoff"]
    last, plain = check(*flags, *question, "--plugin-dir", folder), check(*flags)
    assert last["estimator"].startswith("chernoff@") and last["objective"].startswith("in-order@")
    assert last["lower"] <= plain["upper"] and plain["lower"] <= last["upper"]


FINGERPRINTS = """
import functools, sys
import oddsmith.gym, oddsmith.worker

class Walk:
    label_names = []
    actions = list

class Told(Exception): pass

sure, windy, goal = (lambda spot: "sure"), (lambda *_: Walk()), (lambda tile: tile == 15)

def refuse(**hello):
    raise Told(hello["fingerprint"])

for name in ("worker", "service"):
    if hasattr(oddsmith, name):
        getattr(oddsmith, name).Hello = refuse
servers = [
    lambda: oddsmith.serve(Walk),
    lambda: oddsmith.serve(Walk, policy=sure),
    lambda: oddsmith.serve(functools.partial(windy, 0.5, {"size": (2,)})),
    lambda: oddsmith.gym.serve("FrozenLake-v1", {"goal": goal}),
]
if hasattr(oddsmith, "Batched"):
    rows = oddsmith.Batched(lambda seen: [0] * len(seen), 8)
    servers.append(lambda: oddsmith.gym.serve_policy("CartPole-v1", rows))
for serve in servers:
    try:
        serve()
    except Told as told:
        print(told)
"""


def test_stored_jobs_still_know_their_workers(released):
    script = released / "python/tests/fingerprints.py"
    script.write_text(FINGERPRINTS)
    then, now = (python_with(root / "python", script, cwd=released) for root in (released, ROOT))
    assert now.startswith(then) and len(set(then.split())) >= 4
