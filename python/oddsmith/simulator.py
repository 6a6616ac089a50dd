"""What a simulator written in Python provides."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

State = TypeVar("State")


@dataclass(slots=True)
class Step(Generic[State]):
    """What `step` returns, in place of the bare state, when there is more to say."""

    state: State
    rewards: Sequence[float] = ()
    """One for each of the simulator's `reward_names`."""
    truncated: bool = False
    """The simulator will not go on although the state has actions, as at a time limit."""


class Simulator(Protocol):
    """A system with choices and chance. One instance runs one episode at a time.

    A state holds everything on which the future depends. It is made of None, numbers, strings,
    bytes, tuples, lists, sets, dicts, enums, dataclasses and numpy arrays.

    These members are optional:

    - `reward_names`: the names of the rewards in each `Step`.
    - `initial_states()` and `successors(state, action)`: exactly the states, or `Step`s, that have
      positive probability. Together they allow grey box.
    - `name(state)`: how to show a state to a person.
    - `fingerprint`: text that changes with the simulator's version and parameters.
    """

    @property
    def label_names(self) -> Sequence[str]:
        """Every label that `labels` can return."""

    def reset(self, seed: int, /) -> Any:
        """Starts an episode and returns its state. All its randomness must follow from `seed`."""

    def step(self, action: Any, /) -> Any:
        """Plays one of the current state's actions, and returns the next state or a `Step`."""

    def actions(self, state: Any, /) -> Iterable[Any]:
        """A state's actions, always in the same order. A state without any is absorbing."""

    def labels(self, state: Any, /) -> Iterable[str]:
        """The labels that hold in a state."""
