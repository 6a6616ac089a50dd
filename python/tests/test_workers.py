import pytest
from conftest import HERE, ROOT, check, encloses, python, run

TOP = ["--property", 'Pmax=? [F "top"]', "--epsilon", 0.1]
JAVASCRIPT = f"node {ROOT / 'examples/javascript/worker.js'}"


def serving(*words):
    return ["--exec", python(HERE / "simulators.py", *words)]


def test_grey_and_black_box_with_two_workers():
    assert encloses(check(*serving("Walk"), "--workers", 2, *TOP), 9 / 13)
    assert encloses(check(*serving("Walk"), *TOP, "--knowledge", "black", "--p-min", 0.3), 9 / 13)


def test_a_policy_function_is_checked():
    assert encloses(
        check(*serving("Walk", "wild"), "-p", 'P=? [F "top"]', "--epsilon", 0.1), 4 / 13
    )


def test_an_exception_reaches_the_user_with_traceback_and_seed():
    done = run("check", *serving("Crashing"), *TOP, "--knowledge", "black")
    assert done.returncode == 1
    for words in ("with seed ", "Traceback", "in chance", "ZeroDivisionError"):
        assert words in done.stderr


@pytest.mark.parametrize(
    "name, failed",
    [
        ("Walk", []),
        ("Unseeded", ["seeds"]),
        ("SharedGenerator", ["slots"]),
        ("Momentum", ["hidden state"]),
        ("Fickle", ["states"]),
        ("Undeclared", ["successors"]),
        ("Crashing", ["protocol"]),
    ],
)
def test_doctor_finds_each_fault_and_no_other(name, failed):
    done = run("doctor", *serving(name))
    found = [line[5:].split(":")[0] for line in done.stdout.splitlines() if line.startswith("FAIL")]
    assert (found, done.returncode) == (failed, len(failed))


def test_the_javascript_worker():
    assert run("doctor", "--exec", JAVASCRIPT).returncode == 0
    assert encloses(check("--exec", JAVASCRIPT, *TOP, "--p-min", 0.1), 0.81)
