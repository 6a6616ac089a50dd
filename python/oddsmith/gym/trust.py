"""What may be believed of a Gymnasium environment: its observations, and its table `P`."""

import inspect
import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium
from gymnasium import wrappers

# Enough to try each pair of a small table many times, in about a tenth of a second.
TRIAL_STEPS = 4000
# Short episodes try the starts as well.
TRIAL_EPISODE_STEPS = 100
# A listed outcome counts as missing once its absence is less likely than this.
FALSE_ALARM = 1e-12
# Rounding leaves a sum of probabilities far closer to 1 than this.
TOLERANCE = 1e-6

# These change neither the odds nor the observations, so the table beneath them still holds.
_HARMLESS = (
    wrappers.TimeLimit,
    wrappers.OrderEnforcing,
    wrappers.PassiveEnvChecker,
    wrappers.RecordEpisodeStatistics,
    wrappers.RenderCollection,
)
# The classes whose `step` and `reset` only draw from their tables, and the options for which
# that is known. `hidden_state` sees to the fickle passenger.
_KNOWN_OPTIONS = {
    "FrozenLakeEnv": {"desc", "map_name", "is_slippery", "success_rate", "reward_schedule"},
    "CliffWalkingEnv": {"is_slippery"},
    "TaxiEnv": {"is_rainy", "rainy_probability", "fickle_passenger", "fickle_probability"},
}
_KNOWN_WITHOUT_TABLE = {"BlackjackEnv": {"natural", "sab"}}


@dataclass(frozen=True)
class Verdict:
    """What became of an environment's table."""

    followed: bool = False
    """Real steps agreed with it."""
    may_have_twins: bool = False
    """Some action may lead to one observation with two different rewards."""
    doubt: str | None = None
    """Why a table that is there cannot be offered."""
    restores: bool = False
    """Restored steps agreed with real ones."""

    @property
    def offered(self) -> bool:
        return self.followed and self.doubt is None


def wrappers_of(env: Any) -> Iterator[Any]:
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


def all_layers(env: Any) -> list[Any]:
    """Its wrappers from the outside in, and then the environment itself."""
    return [*wrappers_of(env), env.unwrapped]


def toy_text_class(core: Any) -> type | None:
    """The environment of Gymnasium's own that this one is, or derives from."""
    own = (c for c in type(core).__mro__ if c.__module__.startswith("gymnasium.envs.toy_text."))
    return next(own, None)


def table_of(core: Any) -> Any:
    table = getattr(core, "P", None)
    return table if isinstance(table, Mapping) else None


def hidden_state(env: Any) -> str | None:
    """What the future is known to depend on, although observations do not show it."""
    if _is_fickle(env.unwrapped):
        return "whether the fickle passenger has yet to change destination"
    for layer in wrappers_of(env):
        if _is(layer, "StickyAction") and layer.repeat_action_probability > 0:
            return "the last action, which StickyAction may repeat"
        if _is(layer, "DelayObservation") and layer.delay > 0:
            return "the observations that DelayObservation holds back"
        normalises = _is(layer, "NormalizeObservation") or _is(layer, "NormalizeReward")
        if normalises and vars(layer).get("_update_running_mean", True):
            return f"the running mean that {type(layer).__name__} keeps across episodes"
    return None


def _is(layer: Any, wrapper: str) -> bool:
    """By name, since before Gymnasium 1.0 these were elsewhere, with a version at the end."""
    own = (kind for kind in type(layer).__mro__ if kind.__module__.startswith("gymnasium."))
    return any(kind.__name__.rstrip("V0123456789") == wrapper for kind in own)


def _is_fickle(core: Any) -> bool:
    chance = getattr(core, "fickle_probability", 1)
    return bool(getattr(core, "fickle_passenger", False) and chance > 0)


def examine(env: Any, vouched: bool) -> Verdict:
    """Plays some episodes. `vouched` is the user's word that steps are drawn from the table."""
    core = env.unwrapped
    if table_of(core) is None:
        return Verdict(doubt="the environment has none" if vouched else None)
    if _is_fickle(core):
        return Verdict(doubt="the fickle passenger overrides it")
    unknown = changers(env)
    if unknown and not vouched:
        return Verdict(doubt=_unless_vouched(f"{type(unknown[0]).__name__} may change steps"))
    try:
        _try_out(env)
    except _Departure as departure:
        return Verdict(doubt=f"the environment does not follow it: {departure}")
    if hasattr(core, "initial_state_distrib"):
        doubt = None if vouched else _unknown_code(core, _KNOWN_OPTIONS)
    else:
        doubt = "there is no initial_state_distrib beside it"
    if doubt is None and not hasattr(core, "action_mask") and "action_mask" in env.reset(seed=0)[1]:
        doubt = "there is no method action_mask(state) for the states that it lists"
    return Verdict(True, _may_have_twins(core.P), doubt)


def is_known_to_the_core(env: Any) -> bool:
    """Whether only Gymnasium's own toy-text code, with known options, decides its steps."""
    core = env.unwrapped
    is_known = _unknown_code(core, {**_KNOWN_OPTIONS, **_KNOWN_WITHOUT_TABLE}) is None
    return is_known and not _is_fickle(core) and not changers(env)


