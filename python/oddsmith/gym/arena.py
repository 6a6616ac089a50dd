"""A Gymnasium environment with any spaces, for whole episodes under a policy."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import gymnasium
import numpy
from gymnasium import wrappers
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ..introspection.generators import Generators, is_space
from ..introspection.reachable import walk
from ..policy.normalisation import is_vec_normalize
from ..sampling.episodes import Outcome, masking
from ..simulation.rewards import as_number
from .steps import is_gymnasiums_own, step_of
from .trust import all_layers

Labels = Mapping[str, Callable[[Any], Any]]


class GymArena:
    """Policies and labels see `state(observation)`.

    With `time_limit`, truncation is an episode's end. Without, it cuts the episode off. No code of
    the user's can see the wrappers of a `private` environment.
    """

    reward_names: Sequence[str] = ("reward",)

    def __init__(
        self,
        env: Any,
        labels: Labels,
        state: Callable[[Any], Any] | None,
        time_limit: bool,
        borrowed: bool = False,
        private: bool = False,
    ) -> None:
        require_single(env)
        self.label_names: Sequence[str] = list(labels)
        self.truncation_ends = time_limit
        self.longest_episode = _time_limit(env) if time_limit else None
        self._env, self._state, self._borrowed = env, state, borrowed
        self._tests = list(labels.values())
        self.layers = all_layers(env)
        self._masking = masking(self.layers)
        self.has_masks = self._masking is not None
        self.spaces: Sequence[Any] = spaces_of(env)
        # Seeding one takes as long as a step.
        others = self.spaces if may_sample_spaces(env) else ()
        self._spaces = Generators(env.action_space, env.unwrapped.action_space, *others, shared=())
        # Counting steps here spares three wrappers' calls, which pays for much of the seeding.
        counts_steps = private and time_limit and type(env) is wrappers.TimeLimit
        self.ends_after = self.longest_episode if counts_steps else None
        self._step = step_of(env.env if counts_steps else env)
        self._rows = 0
        self._batch_of_actions: Any = None
        self.step: Callable[[Any], Outcome] = self._step if state is None else self._step_to_state

    def reset(self, seed: int) -> tuple[Any, bool]:
        self._spaces.seed(seed)
        observation, _ = self._env.reset(seed=seed)
        return observation if self._state is None else self._state(observation), False

    def _step_to_state(self, action: Any) -> Outcome:
        assert self._state
        observation, reward, terminated, truncated, info = self._step(action)
        return self._state(observation), reward, terminated, truncated, info

    def choices(self) -> Sequence[Any]:
        space = self._env.action_space
        return range(int(space.start), int(space.start + space.n))

    def mask(self) -> Any:
        return copy.copy(self._masking.action_masks())

    def label_set(self, state: Any, labels: Sequence[int]) -> int:
        found = 0
        for bit, label in enumerate(labels):
            if self._tests[label](state):
                found |= 1 << bit
        return found

    def copy_of(self, reward: Any, rewards: Sequence[int]) -> Any:
        return as_number(reward) if rewards else None

    def columns(self, earned: list[Any], rewards: Sequence[int]) -> list[float]:
        return earned if len(rewards) == 1 else [value for value in earned for _ in rewards]

    def stack(self, states: list[Any], starts: list[bool]) -> tuple[Any, Any]:
        if self._rows != len(states):
            self._rows = len(states)
            self._batch_of_actions = batch_space(self._env.action_space, self._rows)
        space = self._env.observation_space
        if self._state is not None or isinstance(space, gymnasium.spaces.Box):
            return numpy.array(states), numpy.array(starts)
        empty: Any = create_empty_array(space, self._rows)
        return concatenate(space, states, empty), numpy.array(starts)

    def unstack(self, actions: Any) -> list[Any]:
        if hasattr(actions, "detach"):
            actions = actions.detach().cpu().numpy()
        if isinstance(actions, list):
            return actions
        return list(iterate(self._batch_of_actions, actions))

    def close(self) -> None:
        if not self._borrowed:
            self._env.close()


def require_single(env: Any) -> None:
    if not isinstance(env, gymnasium.Env) or hasattr(env.unwrapped, "num_envs"):
        also = ", and these statistics as vec_normalize=" if is_vec_normalize(env) else ""
        raise TypeError(
            f"this {type(env).__name__} is not a single Gymnasium environment; give one, its id, "
            f"or a function that makes one{also}"
        )


def spaces_of(env: Any) -> list[Any]:
    layers = all_layers(env)
    members = [vars(one) for layer in layers for one in (layer, *type(layer).__mro__)]
    return list(
        {id(one): one for held in members for one in held.values() if is_space(one)}.values()
    )


def may_sample_spaces(env: Any) -> bool:
    """A reset does not seed them, so copies repeat their draws. Gymnasium's own code makes none."""
    layers = all_layers(env)
    held = (one for layer in layers for one in vars(layer).values())
    return not all(map(is_gymnasiums_own, layers)) or any(map(callable, held))


def _time_limit(env: Any) -> int | None:
    """That of a TimeLimit whose truncation no code of the user's can hide."""
    while isinstance(env, gymnasium.Wrapper):
        if type(env) is wrappers.TimeLimit:
            return int(env._max_episode_steps)
        if not type(env).step.__module__.startswith("gymnasium."):
            break
        env = env.env
    return None


def unvectorised(env: Any) -> tuple[Any, Any]:
    """The one environment inside Stable-Baselines3's wrappers, and its `VecNormalize` if any."""
    inner, statistics = env, None
    while type(inner).__name__ in ("VecNormalize", "VecMonitor", "VecCheckNan"):
        if is_vec_normalize(inner):
            statistics = inner
        inner = inner.venv
    if type(inner).__name__ == "DummyVecEnv" and len(inner.envs) == 1:
        return inner.envs[0], statistics
    return env, None


class Copies:
    """Makes copies of an environment that the user has made."""

    def __init__(self, env: Any) -> None:
        require_single(env)
        self.original = env

    def __call__(self) -> Any:
        return copy.deepcopy(self.__getstate__()["original"])

    def reach_the_original(self) -> bool:
        """A function is not copied, and so it keeps the very objects that it names."""
        layers = set(map(id, all_layers(self.original)))
        return any(id(held.value) in layers for held in walk(self()))

    def __getstate__(self) -> dict[str, Any]:
        if isinstance(self.original.unwrapped, gymnasium.utils.EzPickle):
            raise TypeError(
                f"a copy of {self.original.unwrapped} would lose what was changed since it was "
                "made; give its id, or a function that makes it"
            )
        return vars(self)
