"""Simulators for the tests, each served by `python simulators.py NAME`."""

import random
import sys
from dataclasses import dataclass

import oddsmith
import oddsmith.slots


@dataclass(frozen=True)
class Spot:
    height: int


class Walk:
    """From height 2, reaches 4 before 0 with probability 9/13 at best."""

    label_names = ["top"]

    def reset(self, seed):
        self.random, self.height = random.Random(seed), 2
        return Spot(2)

    def actions(self, spot):
        return ["sure", "<b>wild</b>"] if 0 < spot.height < 4 else []

    def chance(self, action):
        return 0.6 if action == "sure" else 0.4

    def step(self, action):
        self.height += 1 if self.random.random() < self.chance(action) else -1
        return Spot(self.height)

    def labels(self, spot):
        return ["top"] if spot.height == 4 else []

    def initial_states(self):
        return [Spot(2)]

    def successors(self, spot, action):
        return [Spot(spot.height + 1), Spot(spot.height - 1)]


class Markup(Walk):
    label_names = ["<img src=x onerror=alert(1)>"]

    def labels(self, spot):
        return self.label_names if spot.height == 4 else []


class Crashing(Walk):
    def chance(self, action):
        return 0.5 / (self.height - 1)


class Unseeded(Walk):
    def reset(self, seed):
        return super().reset(None)


class SharedGenerator(Walk):
    def reset(self, seed):
        random.seed(seed)
        self.random, self.height = random, 2
        return Spot(2)


class Momentum(Walk):
    def reset(self, seed):
        self.rose = False
        return super().reset(seed)

    def chance(self, action):
        return 0.7 if self.rose else 0.4

    def step(self, action):
        before, after = self.height, super().step(action)
        self.rose = after.height > before
        return after


class Fickle(Walk):
    def labels(self, spot):
        return ["top"] if random.random() < 0.5 else []


class Undeclared(Walk):
    def successors(self, spot, action):
        return [Spot(spot.height + 1)]


class Straying(Walk):
    """Its worker draws other numbers than the protocol's."""

    def __init__(self):
        oddsmith.sampling.slots.INCREMENT = 1


if __name__ == "__main__":
    policy = (lambda spot: "<b>wild</b>") if sys.argv[2:] == ["wild"] else None
    oddsmith.serve(globals()[sys.argv[1]], policy=policy, trust_seeds="trusted" in sys.argv)
