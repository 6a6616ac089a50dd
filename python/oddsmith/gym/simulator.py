"""A Gymnasium environment as a `Simulator`, for jobs that take single steps."""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gymnasium
from gymnasium.envs.toy_text import BlackjackEnv

from ..introspection.generators import Generators
from ..sampling.slots import UNLISTED
from ..simulation.rewards import as_number
from ..simulation.simulator import Step
from ..simulation.states import encode, name_of
from . import restore
from .arena import (
    Labels,
    may_sample_spaces,
    spaces_of,
)
from .steps import Merges, step_of
from .trust import Verdict, examine, hidden_state, table_of, toy_text_class, wrappers_of

logger = logging.getLogger("oddsmith")


@dataclass(frozen=True)
class Marked:
    """A state that its observation alone does not identify."""

    plain: Any
    ended: bool
    unusual_reward: float | None = None
    """Tells apart two ways to one observation, since a reward must follow from the next state."""


@dataclass(frozen=True)
class Natural:
    """A Blackjack hand dealt as 21. It looks like any other soft 21, but may pay more."""

    plain: Any


def plain(state: Any) -> Any:
    return state.plain if type(state) in (Marked, Natural) else state


class GymSimulator:
    """`labels` maps each label to a test of the state, which is `state(observation)`.

    `terminated` absorbs, `truncated` cuts an episode off, and `info["action_mask"]` is honoured.
    A table `P` allows grey box if real steps agree with it, and either the code is a toy-text
    environment's or `trust_table` vouches for it. An environment that is known to hide state is
    refused, unless `trust_state` says that your wrapper shows it. A toy-text environment is
    restored if restored steps repeat real ones. `simulators` makes many at once.
    """

    reward_names = ("reward",)

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        labels: Labels,
        state: Callable[[Any], Any] | None = None,
        *,
        trust_table: bool = False,
        trust_state: bool = False,
        verdict: Verdict | None = None,
        merges: Merges | None = None,
        has_policy: bool = False,
    ) -> None:
        space = env.action_space
        is_discrete = isinstance(space, gymnasium.spaces.Discrete)
        if not is_discrete and not has_policy:
            raise TypeError(
                f"the action space must be Discrete, not {space}; wrap the environment, or give "
                "a policy"
            )
        if not trust_state and (hidden := hidden_state(env)):
            raise ValueError(
                f"the environment hides state, so bounds could be wrong: {hidden}. Turn that off, "
                "or add it to the observation with a wrapper and pass trust_state=True"
            )
        self.verdict = verdict or (_judge(env, state, trust_table) if is_discrete else Verdict())
        self.label_names = list(labels)
        self._env: Any = env
        self._labels, self._state = labels, state
        self._all_actions: Sequence[Any] = [UNLISTED]
        if isinstance(space, gymnasium.spaces.Discrete):
            self._all_actions = range(int(space.start), int(space.start + space.n))
        self._core: Any = env.unwrapped
        self._table: Any = table_of(self._core) if self.verdict.followed else None
        self._may_have_twins = self.verdict.may_have_twins
        self._pays_naturals = isinstance(self._core, BlackjackEnv) and (
            self._core.sab or self._core.natural
        )
        self._renumberer = None if self.verdict.offered else _renumberer(env)
        is_proven = trust_state or self.verdict.followed
        self._check_shown = None if is_proven else (merges or Merges()).watch(env)
        self._step = step_of(env)
        self.spaces = spaces_of(env)
        self._spaces = Generators(*self.spaces if may_sample_spaces(env) else (), shared=())
        self._current: Any = None
        self._mask: Any = None
        self._was_restored = False
        if self.verdict.offered:
            self.initial_states = self._initial_states
            self.successors = self._successors
        self.fixed_rewards = self.verdict.offered
        if self.verdict.restores:
            self.restore = self._restore

    def reset(self, seed: int) -> Any:
        self._spaces.seed(seed)
        observation, info = self._env.reset(seed=seed)
        if self._check_shown:
            self._check_shown(observation)
        self._current = observation if self._state is None else self._state(observation)
        self._mask = info.get("action_mask")
        if self._pays_naturals and sorted(self._core.player) == [1, 10]:
            return Natural(self._current)
        return self._current

    def _restore(self, state: Any, seed: int) -> None:
        # Wrappers refuse a step before the first reset.
        if not self._was_restored:
            self._was_restored = True
            self._env.reset(seed=seed)
            if limit := getattr(self._env.spec, "max_episode_steps", None):
                _warn_of_limit(limit)
        self._current = plain(state)
        restore.place(self._core, self._current, type(state) is Natural)
        restore.refresh(self._core, seed)

    def step(self, action: Any) -> Step[Any]:
        observation, reward, terminated, truncated, info = self._step(action)
        if type(reward) is not float and type(reward) is not int:
            reward = as_number(reward)
        if self._check_shown and not terminated and not truncated:
            self._check_shown(observation)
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

    def actions(self, state: Any) -> Sequence[Any]:
        if type(state) is Marked and state.ended:
            return ()
        if self._all_actions[0] is UNLISTED:
            return self._all_actions
        mask = self._mask
        if self._table is not None and callable(getattr(self._core, "action_mask", None)):
            mask = self._core.action_mask(plain(state))
        elif mask is not None and encode(plain(state)) != encode(self._current):
            raise ValueError("a mask is known only for states that are reached; use black box")
        if mask is not None and (self._renumberer or len(mask) != len(self._all_actions)):
            raise ValueError(
                f"info['action_mask'] is not for the actions of {self._renumberer or self._env}; "
                "translate or remove it in your wrapper's step and reset"
            )
        return [a for i, a in enumerate(self._all_actions) if mask is None or mask[i]]

    def labels(self, state: Any) -> list[str]:
        return [label for label, holds in self._labels.items() if holds(plain(state))]

    def name(self, state: Any) -> str:
        if type(state) is Natural:
            return f"{name_of(state.plain)} (natural)"
        if type(state) is not Marked:
            return name_of(state)
        reward = "" if state.unusual_reward is None else f" after reward {state.unusual_reward}"
        name = name_of(state.plain)
        return name and f"{name}{reward}{' (ended)' if state.ended else ''}"

    def _initial_states(self) -> list[int]:
        return [
            state for state, chance in enumerate(self._core.initial_state_distrib) if chance > 0
        ]

    def _successors(self, state: Any, action: int) -> list[Step[Any]]:
        return [
            Step(self._mark(plain(state), action, target, reward, ended), (reward,))
            for chance, target, reward, ended in self._table[plain(state)][action]
            if chance > 0
        ]


