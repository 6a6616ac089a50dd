"""Opaque jobs: whole episodes under the worker's own policies."""

import os
import random
import time

import gymnasium
import numpy
import oddsmith
import oddsmith.gym
import pytest
from conftest import HERE, check, encloses, python, run
from oddsmith.serving.service import Service
from oddsmith.v1.worker_pb2 import Batch, Need, Play, Results
from simulators import Walk

SURE = {"seed": 0, "delta": 1e-4}
POLE = {"return_range": (0, 500), **SURE}


class Darts(gymnasium.Env):
    """One throw, which scores its distance from a uniform target. Aiming at 0.5 gives 0.25."""

    observation_space = gymnasium.spaces.Dict({"wind": gymnasium.spaces.Discrete(1)})

    def __init__(self):
        self.action_space = gymnasium.spaces.Box(0, 1, (1,), dtype=numpy.float64)

    def reset(self, seed=None, options=None):
        super().reset(seed=seed)
        return {"wind": 0}, {}

    def step(self, action):
        return {"wind": 0}, abs(action[0] - self.np_random.random()), True, False, {}


DARTS = {"return_range": (0, 1), "epsilon": 0.1, **SURE}


def lean(seen):
    return int(seen[2] > 0)


def holds(result, value):
    return result.status == "converged" and result.lower <= value <= result.upper


def stream(result):
    return [(update.lower, update.upper, update.steps) for update in result.updates()]


def test_the_time_limit_ends_an_episode_and_limits_the_return():
    result = oddsmith.gym.evaluate(
        "MountainCar-v0", lambda _: 1, reward_range=(-1, 0), epsilon=50, **SURE
    )
    assert holds(result, -200) and result.steps == 200 * result.episodes
    assert result.knowledge == "opaque"
    with pytest.raises(oddsmith.OddsmithError):
        result.strategy()


@pytest.mark.parametrize("max_steps", [None, 199, 200, 201])
def test_an_id_meets_its_time_limit_as_a_made_environment_does(max_steps):
    def asked(env):
        properties = ["R=? [C]", 'P=? [F "high"]', "R=? [C<=200]"]
        limits = {"reward_range": (-1, 0), "max_steps": max_steps, "max_episodes": 16}
        labels = {"high": lambda seen: seen[0] > -0.45}
        found = oddsmith.gym.evaluate(env, lambda _: 1, properties, labels=labels, **limits, **SURE)
        return [(one.lower, one.upper, one.steps, one.status) for one in found]

    assert asked("MountainCar-v0") == asked(gymnasium.make("MountainCar-v0"))


def random_policies():
    own, legacy, plain = numpy.random.default_rng(1), numpy.random.RandomState(1), random.Random(1)
    space = Darts().action_space

    class Holder:
        def __init__(self):
            self.parts = {"noise": [numpy.random.Generator(numpy.random.Philox(1))]}

        def __call__(self, _):
            return self.parts["noise"][0].random(1)

    return {
        "random": lambda _: [random.random()],
        "numpy": lambda _: numpy.random.random(1),
        "own": lambda _: own.random(1),
        "legacy": lambda _: legacy.random(1),
        "plain": lambda _, draw=plain.random: [draw()],
        "space": lambda _: space.sample(),
        "holder": Holder(),
    }


@pytest.mark.parametrize("name", random_policies())
def test_a_policys_generator_follows_the_seed_and_not_the_environments_draws(name, caplog):
    """Were the two seeded alike, every throw would hit. Independent ones are 1/3 apart."""
    policy = random_policies()[name]
    first = oddsmith.gym.evaluate(Darts, policy, **DARTS)
    assert holds(first, 1 / 3) and not caplog.text
    policy(None)
    assert stream(oddsmith.gym.evaluate(Darts, policy, **DARTS)) == stream(first)


def test_the_callers_own_random_numbers_are_left_alone():
    own = numpy.random.default_rng(5)
    random.seed(5)
    numpy.random.seed(5)
    oddsmith.gym.evaluate(Darts, lambda _: own.random(1), max_episodes=8, **DARTS)
    assert random.random() == random.Random(5).random()
    assert numpy.random.random() == numpy.random.RandomState(5).random()
    assert own.random() == numpy.random.default_rng(5).random()


