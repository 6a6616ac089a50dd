"""Gives each episode under way its own stream of the global generators that a simulator uses."""

import importlib
from collections.abc import Collection
from typing import Any

from ..introspection.generators import Generators


class Stream:
    saved: Any = None


class Turns:
    """One stream at a time is in the generators. Outside any episode, it is the process's own."""

    def __init__(self, names: Collection[str]) -> None:
        # A simulator may import its library only when it first draws.
        for library in {"numpy.random", "torch"}.intersection(names):
            importlib.import_module(library)
        self._generators = Generators(shared=names)
        self._current = self._outside = Stream()

    def begin(self, stream: Stream, seed: int) -> None:
        if stream is not self._current:
            self._current.saved, self._current = self._generators.save(), stream
        self._generators.seed(seed)

    def resume(self, stream: Stream) -> None:
        if stream is not self._current:
            self._current.saved, self._current = self._generators.save(), stream
            self._generators.restore(stream.saved)

    def release(self) -> None:
        self.resume(self._outside)


class WithOwnStream:
    """Stands in for a simulator or an arena."""

    def __init__(self, instance: Any, turns: Turns) -> None:
        self._instance, self._turns, self._stream = instance, turns, Stream()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._instance, name)

    def reset(self, seed: int) -> Any:
        self._turns.begin(self._stream, seed)
        return self._instance.reset(seed)

    def restore(self, state: Any, seed: int) -> Any:
        self._turns.begin(self._stream, seed)
        return self._instance.restore(state, seed)

    def step(self, action: Any) -> Any:
        self._turns.resume(self._stream)
        return self._instance.step(action)