def _judge(env: Any, state: Callable[[Any], Any] | None, trust_table: bool) -> Verdict:
    if state is not None and table_of(env.unwrapped) is not None:
        verdict = Verdict(doubt="it lists observations, not what `state` makes of them")
    else:
        verdict = examine(env, trust_table)
    if verdict.doubt:
        logger.warning("black box only, without the table P: %s", verdict.doubt)
    # Only the table tells the action masks of a state that is not the current one.
    is_plain = state is None and (verdict.followed or table_of(env.unwrapped) is None)
    return replace(verdict, restores=is_plain and restore.can_restore(env))


@functools.cache
def _warn_of_limit(steps: int) -> None:
    logger.warning(
        "restored steps take no heed of the time limit; to count it, ask F<=%d or C<=%d",
        steps,
        steps,
    )


def _renumberer(env: Any) -> str | None:
    """A wrapper that changes what actions mean, with nothing around it that could mend a mask."""
    for layer in wrappers_of(env):
        if type(layer).step is gymnasium.ActionWrapper.step:
            return type(layer).__name__
        if not type(layer).step.__module__.startswith("gymnasium."):
            break
    return None


def simulators(
    make: Callable[[], gymnasium.Env[Any, Any]],
    labels: Labels,
    state: Callable[[Any], Any] | None = None,
    *,
    trust_table: bool = False,
    trust_state: bool = False,
    has_policy: bool = False,
) -> Callable[[], GymSimulator]:
    """The factory to pass to `oddsmith.serve`. It examines the environment once, for all slots."""
    first: GymSimulator | None = None
    merges = Merges()

    def made() -> GymSimulator:
        nonlocal first
        env = make()
        if first is not None:
            _share_table(first._core, env.unwrapped)
        simulator = GymSimulator(
            env,
            labels,
            state,
            trust_table=trust_table,
            trust_state=trust_state,
            verdict=first.verdict if first else None,
            merges=merges,
            has_policy=has_policy,
        )
        first = first or simulator
        return simulator

    return made


def _share_table(first: Any, core: Any) -> None:
    """Makes sure that two instances are one system. Hundreds of copies would crowd the cache."""
    if core is first:
        raise ValueError("the function returned one environment twice; make a new one each time")
    table = table_of(first)
    # Other code may fill its table in as it goes.
    if table is None or toy_text_class(first) is None:
        return
    starts = [list(one.initial_state_distrib) for one in (first, core)]
    if table_of(core) != table or starts[0] != starts[1]:
        raise ValueError(
            "two instances of the environment have different tables, as with a random map; "
            "make them alike, as with desc=generate_random_map(seed=1)"
        )
    # Gymnasium's own environments are known never to write to theirs.
    if type(core).__module__.startswith("gymnasium.envs."):
        core.P = table
