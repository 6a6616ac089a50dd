"""Puts a worker's simulator and policies through their trials, before any job gets samples."""

import contextlib
import copy
import functools
import itertools
import random
from collections.abc import Iterator, Mapping
from typing import Any

from ..introspection.generators import Generators
from ..introspection.snapshots import digest
from ..policy.batched import AnyPolicy, Batched
from ..sampling.episodes import Arena
from ..sampling.findings import USUAL_SEED_BITS, Findings, RandomPolicy
from ..sampling.player import Player, act_on_rows, for_one_episode, gets_masks
from ..sampling.slots import Slots, chosen_action, listed_actions
from ..simulation.simulator import Step, names
from ..simulation.states import encode
from .policies import has_memory, is_deterministic, is_repeated
from .readers import Reader, changing, digests, layers_of, refuse_idle, unset
from .restores import try_restoring
from .seeds import Episodes, Trial, wide_seeds

MOST_STATES = 64
ASKINGS = 3


class Examination:
    """`processes` is None for a worker that cannot know what others there are.

    `labels` and `state` are the user's functions that an adapter calls.
    """

    def __init__(
        self,
        stepper: Slots | None,
        player: Player,
        labels: Mapping[str, Any],
        state: Any,
        findings: Findings,
    ) -> None:
        self._stepper, self._player, self._findings = stepper, player, findings
        self._labels = [Reader(f'the label "{name}"', test) for name, test in labels.items()]
        self._state = [Reader("the function `state`", state)] if state else []
        self._policies = [Reader("the policy", policy) for policy in player.policies]
        self._readers = [*self._labels, *self._state, *self._policies]
        self._processes: int | None = 1
        self._seed_bits: int | None = None
        self._met: list[tuple[Any, Any]] = []
        """States that the trial's episodes acted in, with their masks or actions."""
        self._facts: dict[tuple[str, bytes], int] = {}
        self._unsteady: str | None = None
        self._untouched: dict[str, int] = {}
        """What the readers read of the instance, before any episode."""

    def run(self, processes: int | None, seed_bits: int | None, plays: bool) -> None:
        """Unless it `plays`, the player serves only jobs that cannot be stepped."""
        self._processes, self._seed_bits = processes, seed_bits
        with Generators(*self._player.policies).preserved():
            if self._stepper:
                self._try_stepping(self._stepper)
            if plays or not self._stepper or self._findings.opaque:
                for index in range(len(self._player.policies)):
                    self._try_playing(index)

    def check_readers(self) -> None:
        """For a worker that has no trial of its own."""
        if not self._stepper or self._findings.opaque:
            layers = self._layers(self._player.arena())
            if not self._findings.trusted:
                self._refuse_idle_readers(layers, {})
            for index in range(len(self._policies)):
                self._unbatch_if_read(index, layers)

    def _layers(self, instance: Any) -> list[Any]:
        return layers_of(instance, [reader.code for reader in self._readers])

    def _idle(self, layers: list[Any]) -> list[Any]:
        return [one for reader in self._readers for one in reader.idle(layers)]

    def _begin(self, episodes: Episodes, instance: Any, layers: list[Any]) -> Trial:
        self._met.clear()
        holders = [one for one in self._readers if one.idle(layers) or one.reaches(layers)]
        read = {name for one in holders for name in one.names_read(layers, None)}
        self._untouched = digests(layers, read)
        seeded = Generators(*self._player.policies)
        trial = Trial(self._findings, episodes, instance, seeded, layers, self._idle(layers))
        trial.play_two_seeds(self._seed_bits)
        self._refuse_idle_readers(layers, self._untouched)
        return trial

    def _changing(self, reader: Reader, layers: list[Any], earlier: dict[str, int]) -> str | None:
        state = self._met[0][0] if self._met else None
        return changing(layers, reader.names_read(layers, state), earlier)

    def _refuse_idle_readers(self, layers: list[Any], earlier: dict[str, int]) -> None:
        for reader in self._readers:
            is_idle = reader.idle(layers) and not reader.reaches(layers)
            if is_idle and (name := self._changing(reader, layers, earlier)):
                raise refuse_idle(reader, name)
            if is_idle and self._met and (name := unset(reader, layers)):
                raise refuse_idle(reader, name)

    def _finish(self, trial: Trial, other: Any) -> None:
        """`other` makes a second instance."""
        if self._processes not in (1, None):
            trial.doubt_idle_generators()
        if self._processes is None and self._findings.single:
            try:
                self._findings.needs_seeding |= not trial.is_independent_of(other())
            except Exception:
                self._findings.needs_seeding = True

    def _meet(self, state: Any, mask: Any = None) -> None:
        if len(self._met) < MOST_STATES:
            with contextlib.suppress(Exception):
                self._met.append(copy.deepcopy((state, mask)))

    def _try_playing(self, index: int) -> None:
        player, findings = self._player, self._findings
        policy, arena = player.policies[index], player.arena()
        layers = self._layers(arena)
        self._unbatch_if_read(index, layers)
        rows = player.rows(index)
        trial = self._begin(functools.partial(self._played, policy, rows), arena, layers)
        if isinstance(policy, Batched) and rows > 1 and not self._acts_row_by_row(policy, layers):
            player.unbatch(index, "its action for a row does not follow from that row alone")
            trial = self._begin(functools.partial(self._played, policy, 1), arena, layers)
        if player.rows(index) == 1:
            trial.replay(policy)
            if not findings.single and not self._follows_its_seed(policy, arena):
                findings.ignores_seeds = True
                findings.play_singly("the policy has randomness or memory that no seed fixes")
        elif self._layers(other := player.arena(1))[-1] is layers[-1]:
            findings.play_singly("the function gave the same instance twice")
        else:
            trial.replay(beside=other)
            trial.compare_instances(other, is_fresh=index == 0)
        self._finish(trial, lambda: player.arena(1))

    def _unbatch_if_read(self, index: int, layers: list[Any]) -> None:
        for reader in (*self._labels, *self._state, self._policies[index]):
            if self._player.rows(index) > 1 and reader.reaches(layers):
                self._player.unbatch(index, f"{reader.title} looks into the one instance")

    def _played(self, policy: AnyPolicy, rows: int, arena: Arena, seed: int) -> Iterator[int]:
        act = for_one_episode(policy, arena, rows)
        takes_masks = gets_masks(policy, arena)
        state, is_over = arena.reset(seed)
        yield 0
        steps = 0
        while not is_over and steps != arena.ends_after:
            seen = digest(state), _label_set(arena, state)
            self._meet(state, arena.mask() if takes_masks else None)
            action = act(state)
            chosen = digest(action)
            state, reward, terminated, truncated, _ = arena.step(action)
            is_over, steps = terminated or truncated, steps + 1
            yield digest((seen, chosen, reward))
        yield digest((state, _label_set(arena, state)))

    def _follows_its_seed(self, policy: AnyPolicy, arena: Arena) -> bool:
        """Short episodes may agree by chance, and asking the policy alone costs none."""
        generators, states = Generators(policy), [state for state, _ in self._met]

        def actions() -> Iterator[int]:
            generators.seed(0)
            act = for_one_episode(policy, arena)
            return (digest(act(copy.deepcopy(state))) for state in itertools.cycle(states))

        try:
            return is_repeated(actions)
        except Exception:
            # It may rightly object to states that do not follow each other.
            return True

    def _acts_row_by_row(self, policy: Batched, layers: list[Any]) -> bool:
        def ask(asked: list[int]) -> list[int]:
            states, masks = zip(*copy.deepcopy([self._met[one] for one in asked]), strict=True)
            given = [mask for mask in masks if mask is not None]
            starts = [True] * len(asked)
            answer = act_on_rows(policy, self._player.arena(), list(states), given, None, starts)
            return list(map(digest, answer[0]))

        return not has_memory(policy.model) and self._is_deterministic(
            policy, ask, policy.size, layers
        )

    def _is_deterministic(self, policy: Any, ask: Any, rows: int, layers: list[Any]) -> bool:
        try:
            return not self._met or is_deterministic(policy, ask, len(self._met), rows, layers)
        except Exception:
            # The job will meet the same exception, and report it with its seed.
            return True

    def _try_stepping(self, stepper: Slots) -> None:
        findings, shared = self._findings, Generators()
        shared.seed(0)
        positions = shared.positions()
        simulator = stepper.spare()
        findings.drawn_from |= shared.moved_since(positions)
        layers = self._layers(simulator)
        trial = self._begin(functools.partial(self._stepped, stepper.policy), simulator, layers)
        self._check_stepped_readers(layers)
        if self._unsteady:
            raise ValueError(
                f"{self._unsteady}, but grey and black box ask for them once. Put what they "
                "depend on into the state"
            )
        if stepper.policy and not self._can_be_frozen(stepper.policy, layers):
            findings.play_whole_episodes(RandomPolicy.reason)
        if findings.opaque:
            return
        if simulator is stepper.first or self._layers(stepper.first)[-1] is layers[-1]:
            findings.play_singly("the function gave the same instance twice")
        if findings.single or stepper.most_slots == 1:
            trial.replay()
        else:
            trial.replay(beside=stepper.first)
            trial.compare_instances(stepper.first, is_fresh=True)
        if stepper.can_restore and self._met:
            bits = findings.seed_bits or self._seed_bits or USUAL_SEED_BITS
            try_restoring(findings, trial, simulator, *self._met[0], wide_seeds(bits))
        self._finish(trial, lambda: stepper.first)

    def _check_stepped_readers(self, layers: list[Any]) -> None:
        for reader in self._labels:
            if reader.reaches(layers) and (name := self._changing(reader, layers, self._untouched)):
                raise ValueError(
                    f"{reader.title} reads `{name}` of the environment, but grey and black box ask "
                    "a label once for each state. Put that into the state with state=, and let "
                    "the label read it there"
                )
        for reader in self._policies if self._stepper and self._stepper.policy else ():
            if reader.reaches(layers) and self._changing(reader, layers, self._untouched):
                self._findings.play_whole_episodes("the policy looks into the instance")
        for reader in self._state:
            if reader.reaches(layers):
                self._findings.play_singly(f"{reader.title} looks into it")

    def _can_be_frozen(self, policy: Any, layers: list[Any]) -> bool:
        def ask(asked: list[int]) -> list[int]:
            return [digest(policy(copy.deepcopy(self._met[one][0]))) for one in asked]

        is_stateless = not has_memory(self._player.policies[0])
        return is_stateless and self._is_deterministic(policy, ask, len(self._met), layers)

    def _stepped(self, policy: Any, simulator: Any, seed: int) -> Iterator[int]:
        chooser = random.Random(seed)
        step = Step(simulator.reset(seed))
        yield 0
        while (actions := self._describe(simulator, step.state)) and not step.truncated:
            seen = digest(step.state)
            action = (
                chosen_action(policy, step.state, actions) if policy else chooser.choice(actions)
            )
            self._meet(step.state, action)
            outcome = simulator.step(action)
            step = outcome if type(outcome) is Step else Step(outcome)
            yield digest((seen, list(step.rewards)))
        yield digest(step.state)

    def _describe(self, simulator: Any, state: Any) -> list[Any]:
        """Its actions. A job asks for them and for its labels once, so they must never change."""
        for _ in range(ASKINGS):
            actions = listed_actions(simulator, state)
            facts = {
                "labels": sorted(names(simulator.labels(state))),
                "actions": sorted(map(digest, actions)),
            }
            for kind, fact in facts.items():
                if self._facts.setdefault((kind, encode(state)), digest(fact)) != digest(fact):
                    self._unsteady = f"the state {state!r:.80} does not always have the same {kind}"
        return actions


def _label_set(arena: Arena, state: Any) -> int:
    try:
        return arena.label_set(state, range(len(arena.label_names)))
    except Exception:
        # The job may never ask for the label that fails.
        return -1
