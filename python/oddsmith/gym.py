"""Checks, evaluates and serves Gymnasium environments. It needs the extra `gym`."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, overload

import gymnasium
from gymnasium.envs.toy_text import BlackjackEnv, FrozenLakeEnv, frozen_lake

from . import gym_restore, worker
from .call import TOTAL_RETURN, Several, asks_for_steps, difference, sort_policies
from .connection import Connection
from .fingerprints import fingerprint_of, parts_of
from .generators import Generators
from .gym_arena import Copies, GymArena, may_sample_spaces, require_single, spaces_of, unvectorised
from .gym_arena import Labels as Labels
from .gym_statistics import with_statistics
from .gym_steps import Merges, step_of
from .gym_trust import Verdict, examine, hidden_state, table_of, toy_text_class, wrappers_of
from .player import Player
from .policies import is_batched, normalised
from .readers import Reader
from .result import Result, Results
from .rewards import as_number
from .service import USUAL_SLOTS, Service, named
from .session import run_job
from .simulator import Step
from .slots import UNLISTED, Slots
from .states import encode, name_of

Environment = str | Callable[[], gymnasium.Env[Any, Any]] | gymnasium.Env[Any, Any]
"""An id, a function that makes the environment, or one that is made."""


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


def _plain(state: Any) -> Any:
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
        self._current = _plain(state)
        gym_restore.place(self._core, self._current, type(state) is Natural)
        gym_restore.refresh(self._core, seed)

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
            mask = self._core.action_mask(_plain(state))
        elif mask is not None and encode(_plain(state)) != encode(self._current):
            raise ValueError("a mask is known only for states that are reached; use black box")
        if mask is not None and (self._renumberer or len(mask) != len(self._all_actions)):
            raise ValueError(
                f"info['action_mask'] is not for the actions of {self._renumberer or self._env}; "
                "translate or remove it in your wrapper's step and reset"
            )
        return [a for i, a in enumerate(self._all_actions) if mask is None or mask[i]]

    def labels(self, state: Any) -> list[str]:
        return [label for label, holds in self._labels.items() if holds(_plain(state))]

    def name(self, state: Any) -> str:
        if type(state) is Natural:
            return f"{name_of(state.plain)} (natural)"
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


def _judge(env: Any, state: Callable[[Any], Any] | None, trust_table: bool) -> Verdict:
    if state is not None and table_of(env.unwrapped) is not None:
        verdict = Verdict(doubt="it lists observations, not what `state` makes of them")
    else:
        verdict = examine(env, trust_table)
    if verdict.doubt:
        worker.logger.warning("black box only, without the table P: %s", verdict.doubt)
    # Only the table tells the action masks of a state that is not the current one.
    is_plain = state is None and (verdict.followed or table_of(env.unwrapped) is None)
    return replace(verdict, restores=is_plain and gym_restore.can_restore(env))


@functools.cache
def _warn_of_limit(steps: int) -> None:
    worker.logger.warning(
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


def _own_map(core: Any) -> list[str]:
    """A map may be drawn at random as a script starts, so workers must compare theirs."""
    if not isinstance(core, FrozenLakeEnv):
        return []
    rows = [b"".join(row).decode() for row in vars(core)["desc"]]
    return [] if rows in frozen_lake.MAPS.values() else rows


def _identity(env: Environment, make: Callable[[], Any]) -> list[Any]:
    """What a fingerprint covers of an environment. A spec holds its keywords and wrappers."""
    if isinstance(env, gymnasium.Env):
        layers = [type(layer) for layer in (*wrappers_of(env), env.unwrapped)]
        return [*layers, env.spec or env]
    if not isinstance(env, str) or f'id="{env}"' in inspect.getsource(gymnasium.envs):
        return [make]
    with make() as made:
        return [make, type(made.unwrapped), made.spec]


def _service(
    make: Callable[[], Any],
    labels: Labels,
    state: Callable[[Any], Any] | None,
    policy: Any,
    policies: Mapping[str, Any] | None,
    *,
    slots: int = USUAL_SLOTS,
    steps: bool = True,
    **trust: bool,
) -> Service:
    """Without a time limit, so that every rung answers the same question."""
    played = named(policy, policies)
    player, is_borrowed = _player(make, labels, state, played, time_limit=False)
    if not steps:
        return Service(None, player, labels, state)
    plain_policy = policy and (lambda current: policy(_plain(current)))
    stepped = (lambda: make.original) if is_borrowed and isinstance(make, Copies) else make
    factory = simulators(stepped, labels, state, has_policy=policy is not None, **trust)
    stepper = Slots(functools.cache(factory) if is_borrowed else factory, plain_policy, slots)
    return Service(stepper, player, labels, state)


def _player(
    make: Callable[[], Any],
    labels: Labels,
    state: Callable[[Any], Any] | None,
    given: Mapping[str, Any],
    time_limit: bool,
) -> tuple[Player, bool]:
    """It also says whether the user's own instance is played, and no copy."""
    is_borrowed = isinstance(make, Copies) and _must_play_itself(
        make.original, labels, state, given, time_limit
    )
    by_id = isinstance(make, functools.partial) and make.func is gymnasium.make

    def arena() -> GymArena:
        env = make.original if is_borrowed and isinstance(make, Copies) else make()
        return GymArena(env, labels, state, time_limit, borrowed=is_borrowed, private=by_id)

    player = Player(arena, given)
    with_statistics(player, state)
    return player, is_borrowed


