"""One call from Python, with the processes that it starts."""

import contextlib
import dataclasses
import functools
import os
import random
import re
import signal
import subprocess
import sys
import threading
import time
import traceback
from pathlib import Path

import oddsmith
import pytest
from conftest import BINARY, HERE, eventually, python, run
from oddsmith.jobs.settings import job_spec
from oddsmith.jobs.words import with_keywords
from oddsmith.rounding import bounds
from simulators import Crashing, Spot, Walk

TOP = 'Pmax=? [F "top"]'
SURE = {"seed": 0, "delta": 1e-4}


def processes_with(marker):
    """Those alive whose environment has it."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with contextlib.suppress(OSError):
            if os.fsencode(marker) in path.read_bytes():
                found.append(int(path.parent.name))
    return found


def test_a_result_reads_as_the_command_prints_it():
    result = oddsmith.check(Walk, TOP, epsilon=0.1, max_episodes=1e6, **SURE)
    assert result.status == "converged" and result.lower <= 9 / 13 <= result.upper
    flags = ["-p", TOP, "--epsilon", 0.1, "--seed", 0, "--delta", 1e-4, "--max-episodes", 1e6]
    printed = run("check", "--exec", python(HERE / "simulators.py", "Walk"), *flags).stdout
    assert str(result).splitlines()[0] == printed.strip()

    history = result.history()
    assert list(history.index) == list(range(1, result.sequence + 1))
    assert tuple(history.iloc[-1][["lower", "upper"]]) == (result.lower, result.upper)
    assert result.strategy()(Spot(2)) == "sure"
    assert "<svg" in result.report() and "data:image/svg+xml" in result._repr_html_()
    assert "<b>" not in dataclasses.replace(result, property="<b>?")._repr_html_()


class Raffle:
    """A ticket wins 400 one time in 200, and nothing in the state shows it."""

    label_names = ["over"]
    reward_names = ["winnings"]

    def reset(self, seed):
        self.random = random.Random(seed)
        return 0

    def actions(self, state):
        return [] if state else ["enter", "abstain"]

    def step(self, action):
        wins = action == "enter" and self.random.randrange(200) == 0
        return oddsmith.Step(1, [400 * wins])

    def labels(self, state):
        return ["over"] if state else []


def test_a_rare_prize_is_in_every_interval():
    best = 'Rmax=? [F "over"]'
    result = oddsmith.check(Raffle, best, p_min=0.5, reward_range=(0, 400), epsilon=3, **SURE)
    assert result.status == "converged" and result.lower > 0
    assert all(update.lower <= 2 <= update.upper for update in result.updates())


@pytest.mark.parametrize("limits", [{}, {"return_range": (0, 400)}])
def test_the_best_total_reward_is_told_to_name_an_end(limits):
    with pytest.raises((ValueError, oddsmith.OddsmithError), match='C<=k or F "label"'):
        oddsmith.check(Raffle, "Rmax=? [C]", **limits)


def test_messages_name_keywords_in_place_of_flags():
    result = oddsmith.check(Walk, TOP, knowledge="black", max_episodes=100, **SURE)
    assert "reached max_episodes; without p_min" in repr(result)
    assert with_keywords("use --access restore") == 'use access="restore"'
    assert with_keywords("give --return-range LEAST,MOST") == "give return_range=(least, most)"
    assert with_keywords("--data-dir a--epsilon") == "--data-dir a--epsilon"


def test_a_strategy_prints_its_worth_and_its_rules():
    strategy = oddsmith.check(Walk, TOP, epsilon=0.1, **SURE).strategy()
    head, first, *_ = repr(strategy).splitlines()
    assert 0 <= strategy.certified - float(re.search(r"at least (.*)\.", head)[1]) < 1e-5
    assert first == "  in {state}: {action}".format(**strategy.rules[0])


def test_a_policy_that_never_shows_its_event_is_pointed_to_restoring():
    class Dam:
        label_names = ("burst",)

        def reset(self, seed):
            return "low"

        def restore(self, state, seed):
            pass

        def actions(self, state):
            return ["wait"] if state == "low" else []

        def step(self, action):
            return "dry"

        def labels(self, state):
            return []

    result = oddsmith.check(Dam, 'P=? [F "burst"]', policy=lambda _: "wait", **SURE)
    assert result.status == "converged" and 'access="restore"' in repr(result)


def test_rounding_never_narrows():
    draw = random.Random(0)
    for _ in range(2000):
        lower = draw.uniform(-3, 3) * 10 ** draw.choice([0, 0, -12, 20])
        upper = lower + 10 ** draw.uniform(-18, 4)
        shown = bounds(lower, upper)
        assert float(shown[0]) <= lower and upper <= float(shown[1])
    assert bounds(0.2512349, 0.2612011) == ("0.25123", "0.26121")
    assert bounds(1.23456e-9, 3.3e-9) == ("1.23e-9", "3.3e-9")
    assert bounds(-0.0, float("inf")) == ("0", "inf")


def with_helpers(folder):
    """A Walk whose classes exist only in this function, and which waits for a second process."""
    caller = os.getpid()

    @dataclasses.dataclass(frozen=True)
    class Ledge:
        height: int

    class Climb(Walk):
        def reset(self, seed):
            if os.getpid() != caller:
                (folder / "helped").touch()
            elif not (folder / "helped").exists():
                time.sleep(0.02)
            return Ledge(super().reset(seed).height)

        def step(self, action):
            return Ledge(super().step(action).height)

        def initial_states(self):
            return [Ledge(2)]

        def successors(self, spot, action):
            return [Ledge(spot.height + 1), Ledge(spot.height - 1)]

    return Climb


def test_local_classes_reach_other_processes_and_give_the_same_bounds(tmp_path):
    climb = with_helpers(tmp_path)
    shared = oddsmith.check(lambda: climb(), TOP, epsilon=0.05, workers=2, **SURE)
    assert (tmp_path / "helped").exists()
    alone = oddsmith.check(climb, TOP, epsilon=0.05, **SURE)
    assert (shared.lower, shared.upper, shared.states) == (alone.lower, alone.upper, alone.states)


def test_an_exception_comes_back_as_itself_with_a_seed_that_repeats_it():
    with pytest.raises(ZeroDivisionError) as caught:
        oddsmith.check(Crashing, TOP, knowledge="black", seed=0)
    assert caught.traceback[-1].name == "chance"
    assert f"seed {caught.value.seed}" in caught.value.__notes__[0]
    assert random.Random(caught.value.seed).random() >= 0.5, "its first step goes down"


def test_an_exception_comes_back_from_another_process():
    caller = os.getpid()

    class Jam(Exception):
        def __init__(self, gear, teeth):
            super().__init__(f"gear {gear} lost {teeth} teeth")
            self.gear = gear

    class Jamming(Walk):
        def chance(self, action):
            if os.getpid() != caller:
                raise Jam(3, 2)
            return 0.5

    with pytest.raises(Jam, match="gear 3 lost 2 teeth") as caught:
        oddsmith.check(Jamming, TOP, epsilon=1e-9, workers=2, timeout=300)
    assert caught.value.gear == 3 and isinstance(caught.value.seed, int)
    assert "in chance" in "".join(traceback.format_exception(caught.value))


ENDLESS = """
import os, oddsmith
from simulators import Walk

