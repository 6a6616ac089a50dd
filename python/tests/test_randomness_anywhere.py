"""Builds simulators and policies with randomness in arbitrary places, and counts missed values."""

import math
import random
import threading
import types

import numpy
import oddsmith
import oddsmith.gym
from environments import Pays, always_holds
from gymnasium.spaces import Discrete
from oddsmith import Batched

JOBS, DELTA, FALSE_ALARM = 60, 0.01, 1e-4


class Congruential:
    def __init__(self, start):
        self.last = start

    def __call__(self):
        self.last = (self.last * 6364136223846793005 + 1442695040888963407) % 2**64
        return self.last / 2**64


def buffered(start):
    draws = numpy.random.default_rng(start).random(20_000).tolist()
    return lambda: draws.pop()


def yielded(start):
    draws = iter(numpy.random.default_rng(start).random(20_000).tolist())
    return lambda: next(draws)


def out_of_sight(start):
    store = threading.local()
    store.draw = random.Random(start).random
    return lambda: store.draw()


def sampled(start):
    space = Discrete(10**6, seed=start)
    return lambda: space.sample() / 10**6


def seeded_once(library):
    def source(start):
        library.seed(start)
        return lambda: library.random()

    return source


# From a number to a function that gives uniform draws. None of them heeds an episode's seed.
SOURCES = [
    lambda start: random.Random(start).random,
    lambda start: numpy.random.default_rng(start).random,
    lambda start: numpy.random.RandomState(start).rand,
    Congruential,
    buffered,
    yielded,
    out_of_sight,
    sampled,
    seeded_once(random),
    seeded_once(numpy.random),
]


def in_list(draw):
    held = [None, draw]
    return lambda: held[1]()


def in_dict(draw):
    held = {"noise": draw}
    return lambda: held["noise"]()


def in_object(draw):
    held = types.SimpleNamespace(noise=draw)
    return lambda: held.noise()


def random_coin(chooser):
    """Its odds, and a function that makes one. All that it makes give the same tosses."""
    source, start = chooser.choice(SOURCES), chooser.randrange(2**32)
    holders = chooser.choices([in_list, in_dict, in_object], k=chooser.randrange(4))
    odds = chooser.choice([0.25, 0.5, 0.75])

    def make():
        draw = source(start)
        for holder in holders:
            draw = holder(draw)
        return lambda: int(draw() < odds)

    return odds, make


def environment(make_coin, place):
    class Tosses(Pays):
        def __init__(self):
            super().__init__()
            self.coin = make_coin()

        def reset(self, *, seed=None, options=None):
            super().reset(seed=seed)
            self.heads = self.coin() if place == "reset" else 0
            return 2 + self.heads, {}

        def step(self, action):
            side = {"reset": lambda: self.heads, "step": self.coin, "policy": lambda: action}
            return int(side[place]()), 0.0, True, False, {}

    return Tosses


def simulator(make_coin, place, members):
    class Tosses:
        label_names = ["heads"]

        def __init__(self):
            self.coin = make_coin()

        def reset(self, seed):
            self.state = 2 + (self.coin() if place == "reset" else 0)
            return self.state

        def actions(self, state):
            return [0, 1] if state > 1 else []

        def labels(self, state):
            return ["heads"] * (state == 1)

        def step(self, action):
            return self.coin() if place == "step" else self.successors_of(self.state, action)[0]

        def successors_of(self, state, action):
            return {"reset": [state - 2], "step": [0, 1], "policy": [action]}[place]

    if "lists" in members:
        Tosses.initial_states = lambda self: [2, 3] if place == "reset" else [2]
        Tosses.successors = Tosses.successors_of
    if "restores" in members:
        Tosses.restore = lambda self, state, seed: setattr(self, "state", state)
    return Tosses


PATHS = ["opaque", "batched", "gym black", "black", "grey lists", "black restores"]


def misses(number, **settings):
    chooser = random.Random(number)
    path, place = PATHS[number % len(PATHS)], chooser.choice(["reset", "step", "policy"])
    odds, make_coin = random_coin(chooser)
    coin = make_coin() if place == "policy" else None

    def policy(_):
        return coin() if coin else 0

    question, labels = 'P=? [F "heads"]', {"heads": lambda seen: seen == 1}
    workers = 2 if number % 5 == 0 else 1
    settings |= {"delta": DELTA, "epsilon": 0.2, "seed": number, "workers": workers}
    settings |= {"lookahead": 256, "progress": False}
    if path == "batched":
        policy = Batched(lambda rows, one=policy: [one(None)] * len(rows), 256)
    if path in ("opaque", "batched"):
        env = environment(make_coin, place)
        result = oddsmith.gym.evaluate(env, policy, question, labels=labels, **settings)
    elif path == "gym black":
        env = environment(make_coin, place)
        result = oddsmith.gym.check(env, labels, question, policy=policy, p_min=0.25, **settings)
    else:
        settings |= {"knowledge": "grey"} if "grey" in path else {"p_min": 0.25}
        made = simulator(make_coin, place, path.split())
        result = oddsmith.check(made, question, policy=policy, **settings)
    assert result.status == "converged"
    return not always_holds(result, odds)


def most_misses():
    """A sound job's misses exceed this with a probability below FALSE_ALARM."""
    odds = [math.comb(JOBS, k) * DELTA**k * (1 - DELTA) ** (JOBS - k) for k in range(JOBS + 1)]
    return next(most for most in range(JOBS) if sum(odds[most + 1 :]) < FALSE_ALARM)


def test_bounds_hold_wherever_the_randomness_is():
    missed = [number for number in range(JOBS) if misses(number)]
    print(f"{len(missed)} of {JOBS} missed")
    assert len(missed) <= most_misses(), missed


def test_they_do_not_without_the_trial():
    def is_wrong(number):
        try:
            return misses(number, trust_seeds=True)
        except (oddsmith.OddsmithError, ValueError):
            return False

    missed = sum(map(is_wrong, range(JOBS)))
    print(f"{missed} of {JOBS} missed")
    assert missed > most_misses()