def _must_play_itself(
    env: Any, labels: Labels, state: Any, policies: Mapping[str, Any], time_limit: bool
) -> bool:
    # Even a library's policy may look into it, and one episode at a time needs no copies.
    if time_limit and not any(map(is_batched, policies.values())):
        return True
    layers = [*wrappers_of(env), env.unwrapped]
    readers = [Reader("", code) for code in (state, *labels.values(), *policies.values())]
    return any(one.reaches(layers) and one.may_see_change(layers) for one in readers)


def _timed_service(
    make: Callable[[], Any],
    labels: Labels,
    state: Callable[[Any], Any] | None,
    policies: Mapping[str, Any],
) -> Service:
    """Whole episodes alone, each of which ends at the environment's time limit."""
    return Service(None, _player(make, labels, state, policies, time_limit=True)[0], labels, state)


def _maker(env: Environment, time_limit: bool) -> Callable[[], Any]:
    if not isinstance(env, str):
        return env if callable(env) else Copies(env)
    if time_limit:
        return functools.partial(gymnasium.make, env)
    if tuple(map(int, gymnasium.__version__.split(".")[:2])) < (1, 1):
        return functools.partial(_make_without_limit, env)
    return functools.partial(gymnasium.make, env, max_episode_steps=-1)


def _make_without_limit(env: Any) -> Any:
    """Before Gymnasium 1.1, only a spec can say so."""
    if isinstance(env, str):
        with gymnasium.make(env) as found:
            env = gymnasium.spec(found.spec.id if found.spec else env)
    return gymnasium.make(replace(env, max_episode_steps=None))


def _sendable(env: Environment, time_limit: bool) -> Callable[[], Any]:
    """Another process may not have run the code that registered an id, so its spec goes along."""
    make = _maker(env, time_limit)
    if isinstance(make, functools.partial) and isinstance(env, str) and env in gymnasium.registry:
        return functools.partial(make.func, gymnasium.spec(env), **make.keywords)
    return make


def _name(env: Environment) -> str:
    if isinstance(env, gymnasium.Env):
        return worker.default_name(env.spec.id if env.spec else type(env.unwrapped))
    return worker.default_name(env)


def _by_name(policy: Any) -> Mapping[str, Any]:
    return named(None, policy if isinstance(policy, Mapping) else {"policy": policy})


def _with_own_statistics(env: Any, policy: Any, given: Any) -> tuple[Any, Mapping[str, Any]]:
    env, statistics = unvectorised(env)
    statistics = statistics if given is None else given
    if statistics is None:
        return env, _by_name(policy)
    return env, {name: normalised(one, statistics) for name, one in _by_name(policy).items()}


@overload
def check(env: Environment, labels: Labels, property: str, **settings: Any) -> Result: ...
@overload
def check(env: Environment, labels: Labels, property: Several, **settings: Any) -> Results: ...
def check(
    env: Environment,
    labels: Labels,
    property: str | Several,
    *,
    state: Callable[[Any], Any] | None = None,
    policy: Any = None,
    policies: Mapping[str, Any] | None = None,
    slots: int = USUAL_SLOTS,
    trust_table: bool = False,
    trust_state: bool = False,
    **settings: Any,
) -> Result | Results:
    """Bounds a property of an environment, as `oddsmith.check` does for a simulator.

    One given by id has no time limit: ask `F<=100` instead. `GymSimulator` explains the rest.
    """
    if not isinstance(labels, Mapping):
        raise TypeError('labels is a dict of tests, such as {"goal": lambda tile: tile == 15}')
    policy, policies = sort_policies(policy, policies, settings)
    build = functools.partial(
        _service,
        *(_sendable(env, False), labels, state, policy, policies),
        slots=slots,
        steps=policies is None,
        trust_table=trust_table,
        trust_state=trust_state,
    )
    return run_job(build, _name(env), property, **settings)