class Loud(Walk):
    def reset(self, seed):
        self.count = Loud.count = getattr(Loud, "count", 0) + 1
        if self.count == 500:
            print("working", flush=True)
        return super().reset(seed)

top = 'Pmax=? [F "top"]'
settings = dict(epsilon=1e-9, delta=1e-4, workers=2, progress=True, trust_seeds=True)
result = oddsmith.check(Loud, top, **settings)
print(result.status, result.lower, result.upper)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_script_without_a_main_guard_leaves_nothing_behind(tmp_path, number):
    (tmp_path / "script.py").write_text(ENDLESS)
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    path = os.pathsep.join([str(HERE), *sys.path])
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "TMPDIR": str(scratch), "PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        assert [script.stdout.readline() for _ in range(2)] == ["working\n"] * 2
        os.killpg(script.pid, number)
        out, bar = script.communicate()
    if number == signal.SIGINT:
        status, lower, upper = out.split()
        assert status == "cancelled" and 0.3 < float(lower) <= 9 / 13 <= float(upper) < 1
        assert "episodes" in bar and "Traceback" not in bar
    else:
        eventually(lambda: not processes_with(scratch))
    assert processes_with(scratch) == [] and list(scratch.iterdir()) == []


def test_a_call_can_use_a_daemon(daemon, client):
    result = oddsmith.check(Walk, TOP, epsilon=0.2, connect=daemon.url, **SURE)
    assert client.job(result.job_id).latest().upper == result.upper
    eventually(lambda: not client.workers())
    daemon.kill()
    with pytest.raises(oddsmith.OddsmithError, match="cannot reach"):
        oddsmith.check(Walk, TOP, connect=daemon.url)


