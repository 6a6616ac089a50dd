import oddsmith
import pytest
from conftest import HERE, ROOT, check, encloses, python, run
from oddsmith.serving.service import Service
from simulators import Spot, Walk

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
        ("Straying", ["guides"]),
        ("Crashing", ["protocol"]),
    ],
)
def test_doctor_finds_each_fault_and_no_other(name, failed):
    done = run("doctor", *serving(name, "trusted"))
    found = [line[5:].split(":")[0] for line in done.stdout.splitlines() if line.startswith("FAIL")]
    assert (found, done.returncode) == (failed, len(failed))


def test_doctor_is_calm_about_choices_without_a_policy():
    report = run("doctor", *serving("Walk")).stdout
    assert "has choices and no policy" in report and "Error" not in report


def test_the_javascript_worker():
    assert run("doctor", "--exec", JAVASCRIPT).returncode == 0
    assert encloses(check("--exec", JAVASCRIPT, *TOP, "--p-min", 0.1), 0.81)
    lead = 'P=? [F "top"] under "careful" - "bold"'
    assert encloses(check("--exec", JAVASCRIPT, "-p", lead, "--epsilon", 0.1), 0.81 - 0.7)


class Paid(Walk):
    """Its states cannot be hashed, and it now and then cuts an episode off."""

    reward_names = ["steps", "height"]

    def reset(self, seed):
        return [super().reset(seed).height]

    def actions(self, state):
        return super().actions(Spot(*state))

    def step(self, action):
        height = super().step(action).height
        return oddsmith.Step([height], (1, height), self.random.random() < 0.02)

    def labels(self, state):
        return super().labels(Spot(*state))


@pytest.mark.parametrize(
    "simulator, question, settings",
    [
        (Walk, 'Pmax=? [F "top"]', {}),
        (Paid, 'R{"height"}max=? [C<=6]', {"knowledge": "black", "reward_range": (0, 4)}),
    ],
)
def test_guides_save_batches_and_change_no_update(simulator, question, settings, monkeypatch):
    hello, answer = Service.hello, Service.answer

    def stream(follows):
        batches = []

        def greet(*given):
            greeting = hello(*given)
            greeting.follows_guides &= follows
            return greeting

        monkeypatch.setattr(Service, "hello", greet)
        monkeypatch.setattr(Service, "answer", lambda *given: batches.append(answer(*given)))
        result = oddsmith.check(simulator, question, seed=1, max_episodes=1500, **settings)
        return [(one.lower, one.upper, one.steps) for one in result.updates()], len(batches)

    (guided, few), (stepped, many) = stream(True), stream(False)
    assert guided == stepped
    assert 2 * few < many