def changers(env: Any) -> list[Any]:
    """The wrappers that may change steps, from the outside in."""
    return [w for w in wrappers_of(env) if type(w) not in _HARMLESS or _is_patched(w)]


def _unless_vouched(reason: str) -> str:
    return f"{reason} (pass trust_table=True if every step and reset is drawn from the table)"


def _is_patched(layer: Any) -> bool:
    return "step" in vars(layer) or "reset" in vars(layer)


def _unknown_code(core: Any, known: Mapping[str, set[str]]) -> str | None:
    """Real steps can miss a rare departure, so the code that takes them must be known too."""
    base = toy_text_class(core)
    if base is None or base.__name__ not in known:
        return _unless_vouched(f"nothing says that {type(core).__name__} always follows it")
    for name in ("step", "reset"):
        code = getattr(getattr(core, name), "__code__", None)
        if code is None or code.co_filename != inspect.getfile(base):
            return _unless_vouched(f"{type(core).__name__} has a {name} of its own")
    options = set(inspect.signature(base).parameters)
    if (spec := core.spec) is not None and type(core) is base:
        options &= set(spec.kwargs)
    if new := options - known[base.__name__] - {"render_mode"}:
        return _unless_vouched(f"the effect of the option {min(new)} is not known")
    return None


class _Departure(Exception):
    """Something happened that the table rules out."""


def _try_out(env: Any) -> None:
    core, space = env.unwrapped, env.action_space
    actions = range(int(space.start), int(space.start + space.n))
    # A table that computes its rows may have no end, so only the rows that are met are read.
    if type(core.P) is dict:
        for state, rows in core.P.items():
            for action in rows if isinstance(rows, Mapping) else range(len(rows)):
                _listed(core, state, action)
    has_starts = hasattr(core, "initial_state_distrib")
    starts = _odds("a reset", enumerate(core.initial_state_distrib)) if has_starts else None
    seen: defaultdict[Any, Counter[Any]] = defaultdict(Counter)
    started: Counter[Any] = Counter()
    chooser, left = random.Random(0), 0
    for seed in range(TRIAL_STEPS):
        if left == 0:
            (state, info), left = env.reset(seed=seed), TRIAL_EPISODE_STEPS
            if starts is not None:
                _expect("a reset", state, starts)
                started[state] += 1
        allowed = _allowed(core, state, info, actions)
        if not allowed:
            left = 0
            continue
        action = chooser.choice(allowed)
        listed = _listed(core, state, action)
        after, reward, terminated, truncated, info = env.step(action)
        outcome = (after, float(reward), bool(terminated))
        _expect(_pair(state, action), outcome, listed)
        seen[state, action][outcome] += 1
        state, left = after, 0 if terminated or truncated else left - 1
    _expect_all("a reset", started, starts or {})
    for (state, action), counts in seen.items():
        _expect_all(_pair(state, action), counts, _listed(core, state, action))


def _pair(state: Any, action: int) -> str:
    return f"action {action} in state {state}"


def _allowed(core: Any, state: Any, info: Mapping[str, Any], actions: range) -> list[int]:
    def under(mask: Any) -> list[int]:
        return [action for i, action in enumerate(actions) if mask is None or mask[i]]

    allowed = under(info.get("action_mask"))
    if callable(getattr(core, "action_mask", None)):
        listed = under(core.action_mask(state))
        if listed != allowed and "action_mask" in info:
            raise _Departure(f"state {state} allows {allowed}, but action_mask says {listed}")
        return listed
    return allowed


def _listed(core: Any, state: Any, action: int) -> dict[Any, float]:
    where = _pair(state, action)
    try:
        row = core.P[state][action]
        return _odds(where, (((to, float(reward), bool(end)), p) for p, to, reward, end in row))
    except (LookupError, TypeError, ValueError):
        raise _Departure(f"{where} has no list of (probability, state, reward, ended)") from None


def _odds(where: str, outcomes: Iterable[tuple[Any, float]]) -> dict[Any, float]:
    odds: dict[Any, float] = {}
    for outcome, chance in outcomes:
        if not chance >= 0:
            raise _Departure(f"{where} has the probability {chance:.9g}")
        if chance > 0:
            odds[outcome] = odds.get(outcome, 0.0) + chance
    if abs((total := math.fsum(odds.values())) - 1) > TOLERANCE:
        raise _Departure(f"the probabilities of {where} add up to {total:.9g}")
    return odds


def _expect(where: str, outcome: Any, listed: Mapping[Any, float]) -> None:
    try:
        is_listed = outcome in listed
    except TypeError:
        is_listed = False
    if not is_listed:
        raise _Departure(f"{where} gave {outcome}, which is not listed")


def _expect_all(where: str, counts: Counter[Any], listed: Mapping[Any, float]) -> None:
    tries = counts.total()
    for outcome, chance in listed.items():
        if outcome not in counts and (1 - chance) ** tries < FALSE_ALARM:
            raise _Departure(f"{where} never gave {outcome} in {tries} tries")


def _may_have_twins(table: Any) -> bool:
    # Any other mapping may compute its rows, and have no end.
    if type(table) is not dict or any(type(rows) is not dict for rows in table.values()):
        return True
    return any(
        len({(target, reward) for _, target, reward, _ in row}) > len({way[1] for way in row})
        for rows in table.values()
        for row in rows.values()
    )