def test_settings_for_another_daemon_do_not_reach_the_private_one(monkeypatch):
    for name in ("CONNECT", "TOKEN_FILE", "CONFIG", "TLS_CERT", "CLIENT_TOKEN"):
        monkeypatch.setenv(f"ODDSMITH_{name}", "/nowhere")
    assert oddsmith.check(Walk, TOP, epsilon=0.5).status == "converged"


def test_the_end_of_the_private_daemon_ends_the_call(tmp_path, monkeypatch):
    wrapper = tmp_path / "oddsmith"
    wrapper.write_text(f'#!/bin/sh\necho $$ >{tmp_path}/pid\nexec {BINARY} "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("ODDSMITH_BIN", str(wrapper))
    victims = []

    class Killer(Walk):
        def reset(self, seed):
            if not victims:
                victims.append(int((tmp_path / "pid").read_text()))
                os.kill(victims[0], signal.SIGKILL)
            return super().reset(seed)

    with pytest.raises(oddsmith.OddsmithError, match="the daemon ended"):
        oddsmith.check(Killer, TOP, trust_seeds=True)


@pytest.mark.parametrize(
    "simulator, settings, words",
    [
        (Walk, {"epsilom": 1}, "did you mean epsilon"),
        (Walk, {"epsilon": -1}, "epsilon"),
        (Walk, {"epsilon": [1, 2]}, "one for each"),
        (Walk, {"knowledge": "white"}, "grey, black, opaque"),
        (Walk, {"reward_range": (0, None)}, "both ends"),
        (Walk, {"return_range": 5}, "a pair"),
        (Walk, {"max_episodes": 2.5}, "max_episodes=2.5"),
        (Walk, {"strategy": len}, "policy="),
        (Walk, {"workers": 0}, "from 1"),
        (Walk(), {}, "the simulator's class"),
        (functools.partial(lambda _: Walk(), threading.Lock()), {"workers": 2}, "cannot be sent"),
    ],
)
def test_a_mistake_is_named(simulator, settings, words):
    with pytest.raises((TypeError, ValueError, oddsmith.OddsmithError), match=words):
        oddsmith.check(simulator, TOP, **settings)


@pytest.mark.parametrize("command", ["check", "submit", "estimate", "explain", "serve", "refine"])
def test_help_starts_with_a_few_flags_and_has_the_rest_under_headings(command):
    _, *parts = re.split(r"^([A-Z][\w ]+):$", run(command, "--help").stdout, flags=re.M)
    sections = {
        heading: re.findall(r"^ {2,6}(?:-\w, )?--([\w-]+)", text, re.M)
        for heading, text in zip(parts[::2], parts[1::2], strict=True)
    }
    assert next(heading for heading, flags in sections.items() if flags) == "Options"
    assert 4 <= len(sections["Options"]) <= 11
    # A flag that has no place of its own falls under the heading declared before it.
    assert set(sections.get("Connection", ())) <= {"connect", "token-file", "ca-file"}
    assert all(len(flags) <= 7 for heading, flags in sections.items() if heading != "Options")


def test_every_job_flag_is_a_keyword():
    page = run("submit", "--help").stdout
    flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", page, re.M)
    elsewhere = {"simulator", "property", "timeout", "idempotency-key", "require", "help"}
    elsewhere |= {"connect", "token-file", "ca-file"}
    assert len(flags) > 15
    job_spec(TOP, {flag.replace("-", "_"): None for flag in set(flags) - elsewhere})


@pytest.mark.parametrize(
    "property, policy", [(TOP, None), ('P=? [F "top"]', lambda _: "sure")], ids=["steps", "opaque"]
)
def test_labels_as_a_dict_hold_only_where_true(property, policy):
    class Keyed(Walk):
        def labels(self, spot):
            return {"top": spot.height == 4}

    result = oddsmith.check(Keyed, property, policy=policy, epsilon=0.3, **SURE)
    assert result.lower <= 9 / 13 <= result.upper < 1


@pytest.mark.parametrize("missing", ["initial_states", "successors"])
def test_half_of_grey_box_gets_a_word(missing, caplog):
    result = oddsmith.check(type("Half", (Walk,), {missing: None}), TOP, max_episodes=8)
    assert result.knowledge == "black" and f"needs {missing}()" in caplog.text


@pytest.mark.parametrize("policy", [None, lambda _: "sure"], ids=["steps", "opaque"])
def test_rewards_need_an_order(policy):
    loose = type("Loose", (Walk,), {"reward_names": {"a", "b"}})
    with pytest.raises(TypeError, match="must be a list"):
        oddsmith.check(loose, 'R{"a"}=? [C<=2]', policy=policy)
