"""Episodes that their seeds do not fix are played in a way that keeps them independent."""

import importlib
import itertools
import random
import secrets
import threading
import time

import gymnasium
import numpy
import oddsmith
import oddsmith.gym
import pytest
from environments import MEAN, SURE, WON, Majority, Pays, Zeros, always_holds
from gymnasium.wrappers import RecordEpisodeStatistics, TimeLimit
from oddsmith import Batched, Step
from oddsmith.gym import check, compare, evaluate
from oddsmith.serving.service import Service
from oddsmith.trials.imported import imported_values, require_same

ALONE = "one instance played one episode at a time"
BLACK = {"p_min": 0.5, "epsilon": 0.3, "lookahead": 256, **SURE}


class OwnCoin(Majority):
    def __init__(self):
        super().__init__()
        self.coin = numpy.random.default_rng(7)

    def toss(self):
        return self.coin.random() < 0.5


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("env", [OwnCoin, OwnCoin()], ids=["factory", "copies"])
def test_instances_that_would_repeat_each_other_give_way_to_one(env, workers):
    played = evaluate(env, Batched(Zeros(), size=256), workers=workers, **MEAN)
    stepped = check(env, WON, 'Pmax=? [F "won"]', workers=workers, **BLACK)
    for result in (played, stepped):
        assert always_holds(result, 0.5) and result.status == "converged"
        assert ALONE in result.message and "coin" in result.message


def test_a_generator_that_the_trial_never_sees_drawn_from_is_doubted_too():
    class Rare(OwnCoin):
        def step(self, action):
            is_rare = self.np_random.random() < 1e-3
            return 0, float(is_rare and self.toss()), True, False, {}

    assert "repeat each other's draws" in evaluate(Rare, Zeros(), **MEAN).message
    assert ALONE not in evaluate(Rare, lambda _: 0, **MEAN).message


def test_randomness_that_only_the_daemons_replays_show_restarts_the_job():
    class Late:
        """Its tosses begin after the steps of a trial, and come from where nobody can look."""

        reward_names = ["won"]

        def __init__(self):
            self.hidden = threading.local()
            self.hidden.coin = random.Random(3)

        def reset(self, seed):
            self.time = 0
            return 0

        def step(self, _):
            self.time += 1
            return Step(self.time, [self.hidden.coin.random() if self.time == 300 else 0])

        def ended(self, time):
            return time == 300

    result = oddsmith.check(Late, "R=? [C]", policy=Batched(list, size=128), **MEAN)
    assert always_holds(result, 0.5) and ALONE in result.message and result.seeding == "ignored"


def test_the_spaces_of_copies_are_seeded():
    class Sampled(Pays):
        def step(self, action):
            return 0, float(self.observation_space.sample() % 2), True, False, {}

    env = Sampled()
    env.observation_space.seed(1)
    result = evaluate(env, model := Zeros(), **MEAN)
    assert always_holds(result, 0.5) and ALONE not in result.message and model.sizes == {32}


@pytest.mark.parametrize("seeds_it", [False, True])
@pytest.mark.parametrize("library", [random, numpy.random])
def test_a_global_generator_gives_each_episode_its_own_stream(library, seeds_it):
    class Global(Majority):
        def reset(self, *, seed=None, options=None):
            if seeds_it:
                library.seed(seed % 2**32)
            return super().reset(seed=seed)

        def toss(self):
            return library.random() < 0.5

    batched, alone = evaluate(Global, Zeros(), **MEAN), evaluate(Global, lambda _: 0, **MEAN)
    assert batched.episodes >= alone.episodes
    stepped = [check(Global, WON, 'Pmax=? [F "won"]', slots=slots, **BLACK) for slots in (2, 64)]
    assert stepped[0] == stepped[1]
    for result in (batched, stepped[0]):
        assert always_holds(result, 0.5) and not result.message and result.seeding is None


def counted():
    calls = itertools.count()
    return lambda rows: numpy.full(len(rows), int(next(calls) % 10 == 0))


ONE_COIN_FOR_ALL_ROWS = {
    "global": lambda: lambda rows: numpy.full(len(rows), int(numpy.random.rand() < 0.1)),
    "own": lambda: lambda rows, coin=random.Random(1): [int(coin.random() < 0.1)] * len(rows),  # noqa: B008
    "counter": counted,
}


