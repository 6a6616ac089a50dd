"""One opaque episode, and what it needs of the system that it is played in."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from ..introspection.snapshots import digest
from ..simulation.rewards import as_number
from ..simulation.simulator import Step, declared, names
from ..v1.worker_pb2 import Episode, Play

Outcome = tuple[Any, Any, bool, bool, Any]
"""As Gymnasium's `step` returns it: state, reward, terminated, truncated, and an unused one."""


class Arena(Protocol):
    """One instance of a system, as a policy meets it."""

    label_names: Sequence[str]
    reward_names: Sequence[str]
    longest_episode: int | None
    truncation_ends: bool
    """The time limit is part of the question. Otherwise what would have followed is unknown."""
    step: Callable[[Any], Outcome]
    ends_after: int | None
    """A time limit that ends the episode, and that `step` leaves to its caller."""
    has_masks: bool
    spaces: Sequence[Any]
    """Gymnasium's, which `reset` seeds if anything may draw from them."""

    def reset(self, seed: int) -> tuple[Any, bool]:
        """The first state, and whether the episode is over already."""

    def choices(self) -> Sequence[Any]:
        """The current state's actions, for a `Strategy` to pick from."""

    def mask(self) -> Any:
        """What a model takes as one row of `action_masks`."""

    def label_set(self, state: Any, labels: Sequence[int]) -> int:
        """Bit i says whether label number `labels[i]` holds."""

    def copy_of(self, reward: Any, rewards: Sequence[int]) -> Any:
        """What `columns` needs of a step's reward, which the next step may overwrite."""

    def columns(self, earned: list[Any], rewards: Sequence[int]) -> list[float]:
        """For each step in turn, those rewards."""

    def stack(self, states: list[Any], starts: list[bool]) -> tuple[Any, Any]:
        """Both in the form that a batched policy takes."""

    def unstack(self, actions: Any) -> list[Any]:
        """One action for each row."""

    def close(self) -> None:
        """Frees what the instance holds."""


class Run:
    """An episode under way."""

    def __init__(self, arena: Arena, play: Play, seed: int) -> None:
        self.seed, self._arena = seed, arena
        self._labels, self._rewards = list(play.labels), list(play.rewards)
        self._unmet, self._most = list(play.needs), play.max_steps
        if arena.ends_after is not None:
            self._most = min(self._most, arena.ends_after)
        self._earned: list[Any] = []
        self._label_sets: list[int] = []
        self.state, self._over = arena.reset(seed)
        self._first = self._latest = arena.label_set(self.state, self._labels)
        self._limit = self._steps_needed() if self._unmet else self._most

    def _steps_needed(self) -> int:
        self._unmet = [n for n in self._unmet if self._latest & n.mask not in n.label_sets]
        return min(self._most, max((need.steps for need in self._unmet), default=0))

    def goes_on(self) -> bool:
        return not self._over and len(self._earned) < self._limit

    def take(self, action: Any) -> None:
        self.state, reward, terminated, truncated, _ = self._arena.step(action)
        self._earned.append(self._arena.copy_of(reward, self._rewards))
        if self._labels:
            labels = self._arena.label_set(self.state, self._labels)
            self._label_sets.append(labels)
            if labels != self._latest and self._unmet:
                self._latest = labels
                self._limit = self._steps_needed()
        if terminated or truncated:
            self._stop(terminated)

    def follow(self, policy: Callable[[Any], Any], steps: int) -> None:
        """Takes up to so many steps."""
        if self._labels:
            for _ in range(steps):
                self.take(policy(self.state))
                if not self.goes_on():
                    break
            return
        # This loop is all that the worker adds to a step, so it makes no calls of its own.
        state, step, earn = self.state, self._arena.step, self._earned.append
        copy_of, rewards = self._arena.copy_of, self._rewards
        for _ in range(min(steps, self._limit - len(self._earned))):
            state, reward, terminated, truncated, _ = step(policy(state))
            earn(reward if type(reward) is float else copy_of(reward, rewards))
            if terminated or truncated:
                self._stop(terminated)
                break
        self.state = state

    def _stop(self, terminated: bool) -> None:
        self._over, self._limit = bool(terminated) or self._arena.truncation_ends, 0

    def episode(self) -> Episode:
        return Episode(
            first_labels=self._first,
            steps=len(self._earned),
            labels=self._label_sets,
            rewards=self._arena.columns(self._earned, self._rewards),
            cut_off=not self._over and len(self._earned) != self._arena.ends_after,
            digest=digest(self.state),
        )