def test_an_instance_with_a_random_policy_gives_one_stream_for_any_fleet(tmp_path):
    env, caller = gymnasium.make("CartPole-v1"), os.getpid()

    def policy(_):
        if os.getpid() != caller:
            (tmp_path / "helped").touch()
        elif not (tmp_path / "helped").exists():
            time.sleep(0.01)
        return env.action_space.sample()

    shared = oddsmith.gym.evaluate(env, policy, epsilon=20, workers=2, **POLE)
    assert (tmp_path / "helped").exists()
    assert stream(oddsmith.gym.evaluate(env, policy, epsilon=20, **POLE)) == stream(shared)


@pytest.mark.parametrize("workers", [1, 2])
def test_randomness_that_cannot_be_seeded_is_not_copied_to_several_workers(workers):
    hidden = iter(numpy.random.default_rng(0).random((5000, 1)).tolist())
    result = oddsmith.gym.evaluate(Darts, lambda _: next(hidden), workers=workers, **DARTS)
    assert holds(result, 1 / 3) and "hidden` is an iterator" in result.message


class Recurrent:
    """Has the signature of Stable-Baselines3. It leans, but for every fourth step of an episode."""

    def __init__(self):
        self.shapes = set()

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        self.shapes.add(observation.shape)
        age = numpy.zeros(len(observation)) if state is None else state * ~episode_start
        return (observation[:, 2] > 0).astype(int) * (age % 4 != 3), age + 1


class Counting:
    def reset(self):
        self.age = 0

    def __call__(self, seen):
        self.age += 1
        return lean(seen) * (self.age % 4 != 0)


def test_predict_gets_full_batches_and_agrees_with_one_episode_at_a_time(caplog):
    model, settings = Recurrent(), {"epsilon": 20, "lookahead": 128, **POLE}
    batched = oddsmith.gym.evaluate("CartPole-v1", model, **settings)
    assert model.shapes == {(32, 4)} and not caplog.text
    assert stream(batched) == stream(oddsmith.gym.evaluate("CartPole-v1", Counting(), **settings))


def test_several_properties_from_the_same_episodes():
    mean, median, length = found = oddsmith.gym.evaluate(
        Darts,
        lambda _: [0.0],
        ["R=? [C]", "Rquantile(0.2)=? [C]", "T<=5 [C<=3]"],
        **{**DARTS, "epsilon": [0.1, 0.2, 0.5]},
    )
    assert holds(mean, 0.5) and holds(median, 0.2) and length.verdict is True
    assert (mean.epsilon, median.epsilon) == (0.1, 0.2) and mean.episodes == median.episodes
    assert median.history().upper.iloc[-1] == median.upper
    assert [line.split()[0] for line in str(found).splitlines() if "confidence" in line] == [
        "R=?",
        "Rquantile(0.2)=?",
        "T<=5",
    ]


def test_two_policies_are_compared():
    edge, centre = (lambda _: [0.0]), (lambda _: [0.5])
    width = oddsmith.gym.compare(Darts, edge, centre, **DARTS)
    sign = oddsmith.gym.compare(Darts, centre, edge, return_range=(0, 1), **SURE)
    assert holds(width, 0.25) and sign.verdict is False and sign.episodes < width.episodes
    sure, wild = (lambda _: "sure"), (lambda _: "<b>wild</b>")
    assert holds(oddsmith.compare(Walk, sure, wild, 'P=? [F "top"]', epsilon=0.3, **SURE), 5 / 13)


def test_a_stochastic_policy_is_not_taken_for_a_deterministic_one():
    def either(_):
        return random.choice(["sure", "<b>wild</b>"])

    result = oddsmith.check(Walk, 'P=? [F "top"]', policy=either, epsilon=0.1, **SURE)
    assert result.knowledge == "opaque" and holds(result, 0.5)


def test_the_best_strategy_can_be_evaluated():
    goal = {"goal": lambda tile: tile == 15}
    best = oddsmith.gym.check("FrozenLake-v1", goal, 'Pmax=? [F "goal"]', epsilon=0.3, **SURE)
    assert holds(best, 14 / 17) and best.knowledge == "grey"
    strategy = best.strategy()
    played = oddsmith.gym.check(
        "FrozenLake-v1", goal, 'P=? [F "goal"]', policy=strategy, epsilon=0.3, **SURE
    )
    assert played.knowledge == "opaque" and played.upper >= strategy.certified > 0.3