@pytest.mark.parametrize("make", ONE_COIN_FOR_ALL_ROWS.values(), ids=ONE_COIN_FOR_ALL_ROWS)
def test_a_stochastic_batched_policy_gets_one_row_at_a_time(make):
    result = evaluate(Pays, Batched(make(), size=256), **MEAN)
    assert always_holds(result, 0.1) and "one observation at a time" in result.message


def test_fresh_entropy_makes_a_batched_policy_stochastic_however_rarely_it_shows():
    def explore(rows):
        return [int(secrets.randbelow(10**9) == 0)] * len(rows)

    assert "one observation at a time" in evaluate(Pays, Batched(explore), **MEAN).message


def test_a_policy_that_draws_only_in_rare_states_is_caught_as_it_does():
    class Start(Pays):
        def reset(self, *, seed=None, options=None):
            return super().reset(seed=seed)[0] + int(self.np_random.random() < 0.02), {}

    def explore(rows):
        return rows * int(random.random() < 0.5) if rows.any() else rows

    batched, alone = (evaluate(Start, Batched(explore, n), lookahead=128, **MEAN) for n in (32, 1))
    assert "drew from one generator" in batched.message
    assert (batched.lower, batched.upper) == (alone.lower, alone.upper)


def test_a_policy_whose_rows_look_at_each_other_gets_them_singly():
    def above_average(rows):
        return (rows > rows.mean()).astype(int)

    class Twice(Pays):
        def step(self, action):
            self.tosses += 1
            return int(self.np_random.integers(100)), action / 2, self.tosses == 2, False, {}

    assert always_holds(evaluate(Twice, Batched(above_average), **MEAN), 0)


def test_compared_batches_share_no_draws_across_seeds():
    def shifted(rows):
        numpy.random.random()
        return (numpy.random.random(len(rows)) > 0.5).astype(int)

    def plain(rows):
        return (numpy.random.random(len(rows)) < 0.5).astype(int)

    settings = {**MEAN, "epsilon": 0.2, "lookahead": 128}
    batched, alone = (
        compare(Pays, Batched(plain, n), Batched(shifted, n), **settings) for n in (32, 1)
    )
    assert always_holds(batched, 0) and (batched.lower, batched.upper) == (alone.lower, alone.upper)


def test_the_trial_always_notices_an_unseeded_coin():
    def coin_from(start):
        class Coin:
            reward_names = ["heads"]

            def __init__(self):
                self.coin = random.Random(start)

            def reset(self, seed):
                return 0

            def step(self, _):
                return Step(1, [self.coin.random() < 0.5])

            def ended(self, state):
                return state == 1

        return Coin

    assert all(Service.of(coin_from(start)).examine(1).single for start in range(40))


def test_instances_that_differ_are_not_mixed():
    odds = itertools.cycle([0.0, 1.0])

    class Biased(Pays):
        def __init__(self):
            super().__init__()
            self.odds = next(odds)

        def step(self, action):
            return 0, float(self.np_random.random() < self.odds), True, False, {}

    result = evaluate(Biased, Zeros(), **MEAN)
    assert always_holds(result, 0) and ALONE in result.message


class Fork:
    label_names = ["right"]

    def reset(self, seed):
        self.coin = random.Random(seed)
        return 0

    def actions(self, state):
        return [] if state else [1, 2]

    def step(self, action):
        return action

    def labels(self, state):
        return ["right"] * (state == 2)


class Toss(Fork):
    def actions(self, state):
        return [] if state else ["toss"]

    def step(self, action):
        return self.coin.choice([1, 2])


RIGHT = 'P=? [F "right"]'


def test_a_function_that_gives_one_instance_twice_gets_one_slot():
    only = Toss()
    result = oddsmith.check(lambda: only, RIGHT, **BLACK)
    assert always_holds(result, 0.5) and "same instance twice" in result.message


