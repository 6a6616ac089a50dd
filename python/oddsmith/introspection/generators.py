"""Finds the random generators that some code may draw from, and seeds them for an episode."""

import contextlib
import functools
import hashlib
import random
import secrets
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from .reachable import walk


class Handle(NamedTuple):
    seed: Callable[[int], object]
    """Takes 128 random bits."""
    save: Callable[[], Any]
    restore: Callable[[Any], object]

    def position(self) -> Any:
        """A plain value that changes when the generator is drawn from."""
        return _plain(self.save())


class Generators:
    """Those of `random`, and of numpy and torch if loaded, and any that `holders` refer to.

    A generator that is copied to several workers would repeat its draws there, which would make
    episodes depend on each other. Seeding it for each episode prevents that. `shared` names the
    global ones to take, in place of all.
    """

    def __init__(
        self, *holders: Any, shared: Collection[str] | None = None, without: Iterable[Any] = ()
    ) -> None:
        self._modules = len(sys.modules) if shared is None else None
        self._handles = {
            name: one for name, one in global_handles().items() if shared is None or name in shared
        }
        # A path names the same generator in every process, whatever others there are by then.
        for path, one in _held_handles(holders, "policy" if shared is None else "space", without):
            while path in self._handles:
                path += "'"
            self._handles[path] = one

    def find_new(self) -> bool:
        """A policy may import numpy or torch when it is first called."""
        known = len(self._handles)
        if self._modules not in (None, len(sys.modules)):
            self._modules = len(sys.modules)
            self._handles.update(global_handles())
        return len(self._handles) > known

    def seed(self, seed: int) -> None:
        """Each gets its own hash, since equal seeds would tie its draws to the environment's."""
        self.find_new()
        for key, one in self._handles.items():
            digest = hashlib.blake2b(f"{seed} {key}".encode(), digest_size=16).digest()
            one.seed(int.from_bytes(digest, "little"))

    def positions(self) -> dict[str, Any]:
        self.find_new()
        return {key: one.position() for key, one in self._handles.items()}

    def moved_since(self, positions: dict[str, Any]) -> set[str]:
        return {key for key, now in self.positions().items() if positions.get(key) != now}

    def save(self) -> list[tuple[Handle, Any]]:
        return [(one, one.save()) for one in self._handles.values()]

    @staticmethod
    def restore(saved: list[tuple[Handle, Any]]) -> None:
        for one, state in saved:
            one.restore(state)

    @contextlib.contextmanager
    def preserved(self) -> Iterator[None]:
        """Leaves the caller's own random numbers as they would have been."""
        saved = self.save()
        try:
            yield
        finally:
            self.restore(saved)


def _plain(state: Any) -> Any:
    if isinstance(state, dict):
        return [_plain(part) for part in state.values()]
    if isinstance(state, tuple) and len(state) < 8:
        return [_plain(part) for part in state]
    array = state.numpy() if hasattr(state, "numpy") else state
    return array.tobytes() if hasattr(array, "tobytes") else array


def seed_from_entropy() -> None:
    """A script that seeds them as it starts would draw alike in each of its processes."""
    Generators().seed(secrets.randbits(128))


def global_handles() -> dict[str, Handle]:
    handles = {"random": Handle(random.seed, random.getstate, random.setstate)}
    if numpy := sys.modules.get("numpy"):
        handles["numpy.random"] = _legacy_numpy(numpy.random)
    if torch := sys.modules.get("torch"):
        # torch.manual_seed takes far longer, as it looks for every kind of device.
        handles["torch"] = _torch(torch.default_generator)
        for device, generator in enumerate(torch.cuda.default_generators):
            handles[f"cuda {device}"] = _torch(generator)
    return handles


def global_generators() -> list[Any]:
    """The objects that functions such as `random.choice` are bound to."""
    numpy, torch = sys.modules.get("numpy"), sys.modules.get("torch")
    bound: list[Any] = [random.random, *([numpy.random.random] if numpy else [])]
    return [function.__self__ for function in bound] + ([torch.default_generator] if torch else [])


def _legacy_numpy(generator: Any) -> Handle:
    save = functools.partial(generator.get_state, legacy=False)
    return Handle(lambda bits: generator.seed(bits >> 96), save, generator.set_state)


def _torch(generator: Any) -> Handle:
    return Handle(
        lambda bits: generator.manual_seed(bits >> 65), generator.get_state, generator.set_state
    )


def _numpy(source: Callable[[], Any]) -> Handle:
    def restore(state: Any) -> None:
        source().state = state

    def seed(bits: int) -> None:
        kind = type(source())
        # Any state and odd increment will do for PCG, which spares building a new generator.
        if kind.__name__.startswith("PCG64"):
            words = {"state": bits, "inc": (bits << 1 | 1) % 2**128}
            restore(
                {"bit_generator": kind.__name__, "state": words, "has_uint32": 0, "uinteger": 0}
            )
        else:
            restore(kind(bits).state)

    return Handle(seed, lambda: source().state, restore)


def handle(thing: Any) -> Handle | None:
    """For a generator of a kind that can be seeded."""
    numpy, torch = sys.modules.get("numpy"), sys.modules.get("torch")
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return Handle(thing.seed, thing.getstate, thing.setstate)
    if numpy and isinstance(thing, numpy.random.BitGenerator):
        return _numpy(lambda: thing)
    if numpy and isinstance(thing, numpy.random.RandomState):
        return _legacy_numpy(thing)
    if torch and isinstance(thing, torch.Generator):
        return _torch(thing)
    return None


def is_space(thing: Any) -> bool:
    gymnasium = sys.modules.get("gymnasium")
    return gymnasium is not None and isinstance(thing, gymnasium.Space)


def _held_handles(
    holders: tuple[Any, ...], root: str, without: Iterable[Any]
) -> Iterator[tuple[str, Handle]]:
    in_spaces: set[int] = set()
    skipped = [*global_generators(), *without]
    for held in walk(holders, root, skipped, lambda one: id(one.value) not in in_spaces):
        if is_space(held.value):
            # A space makes its generator only when asked for it, and may get another at any time.
            in_spaces.add(id(held.value.np_random))
            yield held.path, _numpy(functools.partial(_bits_of, held.value))
        elif found := handle(held.value):
            yield held.path, found


def _bits_of(space: Any) -> Any:
    return space.np_random.bit_generator
