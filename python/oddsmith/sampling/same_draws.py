"""Watches a stepped simulator that makes the same draws in every episode."""

from typing import Any

from ..introspection.snapshots import digest
from ..simulation.simulator import Step
from ..simulation.states import encode


class OneOutcomeEach:
    """Such steps are independent only while the draws make no difference to them."""

    def __init__(self, simulator: Any, outcomes: dict[Any, bytes], generator: str) -> None:
        self._simulator, self._outcomes, self._generator = simulator, outcomes, generator
        self._state: bytes | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._simulator, name)

    def reset(self, seed: int) -> Any:
        state = self._simulator.reset(seed)
        self._state = encode(state)
        return state

    def restore(self, state: Any, seed: int) -> None:
        self._state = None
        self._simulator.restore(state, seed)

    def step(self, action: Any) -> Any:
        outcome = self._simulator.step(action)
        if self._state is not None:
            pair = self._state, digest(action)
            self._state = encode(outcome.state if type(outcome) is Step else outcome)
            if self._outcomes.setdefault(pair, self._state) != self._state:
                raise ValueError(
                    f"every reset puts {self._generator} into the same state, whatever the seed, "
                    "so all episodes make the same draws, and steps are not independent. Seed it "
                    "from the seed that reset is given"
                )
        return outcome
