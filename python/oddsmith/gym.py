"""Gymnasium environments with discrete actions, as simulators. It needs the extra `gym`."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import gymnasium
from gymnasium import wrappers

from . import worker
from .simulator import Step
from .states import encode, name_of

Labels = Mapping[str, Callable[[Any], Any]]

# These change neither the odds nor the observations, so the table beneath them still holds.
_HARMLESS = (wrappers.TimeLimit, wrappers.OrderEnforcing, wrappers.PassiveEnvChecker)


@dataclass(frozen=True)
class Marked:
    """A state that its observation alone does not identify."""

    plain: Any
    ended: bool
    unusual_reward: float | None = None
    """Tells apart two ways to one observation, since a reward must follow from the next state."""


def _plain(state: Any) -> Any:
    return state.plain if type(state) is Marked else state


class GymSimulator:
    """`labels` maps each label to a test of the state, which is `state(observation)`.

    `terminated` absorbs, `truncated` cuts an episode off, and `info["action_mask"]` is honoured.
    An environment with a table `P`, as the toy-text ones have, allows grey box.
    """

    reward_names = ("reward",)

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        labels: Labels,
        state: Callable[[Any], Any] | None = None,
    ) -> None:
        space = env.action_space
        if not isinstance(space, gymnasium.spaces.Discrete):
            raise TypeError(f"the action space must be Discrete, not {space}; wrap the environment")
        self.label_names = list(labels)
        self._env: Any = env
        self._labels, self._state = labels, state
        self._all_actions = range(int(space.start), int(space.start + space.n))
        self._core: Any = env.unwrapped
        self._table: Any = _table(env) if state is None else None
        self._may_have_twins = self._table is not None and _may_have_twins(self._table)
        self._step = _unchecked(env).step
        self._current: Any = None
        self._mask: Any = None
        if self._table is not None and hasattr(self._core, "initial_state_distrib"):
            self.initial_states = self._initial_states
            self.successors = self._successors

    def reset(self, seed: int) -> Any:
        observation, info = self._env.reset(seed=seed)
        self._current = observation if self._state is None else self._state(observation)
        self._mask = info.get("action_mask")
        return self._current

    def step(self, action: int) -> Step[Any]:
        observation, reward, terminated, truncated, info = self._step(action)
        before, self._mask = self._current, info.get("action_mask")
        state = self._current = observation if self._state is None else self._state(observation)
        if terminated or self._may_have_twins:
            state = self._mark(before, action, state, reward, terminated)
        return Step(state, (reward,), truncated and not terminated)

    def _mark(self, before: Any, action: int, after: Any, reward: float, ended: bool) -> Any:
        if self._may_have_twins:
            for chance, target, usual, _ in self._table[before][action]:
                if usual > reward and target == after and chance > 0:
                    return Marked(after, bool(ended), float(reward))
        return Marked(after, True) if ended else after

    def actions(self, state: Any) -> Sequence[int]:
        if type(state) is Marked and state.ended:
            return ()
        mask = self._mask
        if self._table is not None and hasattr(self._core, "action_mask"):
            mask = self._core.action_mask(_plain(state))
        elif mask is not None and encode(_plain(state)) != encode(self._current):
            raise ValueError("a mask is known only for states that are reached; use black box")
        return [a for i, a in enumerate(self._all_actions) if mask is None or mask[i]]

    def labels(self, state: Any) -> list[str]:
        return [label for label, holds in self._labels.items() if holds(_plain(state))]

    def name(self, state: Any) -> str:
        if type(state) is not Marked:
            return name_of(state)
        reward = "" if state.unusual_reward is None else f" after reward {state.unusual_reward}"
        plain = name_of(state.plain)
        return plain and f"{plain}{reward}{' (ended)' if state.ended else ''}"

    def _initial_states(self) -> list[int]:
        return [
            state for state, chance in enumerate(self._core.initial_state_distrib) if chance > 0
        ]

    def _successors(self, state: Any, action: int) -> list[Step[Any]]:
        return [
            Step(self._mark(_plain(state), action, target, reward, ended), (reward,))
            for chance, target, reward, ended in self._table[_plain(state)][action]
            if chance > 0
        ]


def _table(env: Any) -> Any:
    while isinstance(env, _HARMLESS):
        env = env.env
    table = getattr(env, "P", None) if env is env.unwrapped else None
    return table if isinstance(table, Mapping) else None


def _sharing_tables(make: Callable[[], Any]) -> Callable[[], Any]:
    """Lets instances with equal tables use one, since hundreds of copies crowd the cache."""
    first = None

    def made() -> Any:
        nonlocal first
        env = make()
        table = _table(env)
        # Gymnasium's own environments are known never to write to theirs.
        if table is not None and type(env.unwrapped).__module__.startswith("gymnasium.envs."):
            first = first or table
            if table == first:
                env.unwrapped.P = first
        return env

    return made


def _may_have_twins(table: Any) -> bool:
    """Whether some action may lead to one observation with two different rewards."""
    # Any other mapping may compute its rows, and have no end.
    if type(table) is not dict or any(type(rows) is not dict for rows in table.values()):
        return True
    return any(
        len({(target, reward) for _, target, reward, _ in row}) > len({way[1] for way in row})
        for rows in table.values()
        for row in rows.values()
    )


def _unchecked(env: Any) -> Any:
    """Without the outer wrappers that only check how it is called, at a price on every step."""
    while type(env) in (wrappers.OrderEnforcing, wrappers.PassiveEnvChecker):
        env = env.env
    return env


def serve(
    env: str | Callable[[], gymnasium.Env[Any, Any]],
    labels: Labels,
    *,
    state: Callable[[Any], Any] | None = None,
    policy: Callable[[Any], int] | None = None,
    name: str | None = None,
    **options: Any,
) -> NoReturn:
    """Serves an environment, given by id or by a function that makes it.

    One given by id has no time limit: ask `F<=100` instead. `options` go to `oddsmith.serve`.
    """
    make = (
        functools.partial(gymnasium.make, env, max_episode_steps=-1)
        if isinstance(env, str)
        else env
    )
    parts = [make, state, policy, *labels.values()]
    options.setdefault("fingerprint", worker.fingerprint_of(parts))
    make_sharing = _sharing_tables(make)
    worker.serve(
        lambda: GymSimulator(make_sharing(), labels, state),
        name or worker.default_name(env),
        policy=policy and (lambda current: policy(_plain(current))),
        **options,
    )
