"""Finds what wrappers take away from an environment's steps, and gives it back or refuses."""

from collections.abc import Callable
from typing import Any

import gymnasium
from gymnasium import wrappers

from ..introspection.bytecode import methods, uses_of
from ..introspection.reachable import is_users, package_of
from ..introspection.snapshots import digest
from ..sampling.episodes import Outcome
from .trust import changers, wrappers_of

# As Gymnasium 0.29 and 1.0 name it. Stable-Baselines3 has the third.
_LAST_OBSERVATION = ("final_observation", "final_obs", "terminal_observation")

Stepping = Callable[[Any], Outcome]


def unchecked(env: Any) -> Any:
    """Without the outer wrappers that only check how it is called, at a price on every step."""
    while type(env) in (wrappers.OrderEnforcing, wrappers.PassiveEnvChecker):
        env = env.env
    return env


def is_gymnasiums_own(layer: Any) -> bool:
    return package_of(type(layer)) == "gymnasium"


def _may_change_observations(env: Any) -> list[Any]:
    keeping = (gymnasium.ActionWrapper.step, gymnasium.RewardWrapper.step)
    return [layer for layer in changers(env) if type(layer).step not in keeping]


def step_of(env: Any) -> Stepping:
    """Its `step`, which ends an episode with its last observation even if a layer has reset it."""
    step: Stepping = unchecked(env).step
    layers = _may_change_observations(env)
    if not layers and is_gymnasiums_own(env.unwrapped):
        return step
    named = [at for at, one in enumerate(layers) if "autoreset" in type(one).__name__.lower()]
    # Without a name to go by, it is the innermost that could.
    could = [
        at for at, one in enumerate(layers) if not isinstance(one, gymnasium.ObservationWrapper)
    ]
    outside = layers[: (named or could[-1:] or [len(layers)])[0]]

    def step_to_the_end(action: Any) -> Outcome:
        outcome = step(action)
        if not (outcome[2] or outcome[3]) or not isinstance(outcome[4], dict):
            return outcome
        for key in _LAST_OBSERVATION:
            if key in outcome[4] and outside:
                raise ValueError(
                    f"the environment resets itself beneath {type(outside[0]).__name__}, which so "
                    "never sees an episode's last observation; leave out the automatic reset"
                )
            if key in outcome[4]:
                return outcome[4][key], *outcome[1:4], outcome[4].get("final_info", {})
        return outcome

    return step_to_the_end


class Witness(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Sits beneath all other wrappers, and keeps what the environment itself last showed."""

    shown = 0
    """A digest."""

    def reset(self, **kwargs: Any) -> Any:
        outcome = self.env.reset(**kwargs)
        self.shown = digest(outcome[0])
        return outcome

    def step(self, action: Any) -> Any:
        outcome = self.env.step(action)
        self.shown = digest(outcome[0])
        return outcome


def _memory(layer: Any) -> list[str]:
    """The attributes that a wrapper of the user's carries from step to step."""
    uses = uses_of(filter(is_users, methods(layer, ["step"])))
    # A sum or a count is for statistics or a time limit, more often than not.
    return sorted(uses.kept() - (uses.recorded & uses.assigned))


class Merges:
    """Proves, as far as a job's own samples go, that an observation shows all that wrappers do."""

    def __init__(self) -> None:
        self._beneath: dict[int, list[int]] = {}

    def watch(self, env: Any) -> Callable[[Any], None] | None:
        """A check for each observation from which an episode goes on, if one is needed."""
        layers = [one for one in _may_change_observations(env) if type(one) is not Witness]
        memory = [(one, name) for one in wrappers_of(env) for name in _memory(one)]
        if not layers and not memory:
            return None
        innermost = list(wrappers_of(env))[-1]
        if type(innermost) is not Witness:
            innermost.env = Witness(innermost.env)
            innermost = innermost.env
        names = " or ".join(dict.fromkeys(type(layer).__name__ for layer in layers))

        def check(observation: Any) -> None:
            beneath = [innermost.shown, *(digest(getattr(*held, None)) for held in memory)]
            earlier = self._beneath.setdefault(digest(observation), beneath)
            if earlier == beneath:
                return
            hidden = f"{names} shows different observations as {observation!r:.80}"
            for (layer, name), then, now in zip(memory, earlier[1:], beneath[1:], strict=True):
                if then != now:
                    hidden = f"no observation shows `{name}`, which {type(layer).__name__} keeps"
            raise ValueError(
                f"the environment hides state, so bounds could be wrong: {hidden}. Leave it out, "
                "or give a policy. If the future does not depend on that, pass trust_state=True"
            )

        return check