@pytest.mark.parametrize("asked", [{"p_min": 0.5}, {"knowledge": "black"}, {"access": "restore"}])
def test_a_stochastic_policy_is_not_frozen(asked):
    def policy(_):
        return random.choice([1, 2])

    result = oddsmith.check(Fork, RIGHT, policy=policy, epsilon=0.1, **asked, **SURE)
    assert always_holds(result, 0.5) and result.knowledge == "opaque"
    assert "the job is opaque, since the policy draws" in result.message


def test_a_policy_that_is_stochastic_in_one_rare_state_is_not_frozen_either():
    class Detour(Fork):
        def reset(self, seed):
            return -1 if random.Random(seed).random() < 0.05 else 0

        def actions(self, state):
            return [1, 2] if state <= 0 else []

    def policy(state):
        return random.choice([1, 2]) if state else 1

    result = oddsmith.check(Detour, RIGHT, policy=policy, p_min=0.05, epsilon=0.02, **SURE)
    assert always_holds(result, 0.025) and result.knowledge == "opaque"


def test_a_policy_with_a_memory_is_not_frozen():
    class Hinted(Fork):
        def reset(self, seed):
            self.time = 0
            return random.Random(seed).choice([-1, -2])

        def actions(self, state):
            return [1, 2] if state <= 0 else []

        def step(self, action):
            self.time += 1
            return action * (self.time == 2)

    class Remembers:
        hint = 1

        def __call__(self, state):
            self.hint = -state or self.hint
            return self.hint

    result = oddsmith.check(Hinted, RIGHT, policy=Remembers(), **BLACK)
    assert always_holds(result, 0.5) and result.knowledge == "opaque"


def test_a_restore_that_keeps_what_a_reset_drew_goes_unused():
    class Predrawn(Toss):
        def reset(self, seed):
            self.luck = random.Random(seed).random()
            return 0

        def restore(self, state, seed):
            pass

        def step(self, action):
            return 1 + (self.luck < 0.5)

    result = oddsmith.check(Predrawn, RIGHT, **BLACK)
    assert always_holds(result, 0.5) and "keeps `simulator.luck`" in result.message


def test_a_setting_that_other_processes_would_miss_keeps_the_job_in_one(tmp_path, monkeypatch):
    (tmp_path / "weather.py").write_text("WIND = 0.1")
    monkeypatch.syspath_prepend(tmp_path)
    weather = importlib.import_module("weather")
    weather.WIND = 0.9

    class Blown(Pays):
        def step(self, action):
            time.sleep(0.001)
            return 0, float(self.np_random.random() < weather.WIND), True, False, {}

    result = evaluate(Blown, lambda _: 0, workers=2, **{**MEAN, "epsilon": 0.04})
    assert always_holds(result, 0.9)
    with pytest.raises(ValueError, match="`weather.WIND` has another value"):
        before = imported_values(Blown)
        weather.WIND = 0.1
        require_same(imported_values(Blown), before)


def test_what_nobody_reads_or_can_look_into_does_no_harm():
    class Sealed(type):
        @property
        def __module__(cls):
            raise AttributeError("__module__")

    class Noted(Majority):
        def __init__(self):
            super().__init__()
            self.name, self.body = secrets.token_hex(), Sealed("Body", (), {})()

        def step(self, action):
            self.took = time.perf_counter_ns()
            return *super().step(action)[:4], None

    result = evaluate(Noted, Zeros(), **MEAN)
    assert always_holds(result, 0.5) and not result.message


def test_a_restore_that_rewinds_its_generator_goes_unused():
    class Rewinds(Toss):
        def restore(self, state, seed):
            self.coin = random.Random(0)

    result = oddsmith.check(Rewinds, RIGHT, **BLACK)
    assert always_holds(result, 0.5) and result.access == "reset"
    assert "restore went unused" in result.message
    with pytest.raises(ValueError, match="every restore puts `simulator.coin` into the same"):
        oddsmith.check(Rewinds, RIGHT, access="restore", **BLACK)


class Uniform:
    reward_names = ["draw"]

    def reset(self, seed):
        self.draw = random.Random(seed).random()

    def step(self, _):
        return Step(1, [self.draw])

    def ended(self, state):
        return state == 1


def reading_seeds(read):
    class Reads(Uniform):
        def reset(self, seed):
            super().reset(read(seed))

    return Reads


