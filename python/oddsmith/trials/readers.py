"""Finds the labels and policies that look into an instance, and not only at its states.

Such code is right only while that very instance is being played.
"""

import types
from collections.abc import Iterable, Mapping
from typing import Any

from ..introspection.bytecode import Uses, episode_methods, methods, uses_of
from ..introspection.generators import handle, is_space
from ..introspection.reachable import (
    CONTAINERS,
    SCALARS,
    Held,
    attributes,
    is_adapter,
    is_users,
    package_of,
    walk,
)
from ..introspection.snapshots import changed, digest
from ..sampling.findings import IdleInstance

# A wrapper's way to what it wraps, and what describes an environment.
_UNCHANGING = {"env", "unwrapped", "spec", "_cached_spec", "np_random", "_np_random"}


def is_system(thing: Any) -> bool:
    """A simulator, an environment or a wrapper."""
    kind = type(thing)
    return not is_adapter(thing) and all(
        callable(getattr(kind, one, None)) for one in ("reset", "step")
    )


def layers_of(instance: Any, readers: Iterable[Any]) -> list[Any]:
    """The objects that play an instance's episodes."""
    reached = walk(instance, "", readers, lambda held: not isinstance(held.value, type))
    return [held.value for held in reached if is_system(held.value)] or [instance]


class Reader:
    """A label, a `state` function or a policy."""

    def __init__(self, title: str, code: Any) -> None:
        self.title, self.code = title, code
        reached = [held.value for held in walk(code, enters=lambda one: not is_system(one.value))]
        bound = (one for one in reached if isinstance(one, types.MethodType))
        self._own_methods = {one.__name__ for one in bound if is_system(one.__self__)}
        self._uses: Uses = uses_of(
            one for one in reached if isinstance(one, types.FunctionType) and is_users(one)
        )
        self._systems = [held.value for held in walk(code, enters=self._enters)]
        self._systems = [one for one in self._systems if is_system(one) and one is not code]

    def _enters(self, held: Held) -> bool:
        """A model holds the environment that it was trained in, but does not look at it."""
        is_wrapped = held.name == "env" and hasattr(type(held.value), "np_random")
        is_named = held.name in self._uses.read or held.name == "model"
        return held.by_user or is_named or is_wrapped or is_adapter(held.value)

    def reaches(self, layers: Iterable[Any]) -> bool:
        return any(layer is one for layer in layers for one in self._systems)

    def may_see_change(self, layers: list[Any]) -> bool:
        """False if all that it reads of them is text, numbers and tables that no episode sets."""
        names = self.names_read(layers, None)
        known = {name for layer in layers for name in dir(layer)}
        # It may hand the instance to code that cannot be read.
        return not names & known - _UNCHANGING or may_change(layers, names)

    def idle(self, layers: list[Any]) -> list[Any]:
        """The instances of the same classes as `layers` that it holds, and that nobody plays."""
        kinds, played = {type(layer) for layer in layers}, set(map(id, layers))
        return [one for one in self._systems if type(one) in kinds and id(one) not in played]

    def names_read(self, layers: list[Any], state: Any) -> set[str]:
        """What it may read of an instance, by itself or through the instance's methods."""
        # A planner steps a model of its own.
        if "step" in self._uses.read:
            return set()
        names = self._own_methods | {
            name
            for owner, name in self._uses.read_from
            if owner != "self" and not (owner and hasattr(state, name))
        }
        called = (one for layer in layers for one in methods(layer, names))
        return names | {name for _, name in uses_of(called).read_from}


def changing(layers: list[Any], names: set[str], earlier: Mapping[str, int]) -> str | None:
    """One of these attributes that an episode may change."""
    uses = uses_of(episode_methods(layers))
    now = digests(layers, names)
    for name in sorted(names - _UNCHANGING):
        values = [attributes(layer)[name] for layer in layers if name in attributes(layer)]
        if name in uses.assigned and not uses.is_constant(name) and not any(map(is_space, values)):
            return name
        is_changed = earlier.get(name, now.get(name)) != now.get(name)
        if is_changed or any(map(_is_unreadable, values)):
            return name
    return None


def unset(reader: Reader, layers: list[Any]) -> str | None:
    """A constant that every reset sets, and that its idle instance lacks."""
    uses = uses_of(episode_methods(layers))
    names = set(filter(uses.is_constant, reader.names_read(layers, None)))
    return changed(digests(layers, names), digests(reader.idle(layers), names))


def may_change(layers: list[Any], names: set[str]) -> bool:
    """Without an episode to go by. Only Gymnasium's own code is known to write to no table."""
    is_known = all(package_of(type(layer)) == "gymnasium" for layer in layers)
    values = [one for layer in layers for name, one in attributes(layer).items() if name in names]
    is_fixed = is_known or all(isinstance(one, SCALARS) or is_space(one) for one in values)
    return not is_fixed or changing(layers, names, {}) is not None


def digests(layers: list[Any], names: set[str]) -> dict[str, int]:
    return {
        name: digest(value)
        for layer in layers
        for name, value in attributes(layer).items()
        if name in names and not is_space(value)
    }


def _is_unreadable(value: Any) -> bool:
    """Compiled code may change it unseen, as a physics engine does its data."""
    is_plain = isinstance(value, (*SCALARS, *CONTAINERS, set, frozenset, range))
    is_known = is_plain or hasattr(value, "tolist") or callable(value) or handle(value)
    return not is_known and not attributes(value)


def refuse_idle(reader: Reader, name: str) -> IdleInstance:
    return IdleInstance(
        f"{reader.title} reads `{name}` of an instance that is not the one being played, so it "
        "would never see it change. Give that very environment to oddsmith.gym.evaluate, or put "
        "what it needs into the observation. If that never changes, pass trust_seeds=True"
    )
