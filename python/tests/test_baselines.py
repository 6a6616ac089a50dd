"""Real Stable-Baselines3 models score what their own evaluators give them."""

import math

import gymnasium
import numpy
import oddsmith.gym
import pytest
from environments import SURE
from gymnasium.spaces import Box, Discrete
from oddsmith import Batched

pytestmark = pytest.mark.slow
EPISODES = 4000
# Hoeffding's margin for the evaluator's own mean, at the jobs' delta.
MARGIN = math.sqrt(math.log(2 / SURE["delta"]) / (2 * EPISODES))
MEAN = {"return_range": (0, 1), "epsilon": 0.05, **SURE}


class Gauge(gymnasium.Env):
    """It pays for saying whether a reading near 1000 is above that."""

    def __init__(self):
        self.observation_space, self.action_space = Box(0, 2000, (1,)), Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.reading = numpy.float32([1000 + self.np_random.choice([-1, 1])])
        return self.reading, {}

    def step(self, action):
        return self.reading, float(action == (self.reading[0] > 1000)), True, False, {}


class Locked(Gauge):
    """Only its mask tells the right answer."""

    def reset(self, *, seed=None, options=None):
        return 0 * super().reset(seed=seed)[0], {}

    def action_masks(self):
        return numpy.arange(2) == (self.reading[0] > 1000)


def agrees(result, own):
    print(f"{result}\nits own evaluator: {own:.4f}")
    return result.status == "converged" and result.lower - MARGIN <= own <= result.upper + MARGIN


def test_ppo_under_vec_normalize(tmp_path):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    env = VecNormalize(make_vec_env(Gauge, seed=0))
    model = PPO("MlpPolicy", env, n_steps=512, seed=0).learn(4096)
    env.training = False
    own = evaluate_policy(model, env, EPISODES)[0]
    assert own > 0.9
    result = oddsmith.gym.evaluate(Gauge, model, workers=2, **MEAN)
    assert agrees(result, own) and "one " not in result.message
    assert agrees(oddsmith.gym.evaluate(env, model, **MEAN), own)

    model.save(tmp_path / "model"), env.save(saved := tmp_path / "statistics.pkl")
    loaded = PPO.load(tmp_path / "model")
    assert agrees(oddsmith.gym.evaluate(Gauge, loaded, vec_normalize=saved, workers=2, **MEAN), own)
    bare = oddsmith.gym.evaluate(Gauge, loaded, **MEAN)
    assert not agrees(bare, own) and "trained under VecNormalize" in bare.message


def test_a_saved_dqn_without_its_statistics_gets_a_note(tmp_path):
    from stable_baselines3 import DQN
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import VecNormalize

    for wrap in (VecNormalize, lambda env: env):
        DQN("MlpPolicy", wrap(make_vec_env(Gauge, seed=0)), seed=0).learn(50).save(tmp_path / "dqn")
        result = oddsmith.gym.evaluate(Gauge, DQN.load(tmp_path / "dqn"), max_episodes=32, **MEAN)
        assert ("trained under VecNormalize" in result.message) == (wrap is VecNormalize)


def test_maskable_ppo():
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    env = Monitor(Locked())
    model = MaskablePPO("MlpPolicy", env, n_steps=64, seed=0).learn(64)
    own = evaluate_policy(model, env, EPISODES)[0]
    result = oddsmith.gym.evaluate(env, model, **MEAN)
    assert own == 1 and agrees(result, own) and not result.message


def test_dqn_that_explores():
    from stable_baselines3 import DQN
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    class Centred(gymnasium.ObservationWrapper):
        def observation(self, reading):
            return reading - 1000

    env = Monitor(Centred(Gauge()))
    model = DQN("MlpPolicy", env, learning_rate=1e-2, exploration_final_eps=0.2, seed=0).learn(2000)
    for deterministic in (True, False):
        own = evaluate_policy(model, env, EPISODES, deterministic=deterministic)[0]
        result = oddsmith.gym.evaluate(env, Batched(model, deterministic=deterministic), **MEAN)
        assert agrees(result, own)
        assert ("one observation at a time" in result.message) is not deterministic
    assert 0.8 < own < 0.95
