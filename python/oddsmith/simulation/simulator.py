"""What a simulator written in Python provides."""

from collections.abc import Iterable, Mapping, Sequence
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
    - `restore(state, seed)`: goes to a state that some instance has been in. All randomness after
      that must follow from `seed`. Jobs then take single steps where they matter most.
    - `fixed_rewards`: True promises that a step's rewards follow from its state, its action and the
      state reached.
    - `name(state)`: how to show a state to a person.
    - `fingerprint`: text that changes with the simulator's version and parameters.
    - `longest_episode`: a promise that no episode has more steps, for opaque jobs.

    For opaque jobs alone, states and actions may be anything at all. Such a simulator has
    `ended(state)` in place of `actions`, and may leave out the labels.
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


def names(given: Any) -> list[str]:
    """A lone string is one name, and not a list of letters. A dict says which names hold."""
    if isinstance(given, str):
        return [given] if given else []
    if isinstance(given, Mapping):
        return [name for name, holds in given.items() if holds]
    return sorted(given) if isinstance(given, (set, frozenset)) else list(given or ())


def declared(simulator: Any, member: str) -> list[str]:
    """Its `label_names` or its `reward_names`."""
    given = getattr(simulator, member, ())
    if member == "reward_names" and isinstance(given, (set, frozenset)) and len(given) > 1:
        raise TypeError("reward_names must be a list, in the order of each step's rewards")
    return list(given) if isinstance(given, Mapping) else names(given)
