"""Plays whole episodes under the worker's own policies, for opaque jobs."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..introspection.generators import Generators
from ..policy.batched import AnyPolicy, Batched, as_policy
from ..policy.strategy import Strategy
from ..v1.worker_pb2 import Episode, Play
from .episodes import Arena, Run
from .findings import Findings
from .turns import Turns, WithOwnStream

# A long episode looks this often whether it is still wanted.
STEPS_AT_A_TIME = 1024


class Unwanted(BaseException):
    """The job has ended, so the episode is left unfinished."""


class Player:
    def __init__(self, make: Callable[[], Arena], policies: Mapping[str, Any]) -> None:
        self._make = make
        self.names = list(policies)
        self.policies = [as_policy(policy) for policy in policies.values()]
        self.findings = Findings()
        self._arenas: list[Arena] = []
        self._generators: Generators | None = None
        self._watched: Generators | None = None
        self._cleanup = contextlib.ExitStack()
        self.seed: int | None = None
        """The episode that is being played, unless a batched policy is acting."""
        self.unwanted = threading.Event()

    @property
    def size(self) -> int:
        return max(map(self.rows, range(len(self.policies))), default=1)

    def rows(self, index: int) -> int:
        """How many episodes that policy plays side by side."""
        policy, findings = self.policies[index], self.findings
        plays_alone = findings.single or index in findings.unbatched
        return policy.size if isinstance(policy, Batched) and not plays_alone else 1

    def arena(self, lane: int = 0) -> Arena:
        while len(self._arenas) <= lane:
            self._arenas.append(self._make())
            self._cleanup.callback(self._arenas[-1].close)
        return self._arenas[lane]

    def close(self) -> None:
        self._cleanup.close()

    def unbatch(self, index: int, reason: str) -> None:
        name = f'the policy "{self.names[index]}"' if len(self.names) > 1 else "the policy"
        self.findings.unbatched.add(index)
        self.findings.note(f"{name} got one observation at a time, since {reason}")

    def note_missing_masks(self) -> None:
        takes = any(isinstance(one, Batched) and one.takes_masks() for one in self.policies)
        if takes and not self.arena().has_masks:
            self.findings.warn(
                "the model takes action_masks, but got none, since the environment has no method "
                "action_masks(); sb3_contrib's ActionMasker adds one"
            )

    def play(self, play: Play) -> list[Episode]:
        self.seed = None
        if self._generators is None:
            self._generators = Generators(*self.policies)
            self._cleanup.enter_context(self._generators.preserved())
        return [episode for index in play.policies for episode in self._episodes(index, play)]

    def _episodes(self, index: int, play: Play) -> list[Episode]:
        policy = self.policies[index]
        if isinstance(policy, Batched) and self.rows(index) > 1:
            if (episodes := self._watched_batch(policy, play)) is not None:
                return episodes
            # Episodes in which nothing was drawn come out the same alone, so none is favoured.
            self.unbatch(index, "episodes that ran side by side drew from one generator")
        return [self._alone(policy, play, seed) for seed in play.seeds]

    def _alone(self, policy: AnyPolicy, play: Play, seed: int) -> Episode:
        assert self._generators
        self.seed, arena = seed, self.arena()
        self._generators.seed(seed)
        act = for_one_episode(policy, arena)
        run = Run(arena, play, seed)
        while run.goes_on():
            if self.unwanted.is_set():
                raise Unwanted
            run.follow(act, STEPS_AT_A_TIME)
        # It may have imported a library whose generator was not there to seed.
        return self._alone(policy, play, seed) if self._generators.find_new() else run.episode()

    def _watched_batch(self, policy: Batched, play: Play) -> list[Episode] | None:
        """None if the episodes shared any draws."""
        arenas: list[Any] = [self.arena(lane) for lane in range(min(policy.size, len(play.seeds)))]
        if self._watched is None:
            self._watched = Generators(*self.policies, without=self.arena().spaces)
        turns = Turns(self.findings.drawn_from)
        if self.findings.drawn_from:
            arenas = [WithOwnStream(arena, turns) for arena in arenas]
        before = self._watched.positions()
        try:
            episodes = self._side_by_side(policy, play, arenas, turns)
        finally:
            turns.release()
        return None if self._watched.moved_since(before) else episodes

    def _side_by_side(
        self, policy: Batched, play: Play, arenas: Sequence[Arena], turns: Turns
    ) -> list[Episode]:
        """Every call gets `size` rows, since a network's rounding depends on the batch's shape.

        A lane without an episode shows an old state, and its action is dropped.
        """
        waiting = iter(enumerate(play.seeds))
        finished: dict[int, Episode] = {}
        lanes: dict[int, tuple[int, Run]] = {}
        starts, takes_masks = [True] * policy.size, gets_masks(policy, self.arena())

        def fill(lane: int) -> None:
            for place, self.seed in waiting:  # noqa: B020
                run = Run(arenas[lane], play, play.seeds[place])
                if run.goes_on():
                    lanes[lane], starts[lane] = (place, run), True
                    return
                finished[place] = run.episode()

        for lane in range(len(arenas)):
            fill(lane)
        states, masks, memory = [], [], None
        for lane, (_, run) in list(lanes.items())[:1]:
            states = [run.state] * policy.size
            masks = [arenas[lane].mask()] * policy.size if takes_masks else []
        while lanes:
            if self.unwanted.is_set():
                raise Unwanted
            for lane, (_, run) in lanes.items():
                states[lane] = run.state
                if takes_masks:
                    masks[lane] = arenas[lane].mask()
            self.seed = None
            turns.release()
            actions, memory = act_on_rows(policy, self.arena(), states, masks, memory, starts)
            starts[:] = [False] * policy.size
            for lane, (place, run) in list(lanes.items()):
                self.seed = run.seed
                run.take(actions[lane])
                if not run.goes_on():
                    finished[place] = run.episode()
                    del lanes[lane]
                    fill(lane)
        return [finished[place] for place in range(len(play.seeds))]


def gets_masks(policy: AnyPolicy, arena: Arena) -> bool:
    # Reading a signature is slow, and this is asked for each episode.
    return arena.has_masks and isinstance(policy, Batched) and policy.takes_masks()


def act_on_rows(
    policy: Batched,
    arena: Arena,
    states: list[Any],
    masks: list[Any],
    memory: Any,
    starts: list[bool],
) -> tuple[list[Any], Any]:
    observations, begun = arena.stack(states, starts)
    chosen, memory = policy.act(observations, memory, begun, _stacked(masks) if masks else None)
    actions = arena.unstack(chosen)
    if len(actions) != len(states):
        raise ValueError(f"the policy gave {len(actions)} actions for {len(states)} observations")
    return actions, memory


def _stacked(masks: list[Any]) -> Any:
    import numpy

    return numpy.stack(masks)


def for_one_episode(policy: AnyPolicy, arena: Arena, rows: int = 1) -> Callable[[Any], Any]:
    """Any policy as a function of one state. A batched one sees that state in all its `rows`."""
    if hasattr(policy, "reset"):
        policy.reset()
    if isinstance(policy, Strategy):
        return lambda state: policy(state, arena.choices())
    if not isinstance(policy, Batched):
        return policy
    memory, is_first, takes_masks = None, True, gets_masks(policy, arena)

    def act(state: Any) -> Any:
        nonlocal memory, is_first
        masks = [arena.mask()] * rows if takes_masks else []
        starts, is_first = [is_first] * rows, False
        actions, memory = act_on_rows(policy, arena, [state] * rows, masks, memory, starts)
        return actions[0]

    return act
