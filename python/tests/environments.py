"""Small Gymnasium environments and models with known values."""

import gymnasium
import numpy
from gymnasium.spaces import Discrete

SURE = {"delta": 1e-4, "seed": 0, "progress": False}
MEAN = {"return_range": (0, 1), "epsilon": 0.1, **SURE}


def always_holds(result, value):
    return all(one.lower - 1e-9 <= value <= one.upper + 1e-9 for one in result.updates())


class Pays(gymnasium.Env):
    """One step, which earns its action."""

    def __init__(self):
        self.observation_space, self.action_space = Discrete(100), Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.tosses = self.heads = 0
        return 0, {}

    def step(self, action):
        return 1 + int(action), float(action), True, False, {}


class Majority(Pays):
    """Five fair tosses. Most are heads with probability one half, which earns 1."""

    def toss(self):
        return self.np_random.random() < 0.5

    def step(self, action):
        self.tosses, self.heads = self.tosses + 1, self.heads + int(self.toss())
        is_over = self.tosses == 5
        return 10 * self.tosses + self.heads, float(is_over and self.heads > 2), is_over, False, {}


WON = {"won": lambda seen: seen > 52}


class Zeros:
    """A model with the signature of Stable-Baselines3's."""

    def __init__(self):
        self.sizes = set()

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.sizes.add(len(observation))
        return numpy.zeros(len(observation), int), None
