import random
import sys

import gymnasium
import oddsmith
import oddsmith.gym
import pytest
from conftest import ROOT, check, encloses, python, run
from gymnasium.envs.toy_text import FrozenLakeEnv
from oddsmith import gym_restore
from oddsmith.gym import GymSimulator
from simulators import Walk

TOP = 'Pmax=? [F "top"]'
SURE = {"seed": 0, "delta": 1e-3}
[TAXI] = [name for name in gymnasium.registry if name.startswith("Taxi")]
[CLIFF, *_] = [name for name in gymnasium.registry if name.startswith("CliffWalking-")]


class Restorable(Walk):
    def restore(self, spot, seed):
        self.random, self.height = random.Random(seed), spot.height


class Stuck(Walk):
    """As if its generator came back with the state."""

    def restore(self, spot, seed):
        self.random, self.height = random.Random(spot.height), spot.height


class Unseeded(Walk):
    def restore(self, spot, seed):
        self.random, self.height = random.Random(), spot.height


class Rested(Restorable):
    """It climbs better after a restore than in play."""

    def reset(self, seed):
        self.bonus = 0
        return super().reset(seed)

    def restore(self, spot, seed):
        self.bonus = 0.15
        super().restore(spot, seed)

    def chance(self, action):
        return super().chance(action) + self.bonus


class InPlace:
    """Its state is a list that each step changes. It takes 3 steps to the top, on average."""

    label_names, reward_names = ["top"], ["steps"]

    def reset(self, seed):
        self.restore([0], seed)
        return self.state

    def restore(self, state, seed):
        self.random, self.state = random.Random(seed), state

    def actions(self, state):
        return ["try"] if state[0] < 2 else []

    def step(self, action):
        self.state[0] += self.random.random() < 2 / 3
        return oddsmith.Step(self.state, [1])

    def labels(self, state):
        return ["top"] if state[0] == 2 else []


def test_a_simulator_that_can_restore_is_restored_unless_told_otherwise():
    restored = oddsmith.check(Restorable, TOP, epsilon=0.1, **SURE)
    reset = oddsmith.check(Restorable, TOP, epsilon=0.1, access="reset", **SURE)
    assert (restored.access, reset.access) == ("restore", "reset")
    assert all(result.lower <= 9 / 13 <= result.upper for result in (restored, reset))
    assert "steps from restored states" in repr(restored)
    with pytest.raises(oddsmith.OddsmithError, match="restore method"):
        oddsmith.check(Walk, TOP, access="restore")


def test_a_seed_gives_one_result_for_any_number_of_workers():
    serving = ["--exec", python(__file__, "Restorable"), "-p", TOP, "--epsilon", 0.1]
    black = [*serving, "--knowledge", "black", "--p-min", 0.3]
    alone, together = check(*black), check(*black, "--workers", 2)
    assert alone == together and alone["access"] == "restore" and encloses(alone, 9 / 13)


def test_a_step_may_change_the_state_that_was_restored():
    settings = {"p_min": 0.3, "reward_range": (0, 1), "epsilon": 0.5, **SURE}
    result = oddsmith.check(InPlace, 'R=? [F "top"]', **settings)
    assert result.access == "restore" and result.lower <= 3 <= result.upper


def test_an_exception_in_restore_reaches_the_caller():
    class Broken(Walk):
        def restore(self, spot, seed):
            raise KeyError(spot)

    with pytest.raises(KeyError, match="Spot"):
        oddsmith.check(Broken, TOP)


def test_a_restore_of_another_kind_is_not_used(caplog):
    class Checkpointed(Walk):
        def restore(self, path):
            raise AssertionError

    assert oddsmith.check(Checkpointed, TOP, epsilon=0.3, **SURE).access == "reset"
    assert "restore(state, seed)" in caplog.text


@pytest.mark.parametrize(
    "name, failed",
    [
        ("Restorable", []),
        ("Stuck", ["restore's randomness"]),
        ("Unseeded", ["restore's randomness"]),
        ("Rested", ["restore's outcomes"]),
    ],
)
def test_doctor_finds_each_fault_of_a_restore_and_no_other(name, failed):
    done = run("doctor", "--exec", python(__file__, name, "trusted"))
    found = [line[5:].split(":")[0] for line in done.stdout.splitlines() if line.startswith("FAIL")]
    assert (found, done.returncode) == (failed, len(failed)), done.stdout
    assert ("the same one in all" in done.stdout) == (name == "Stuck")


def test_the_javascript_worker_restores():
    worker = f"node {ROOT / 'examples/javascript/worker.js'}"
    last = check("--exec", worker, "-p", TOP, "--epsilon", 0.1, "--p-min", 0.1)
    assert last["access"] == "restore" and encloses(last, 0.81)


@pytest.mark.parametrize(
    "name, options",
    [
        ("FrozenLake-v1", {}),
        (CLIFF, {"is_slippery": True}),
        (TAXI, {"is_rainy": True}),
        ("Blackjack-v1", {"sab": True}),
        ("Blackjack-v1", {"sab": False, "natural": True}),
    ],
)
def test_toy_text_environments_can_be_restored(name, options):
    assert hasattr(GymSimulator(gymnasium.make(name, **options), {}), "restore")


def test_other_environments_are_not_restored(monkeypatch):
    class Windy(FrozenLakeEnv):
        def step(self, action):
            return super().step(action)

    def restores(env, **options):
        return hasattr(GymSimulator(env, {}, **options), "restore")

    lake = gymnasium.make("FrozenLake-v1")
    assert not restores(Windy(), trust_table=True)
    assert not restores(gymnasium.wrappers.TransformReward(lake, abs), trust_table=True)
    assert not restores(lake, state=lambda tile: tile // 2)
    monkeypatch.setattr(gym_restore, "place", lambda core, tile, _: vars(core).update(tile=tile))
    assert not restores(lake)


def test_restored_blackjack_has_the_odds_of_play():
    serving = "import oddsmith.gym; oddsmith.gym.serve('Blackjack-v1', {})"
    done = run("doctor", "--exec", python("-c", serving))
    assert done.returncode == 0 and "ok   restore's outcomes: 200 pairs" in done.stdout, done.stdout


def test_a_rare_event_on_the_frozen_lake():
    """The only way leads along the middle row, and each move gains a tile one time in three."""
    strip = gymnasium.make("FrozenLake-v1", desc=["H" * 13, "S" + "F" * 11 + "G", "H" * 13])
    result = oddsmith.gym.check(
        strip,
        {"goal": lambda tile: tile == 25},
        'P=? [F "goal"]',
        policy=lambda tile: 2,
        access="restore",
        epsilon=5,
        timeout=300,
        relative=True,
        **SURE,
    )
    assert result.status == "converged" and result.lower <= 3**-12 <= result.upper
    assert result.plot().get_yscale() == "log"


if __name__ == "__main__":
    oddsmith.serve(globals()[sys.argv[1]], trust_seeds="trusted" in sys.argv)