@pytest.mark.parametrize("read", [lambda seed: min(seed, 2**63 - 1), lambda seed: int(float(seed))])
def test_seeds_survive_signed_integers_and_doubles(read):
    result = oddsmith.check(reading_seeds(read), "R=? [C]", **MEAN)
    assert result == oddsmith.check(Uniform, "R=? [C]", **MEAN) and always_holds(result, 0.5)


def test_clipped_seeds_are_narrowed():
    clips = reading_seeds(lambda seed: min(seed, 2**31 - 1))
    result = oddsmith.check(clips, "R=? [C]", **MEAN)
    assert always_holds(result, 0.5) and "seed_bits=31" in repr(result)
    with pytest.raises(oddsmith.OddsmithError, match="seed_bits=31"):
        oddsmith.check(clips, "R=? [C]", seed_bits=40, **MEAN)


def test_clipping_shows_in_a_generator_although_episodes_rarely_differ():
    class Fails(Toss):
        def reset(self, seed):
            return super().reset(min(seed, 2**32 - 1))

        def step(self, action):
            return 1 + (self.coin.random() < 0.01)

    result = oddsmith.check(Fails, RIGHT, knowledge="opaque", epsilon=0.01, **SURE)
    assert always_holds(result, 0.01) and "seed_bits=32" in repr(result)


def test_numpys_old_generator_gets_seeds_that_it_takes():
    class Old(Pays):
        def reset(self, *, seed=None, options=None):
            self.old = numpy.random.RandomState(seed)
            return 0, {}

        def step(self, action):
            return 0, self.old.rand(), True, False, {}

    result = evaluate(Old, lambda _: 0, **MEAN)
    assert always_holds(result, 0.5) and "seed_bits=32" in repr(result)
    assert evaluate(Old, lambda _: 0, seed_bits=32, **MEAN).lower == result.lower
    with pytest.raises(ValueError, match="give seed_bits=32"):
        evaluate(Old, lambda _: 0, seed_bits=53, **MEAN)
    with pytest.raises(ValueError, match=r"2\*\*32") as raised:
        evaluate(Old, lambda _: 0, trust_seeds=True, **MEAN)
    assert "seed_bits=32" in raised.value.__notes__[0]


def test_a_reset_that_always_seeds_alike_is_named():
    class Fixed(Majority):
        def reset(self, *, seed=None, options=None):
            return super().reset(seed=42)

    with pytest.warns(RuntimeWarning, match="all episodes make the same draws"):
        assert "the same draws" in evaluate(Fixed, lambda _: 0, **MEAN).message

    class Lake(gymnasium.Wrapper):
        def reset(self, *, seed=None, options=None):
            return super().reset(seed=42)

    def on(is_slippery):
        env = Lake(gymnasium.make("FrozenLake-v1", is_slippery=is_slippery))
        return check(env, {"goal": lambda tile: tile == 15}, 'Pmax=? [F "goal"]', **BLACK)

    assert always_holds(on(False), 1)
    with pytest.raises(ValueError, match="steps are not independent"):
        on(True)


@pytest.mark.parametrize("name", ["CartPole-v1", "FrozenLake-v1", "Blackjack-v1", "Acrobot-v1"])
def test_an_ordinary_environment_stays_batched(name):
    used = RecordEpisodeStatistics(TimeLimit(gymnasium.make(name), 20))
    used.reset(seed=0)
    used.step(used.action_space.sample()), used.observation_space.sample()
    for env in (name, used):
        policy = Batched(lambda rows: [0] * 32)
        result = evaluate(env, policy, "Tmedian=? [C]", epsilon=1000, **SURE)
        assert not result.message and result.seeding is None


def test_the_checks_add_at_most_sixteen_episodes_and_a_hundredth():
    resets = []

    class Counted(Majority):
        def reset(self, *, seed=None, options=None):
            resets.append(seed)
            return super().reset(seed=seed)

    for epsilon in (0.5, 0.05):
        resets.clear()
        result = evaluate(Counted, Batched(Zeros(), 4), **{**MEAN, "epsilon": epsilon})
        checks = len(resets) - len(set(resets)) + 2
        assert 4 < checks <= 16 + len(set(resets)) / 100
        assert result.episodes <= len(set(resets))
