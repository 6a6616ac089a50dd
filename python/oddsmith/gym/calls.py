"""The calls that take a Gymnasium environment."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NoReturn, overload

import gymnasium
from gymnasium.envs.toy_text import FrozenLakeEnv, frozen_lake

from ..calls.call import (
    TOTAL_RETURN,
    CheckSettings,
    Several,
    asks_for_steps,
    difference,
    sort_policies,
)
from ..calls.session import CallSettings, run_job
from ..connection import Connection
from ..jobs.result import Result, Results
from ..policy.batched import is_batched, normalised
from ..sampling.player import Player
from ..sampling.slots import Slots
from ..serving import worker
from ..serving.fingerprints import fingerprint_of, parts_of
from ..serving.service import USUAL_SLOTS, Service, named
from ..trials.readers import Reader
from .arena import Copies, GymArena, Labels, require_single, unvectorised
from .simulator import plain, simulators
from .statistics import with_statistics
from .trust import all_layers, hidden_state

if TYPE_CHECKING:
    from typing_extensions import Unpack

Environment = str | Callable[[], gymnasium.Env[Any, Any]] | gymnasium.Env[Any, Any]
"""An id, a function that makes the environment, or one that is made."""


class GymCheckSettings(CheckSettings, total=False):
    state: Callable[[Any], Any] | None
    trust_table: bool
    trust_state: bool


class EvaluateSettings(CallSettings, total=False):
    labels: Labels | None
    state: Callable[[Any], Any] | None
    vec_normalize: Any


def _own_map(core: Any) -> list[str]:
    """A map may be drawn at random as a script starts, so workers must compare theirs."""
    if not isinstance(core, FrozenLakeEnv):
        return []
    rows = [b"".join(row).decode() for row in vars(core)["desc"]]
    return [] if rows in frozen_lake.MAPS.values() else rows


def _identity(env: Environment, make: Callable[[], Any]) -> list[Any]:
    """What a fingerprint covers of an environment. A spec holds its keywords and wrappers."""
    if isinstance(env, gymnasium.Env):
        layers = [type(layer) for layer in all_layers(env)]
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
    plain_policy = policy and (lambda current: policy(plain(current)))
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
    is_borrowed = is_tied = False
    if isinstance(make, Copies):
        is_borrowed = _must_play_itself(make.original, labels, state, given, time_limit)
        is_tied = not is_borrowed and make.reach_the_original()
        is_borrowed |= is_tied
    by_id = isinstance(make, functools.partial) and make.func is gymnasium.make

    def arena() -> GymArena:
        env = make.original if is_borrowed and isinstance(make, Copies) else make()
        return GymArena(env, labels, state, time_limit, borrowed=is_borrowed, private=by_id)

    player = Player(arena, given)
    if is_tied:
        player.findings.play_singly("a function in each copy would look into the original")
    with_statistics(player, state)
    return player, is_borrowed


def _must_play_itself(
    env: Any, labels: Labels, state: Any, policies: Mapping[str, Any], time_limit: bool
) -> bool:
    # Even a library's policy may look into it, and one episode at a time needs no copies.
    if time_limit and not any(map(is_batched, policies.values())):
        return True
    layers = all_layers(env)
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
def check(
    env: Environment, labels: Labels, property: str, **settings: "Unpack[GymCheckSettings]"
) -> Result: ...
@overload
def check(
    env: Environment, labels: Labels, property: Several, **settings: "Unpack[GymCheckSettings]"
) -> Results: ...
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
    **given: "Unpack[CallSettings]",
) -> Result | Results:
    """Bounds a property of an environment, as `oddsmith.check` does for a simulator.

    One given by id has no time limit: ask `F<=100` instead. `GymSimulator` explains the rest.
    """
    if not isinstance(labels, Mapping):
        raise TypeError('labels is a dict of tests, such as {"goal": lambda tile: tile == 15}')
    settings: dict[str, Any] = dict(given)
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
def evaluate(
    env: Environment, policy: Any, property: str = ..., **settings: "Unpack[EvaluateSettings]"
) -> Result: ...
@overload
def evaluate(
    env: Environment, policy: Any, property: Several, **settings: "Unpack[EvaluateSettings]"
) -> Results: ...
def evaluate(
    env: Environment,
    policy: Any,
    property: str | Several = TOTAL_RETURN,
    *,
    labels: Labels | None = None,
    state: Callable[[Any], Any] | None = None,
    vec_normalize: Any = None,
    **given: "Unpack[CallSettings]",
) -> Result | Results:
    """Bounds a policy's mean return, or other properties, under the environment's own time limit.

    `policy` is a function from an observation to an action, a model with a method `predict`, a
    `Batched`, or a dict of these by name. The settings are those of `oddsmith.check`. Each side of
    a mean needs its limit in `return_range`, or a `reward_range`. `Batched` explains
    `vec_normalize`.
    """
    settings: dict[str, Any] = dict(given)
    if asks_for_steps(settings):
        raise ValueError(
            "evaluate and compare play whole episodes, so leave out knowledge, p_min and access. "
            "To step a deterministic policy, use oddsmith.gym.check(env, labels, property, policy=)"
        )
    env, by_name = _with_own_statistics(env, policy, vec_normalize)
    _, policies = sort_policies(None, by_name, settings)
    assert policies
    build = functools.partial(_timed_service, _sendable(env, True), labels or {}, state, policies)
    return run_job(build, _name(env), property, **settings)


def compare(
    env: Environment,
    new: Any,
    old: Any,
    property: str = TOTAL_RETURN,
    **settings: "Unpack[EvaluateSettings]",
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