@overload
def evaluate(env: Environment, policy: Any, property: str = ..., **settings: Any) -> Result: ...
@overload
def evaluate(env: Environment, policy: Any, property: Several, **settings: Any) -> Results: ...
def evaluate(
    env: Environment,
    policy: Any,
    property: str | Several = TOTAL_RETURN,
    *,
    labels: Labels | None = None,
    state: Callable[[Any], Any] | None = None,
    vec_normalize: Any = None,
    **settings: Any,
) -> Result | Results:
    """Bounds a policy's mean return, or other properties, under the environment's own time limit.

    `policy` is a function from an observation to an action, a model with a method `predict`, a
    `Batched`, or a dict of these by name. The settings are those of `oddsmith.check`. Each side of
    a mean needs its limit in `return_range`, or a `reward_range`. `Batched` explains
    `vec_normalize`.
    """
    if asks_for_steps(settings):
        raise ValueError(
            "evaluate and compare play whole episodes, so leave out knowledge, p_min and access. "
            "To step a deterministic policy, use oddsmith.gym.check(env, labels, property, policy=)"
        )
    env, given = _with_own_statistics(env, policy, vec_normalize)
    _, policies = sort_policies(None, given, settings)
    assert policies
    build = functools.partial(_timed_service, _sendable(env, True), labels or {}, state, policies)
    return run_job(build, _name(env), property, **settings)


def compare(
    env: Environment, new: Any, old: Any, property: str = TOTAL_RETURN, **settings: Any
) -> Result:
    """Bounds the mean return of `new` minus that of `old`, on the same seeds, as `evaluate` would.

    Without `epsilon` it stops once the sign is known, and `verdict` says whether `new` is greater.
    """
    return evaluate(env, {"new": new, "old": old}, difference(property, settings), **settings)


def serve(
    env: Environment,
    labels: Labels,
    *,
    state: Callable[[Any], Any] | None = None,
    policy: Any = None,
    policies: Mapping[str, Any] | None = None,
    name: str | None = None,
    trust_table: bool = False,
    trust_state: bool = False,
    slots: int = USUAL_SLOTS,
    fingerprint: str | None = None,
    connection: Connection | None = None,
    trust_seeds: bool = False,
) -> NoReturn:
    """Serves an environment to a daemon, for what `check` can ask. See `oddsmith.serve`.

    One given by id has no time limit: ask `F<=100` instead. Where it cannot be stepped, as with
    continuous actions, a policy still allows opaque jobs.
    """
    make, played = _maker(env, False), named(policy, policies)
    sample = make()
    require_single(sample)
    steps = not played or (
        isinstance(sample.action_space, gymnasium.spaces.Discrete)
        and (trust_state or not hidden_state(sample))
        and not is_batched(policy)
    )
    if not steps and isinstance(env, str):
        worker.logger.warning("%s runs without its time limit; serve_policy keeps it", env)
    parts = [*_identity(env, make), state, policy, *labels.values(), *_own_map(sample.unwrapped)]
    sample.close()
    trust = {"trust_table": trust_table, "trust_state": trust_state}
    service = _service(make, labels, state, policy, policies, slots=slots, steps=steps, **trust)
    fingerprint = fingerprint or fingerprint_of([*parts, *parts_of(policies)])
    service.findings.needs_seeding = isinstance(make, Copies) and not trust_seeds
    worker.serve_for_ever(service, name or _name(env), fingerprint, connection, trust_seeds)


def serve_policy(
    env: Environment,
    policy: Any,
    labels: Labels | None = None,
    *,
    state: Callable[[Any], Any] | None = None,
    vec_normalize: Any = None,
    name: str | None = None,
    fingerprint: str | None = None,
    connection: Connection | None = None,
    trust_seeds: bool = False,
) -> NoReturn:
    """Serves a policy, or a dict of them, to a daemon, for what `evaluate` can ask."""
    env, policies = _with_own_statistics(env, policy, vec_normalize)
    make, labels = _maker(env, True), labels or {}
    parts = ["timed", *_identity(env, make), state, *labels.values(), *parts_of(policies)]
    service = _timed_service(make, labels, state, policies)
    fingerprint = fingerprint or fingerprint_of(parts)
    service.findings.needs_seeding = isinstance(make, Copies) and not trust_seeds
    worker.serve_for_ever(service, name or _name(env), fingerprint, connection, trust_seeds)