def test_a_simulator_needs_no_states():
    class Pond:
        reward_names = ["casts", "fish"]

        def reset(self, seed):
            self.casts = 0
            return object()

        def step(self, _):
            self.casts += 1
            return oddsmith.Step(object(), [1, random.random()])

        def ended(self, _):
            return self.casts == 2

    result = oddsmith.check(Pond, 'R{"fish"}=? [C]', return_range=(0, 2), epsilon=0.2, **SURE)
    assert holds(result, 1)


def test_failures_name_the_episode():
    with pytest.raises(ZeroDivisionError) as caught:
        oddsmith.gym.evaluate("CartPole-v1", lambda seen: 1 // int(seen[0] < 0.04), **POLE)
    env = gymnasium.make("CartPole-v1")
    seen, over = env.reset(seed=caught.value.seed)[0], False
    while seen[0] < 0.04:
        assert not over
        seen, _, over, _, _ = env.step(1)
    with pytest.raises(oddsmith.OddsmithError, match="seed"):
        oddsmith.gym.evaluate("CartPole-v1", lean, return_range=(0, 30))
    with pytest.raises(ValueError, match="give a policy"):
        oddsmith.check(Walk, 'P=? [F "top"]', knowledge="opaque")
    with pytest.raises(TypeError, match="not a single"):
        oddsmith.gym.evaluate(gymnasium.make_vec("CartPole-v1", 2), lean, **POLE)


class Endless:
    label_names = ["far"]

    def reset(self, seed):
        self.place = 0
        return 0

    def step(self, _):
        self.place += 1
        return self.place

    def ended(self, _):
        return False

    def labels(self, place):
        return ["far"] * (place == 3)


@pytest.mark.parametrize(
    "needs, steps",
    [
        ([], 9),
        ([Need(steps=5)], 5),
        ([Need(steps=9, mask=1, label_sets=[1])], 3),
        ([Need(steps=9, mask=1, label_sets=[0])], 0),
        ([Need(steps=9, mask=1, label_sets=[1]), Need(steps=6)], 6),
    ],
)
def test_an_episode_is_cut_off_once_nothing_needs_it(needs, steps):
    results, play = Results(), Play(seeds=[1], policies=[0], labels=[0], max_steps=9, needs=needs)
    service = Service.of(Endless)
    service.answer(Batch(play=play), results)
    service.player.close()
    (episode,) = results.episodes
    assert (episode.steps, episode.cut_off) == (steps, True)
    assert list(episode.labels) == [0, 0, 1, 0, 0, 0, 0, 0, 0][:steps]


def test_a_timeout_does_not_wait_for_an_endless_episode():
    result = oddsmith.check(Endless, 'P=? [G !"far" | "far"]', max_steps=1e8, timeout=0.2)
    assert result.status in ("exhausted", "converged")


SERVED = {
    "serve": 'oddsmith.gym.serve("Pendulum-v1", {}, policy=lambda _: [0.0])',
    "serve_policy": 'oddsmith.gym.serve_policy("Pendulum-v1", lambda _: [0.0])',
}


def test_the_command_runs_such_workers():
    serve, timed = (python("-c", f"import oddsmith.gym; {code}") for code in SERVED.values())
    question = ["-p", "T=? [C<=300]", "--epsilon", 100]
    assert encloses(check("--exec", serve, *question), 300)
    last = check("--exec", timed, *question)
    assert encloses(last, 200) and last["upper"] < 300
    assert run("doctor", "--exec", timed).returncode == 0


def test_a_policy_that_steps_follow_keeps_its_rung_and_can_be_played():
    flags = ["--exec", python(HERE / "simulators.py", "Walk", "wild"), "-p", 'P=? [F "top"]']
    assert check(*flags, "--epsilon", 0.3)["knowledge"] == "grey"
    assert encloses(check(*flags, "--epsilon", 0.3, "--knowledge", "opaque"), 4 / 13)