class SimulatorArena:
    """A `Simulator`. Its episode is over where it has no actions, or where `ended(state)` holds."""

    truncation_ends = False
    ends_after: int | None = None
    spaces: Sequence[Any] = ()

    def __init__(self, simulator: Any) -> None:
        self._simulator = simulator
        self.label_names: Sequence[str] = declared(simulator, "label_names")
        self.reward_names: Sequence[str] = declared(simulator, "reward_names")
        self.longest_episode: int | None = getattr(simulator, "longest_episode", None)
        self.step: Callable[[Any], Outcome] = self._step
        self.has_masks = masking([simulator]) is not None
        self._state: Any = None
        self._actions: list[Any] | None = None
        if not hasattr(simulator, "actions") and not hasattr(simulator, "ended"):
            raise TypeError(
                f"{type(simulator).__name__} needs actions(state), or else ended(state); "
                "for a Gymnasium environment use oddsmith.gym"
            )

    def reset(self, seed: int) -> tuple[Any, bool]:
        state = self._simulator.reset(seed)
        return state, self._arrive(state)

    def _arrive(self, state: Any) -> bool:
        self._state = state
        if not hasattr(self._simulator, "actions"):
            return bool(self._simulator.ended(state))
        self._actions = list(self._simulator.actions(state))
        return not self._actions

    def _step(self, action: Any) -> Outcome:
        outcome = self._simulator.step(self._allowed(action))
        step = outcome if type(outcome) is Step else Step(outcome)
        if len(step.rewards) != len(self.reward_names):
            raise ValueError(
                f"a step gave {len(step.rewards)} rewards for the reward_names "
                f"{self.reward_names}; return Step(state, rewards) with one for each"
            )
        return step.state, step.rewards, self._arrive(step.state), step.truncated, None

    def _allowed(self, action: Any) -> Any:
        actions = self._actions
        if actions is None:
            return None if action is NO_CHOICE else action
        if action is NO_CHOICE:
            if len(actions) > 1:
                raise ValueError(
                    f"state {self._state!r} has the actions {actions}, and an opaque job cannot "
                    "choose; give a policy, or ask for the best one in grey or black box, as in "
                    'Pmax=? [F "label"], or Rmax with C<=k or F "label" in place of C'
                )
            return actions[0]
        if action not in actions:
            raise ValueError(
                f"the policy plays {action!r} in {self._state!r}, whose actions are {actions}"
            )
        return actions[actions.index(action)]

    def choices(self) -> Sequence[Any]:
        return self._actions or ()

    def mask(self) -> Any:
        return copy.copy(self._simulator.action_masks())

    def label_set(self, state: Any, labels: Sequence[int]) -> int:
        if not labels:
            return 0
        holding = names(self._simulator.labels(state))
        for label in holding:
            if label not in self.label_names:
                raise ValueError(
                    f"the label {label!r} is not in label_names {self.label_names}; add it"
                )
        return sum(1 << i for i, label in enumerate(labels) if self.label_names[label] in holding)

    def copy_of(self, reward: Any, rewards: Sequence[int]) -> Any:
        return [as_number(reward[index]) for index in rewards]

    def columns(self, earned: list[Any], rewards: Sequence[int]) -> list[float]:
        return [value for row in earned for value in row]

    def stack(self, states: list[Any], starts: list[bool]) -> tuple[Any, Any]:
        return list(states), list(starts)

    def unstack(self, actions: Any) -> list[Any]:
        return list(actions)

    def close(self) -> None:
        pass


def masking(layers: Sequence[Any]) -> Any:
    """The outermost that has a method `action_masks`, if any."""
    # Before Gymnasium 1.0, a wrapper warns when it passes on an attribute.
    own = (one for one in layers if "action_masks" in dir(one))
    return next(own, None)


NO_CHOICE = object()


def without_choices(_: Any) -> Any:
    """The policy of a simulator that has one action in each state."""
    return NO_CHOICE
