"""Answers batches with instances of a simulator."""

import copy
import logging
from array import array
from collections import Counter
from collections.abc import Callable
from typing import Any

from ..introspection.generators import Generators
from ..introspection.snapshots import digest
from ..simulation.rewards import not_a_number
from ..simulation.simulator import Simulator, Step, declared, names
from ..simulation.states import decode, encode, is_frozen, name_of
from ..v1.worker_pb2 import Batch, Order, Results
from . import orders
from .findings import Findings, RandomPolicy
from .guides import EPISODE_OVER, INCREMENT, LOW_64_BITS, MULTIPLIER, Guide, Sequels
from .same_draws import OneOutcomeEach
from .turns import Turns, WithOwnStream

Policy = Callable[[Any], Any]

UNLISTED = object()
"""Stands for all of a state's actions, where they are too many to list and a policy picks one."""

logger = logging.getLogger("oddsmith")


class Slots:
    """One connection's instances, and the numbers that it has given to states."""

    def __init__(
        self, factory: Callable[[], Simulator], policy: Policy | None, most_slots: int
    ) -> None:
        self._factory, self.policy, self.most_slots = factory, policy, most_slots
        self._findings = Findings()
        self._turns = Turns(())
        self._outcomes: dict[Any, bytes] = {}
        self._watched: Generators | None = None
        self.first: Any = factory()
        """It lists states, and plays no episode of a job."""
        self.label_names = declared(self.first, "label_names")
        self.reward_names = declared(self.first, "reward_names")
        listers = ("initial_states", "successors")
        missing = [name for name in listers if not callable(getattr(self.first, name, None))]
        self.can_expand = not missing
        self.can_restore = orders.offers_restore(self.first)
        self.fixed_rewards = bool(getattr(self.first, "fixed_rewards", False))
        if len(missing) == 1:
            logger.warning("black box only, since grey box needs %s() too", missing[0])
        self._instances: dict[int, Any] = {}
        # Those whose episodes are over. A guided worker needs few, however many slots it has.
        self._spare: list[Any] = []
        self._guides: dict[int, Guide] = {}
        # By slot, the actions of its current state.
        self._options: dict[int, list[Any]] = {}
        # Each state's number and actions. Looking a state up by itself spares encoding it.
        self._by_bytes: dict[bytes, tuple[int, list[Any]]] = {}
        self._by_value: dict[Any, tuple[int, list[Any]]] = {}
        self._values: dict[bytes, Any] = {}
        self.slot: int | None = None
        """The slot that is being served, which an exception is then laid to."""
        self.order_seed: int | None = None
        """Likewise the seed of the order that is being filled."""

    def spare(self) -> Any:
        """The instance that will play first."""
        if not self._spare:
            self._spare.append(self._factory())
        return self._spare[-1]

    def follow(self, findings: Findings) -> None:
        self._findings, self._turns = findings, Turns(findings.drawn_from)
        self._spare = [self._guarded(simulator) for simulator in self._spare]
        self.can_restore &= findings.restore_fault is None
        if findings.single:
            self.most_slots = 1
        if self.policy and not findings.trusted:
            self._watched = Generators(self.policy)

    def _guarded(self, simulator: Any) -> Any:
        if self._findings.same_draws:
            simulator = OneOutcomeEach(simulator, self._outcomes, self._findings.same_draws)
        return WithOwnStream(simulator, self._turns) if self._findings.drawn_from else simulator

    def _instance(self, slot: int) -> Any:
        if slot not in self._instances:
            if not self._spare:
                self._turns.release()
                self._spare.append(self._guarded(self._factory()))
            self._instances[slot] = self._spare.pop()
        return self._instances[slot]

    def forget(self) -> None:
        for table in (self._by_bytes, self._by_value, self._values, self._guides):
            table.clear()

    def answer(self, batch: Batch, results: Results) -> None:
        self.slot = self.order_seed = None
        try:
            self._play(batch, results)
            self.slot = None
            self._turns.release()
            self._list(batch, results)
            for order in batch.orders:
                self.order_seed = order.seed
                self._fill(order, batch.order_slot, results)
        finally:
            self._turns.release()

    def _fill(self, order: Order, slot: int, results: Results) -> None:
        simulator = self._instance(slot)
        if order.HasField("state"):
            state = self._state_with(order.state)
            options = self._number(simulator, state, results)[1]
            outcomes = orders.rolls(simulator, order, state, options[order.action])
        else:
            nothing = [0.0] * len(self.reward_names)
            outcomes = (Step(simulator.reset(seed), nothing) for seed in orders.seeds(order))
        counts: Counter[tuple[Any, ...]] = Counter()
        for outcome in outcomes:
            rewards = array("d")
            number = self._number(simulator, self._unpack(outcome, rewards), results)[0]
            counts[(number, *rewards)] += 1
        results.tallies.add(
            reached=[row[0] for row in counts],
            counts=counts.values(),
            rewards=[reward for row in counts for reward in row[1:]],
        )

    def _state_with(self, data: bytes) -> Any:
        return self._values[data] if data in self._values else decode(data)

    def _play(self, batch: Batch, results: Results) -> None:
        instances, options = self._instances, self._options
        known, width = self._by_value, len(self.reward_names)
        reached: list[int] = []
        rewards = array("d")
        sequels = Sequels(batch.follow, self._guides) if batch.HasField("follow") else None
        for slot, seed in zip(batch.reset_slots, batch.seeds, strict=True):
            self.slot = slot
            simulator = self._instance(slot)
            number, options[slot] = self._number(simulator, simulator.reset(seed), results)
            reached.append(number)
            if sequels:
                self._play_on(slot, number, sequels, results)
        for slot, action in zip(batch.step_slots, batch.actions, strict=True):
            self.slot = slot
            simulator = instances[slot]
            outcome = simulator.step(options[slot][action])
            # This loop is all that the worker adds to a step, so the usual case makes no calls.
            if type(outcome) is Step and len(outcome.rewards) == width and not outcome.truncated:
                state = outcome.state
                try:
                    rewards.extend(iter(outcome.rewards))
                except TypeError:
                    raise not_a_number(outcome.rewards) from None
            else:
                state = self._unpack(outcome, rewards)
                if type(outcome) is Step and outcome.truncated:
                    results.truncated_slots.append(slot)
            try:
                number, options[slot] = known[state]
            except (KeyError, TypeError, ValueError):
                number, options[slot] = self._number(simulator, state, results)
            reached.append(number)
            if sequels and type(outcome) is Step and outcome.truncated:
                sequels.skip()
            elif sequels:
                self._play_on(slot, number, sequels, results)
        results.reached.extend(reached)
        results.rewards.extend(rewards)
        if sequels:
            sequels.write(results, width)

    def _play_on(self, slot: int, number: int, sequels: Sequels, results: Results) -> None:
        """Takes the slot as far as the guide goes, from the state with this number."""
        simulator, options = self._instances[slot], self._options[slot]
        step, known, width = simulator.step, self._by_value, len(self.reward_names)
        find, branches = sequels.guide.first_branches.get, sequels.guide.branches
        played, reached, rewards = sequels.actions, sequels.reached, sequels.rewards
        mode, generator, steps = sequels.begin()
        for _ in range(steps):
            branch = find((mode, number))
            if branch is None:
                break
            generator = (generator * MULTIPLIER + INCREMENT) & LOW_64_BITS
            up_to, action, mode = branches[branch]
            while up_to < generator:
                branch += 1
                up_to, action, mode = branches[branch]
            if mode == EPISODE_OVER:
                self._spare.append(self._instances.pop(slot))
                break
            outcome = step(options[action])
            if type(outcome) is Step and len(outcome.rewards) == width and not outcome.truncated:
                state = outcome.state
                try:
                    rewards.extend(iter(outcome.rewards))
                except TypeError:
                    raise not_a_number(outcome.rewards) from None
            else:
                state = self._unpack(outcome, rewards)
                if type(outcome) is Step and outcome.truncated:
                    results.truncated_slots.append(slot)
                    # No cue has this mode.
                    mode = EPISODE_OVER
            try:
                number, options = known[state]
            except (KeyError, TypeError, ValueError):
                number, options = self._number(simulator, state, results)
            played.append(action)
            reached.append(number)
        self._options[slot] = options

    def _list(self, batch: Batch, results: Results) -> None:
        simulator = self.first
        if batch.list_initial_states:
            for state in simulator.initial_states():
                results.initial_states.append(self._number(simulator, state, results)[0])
        for data in batch.expand:
            state = self._state_with(data)
            expansion = results.expansions.add()
            rewards = array("d")
            for action in self._actions(simulator, state):
                outcomes = simulator.successors(state, action)
                numbers = [
                    self._number(simulator, self._unpack(one, rewards), results)[0]
                    for one in outcomes
                ]
                expansion.counts.append(len(numbers))
                expansion.successors.extend(numbers)
            expansion.rewards.extend(rewards)

    def _unpack(self, outcome: Any, rewards: "array[float]") -> Any:
        state, earned = (outcome.state, outcome.rewards) if type(outcome) is Step else (outcome, ())
        if len(earned) != len(self.reward_names):
            raise ValueError(
                f"a step gave {len(earned)} rewards for the reward_names {self.reward_names}; "
                "return Step(state, rewards) with one for each"
            )
        try:
            rewards.extend(iter(earned))
        except TypeError:
            raise not_a_number(earned) from None
        return state

    def _actions(self, simulator: Any, state: Any) -> list[Any]:
        actions = listed_actions(simulator, state)
        if self.policy is None or not actions:
            return actions
        positions = self._watched.positions() if self._watched else {}
        chosen = chosen_action(self.policy, state, actions)
        if self._watched:
            again = chosen_action(self.policy, state, actions)
            if self._watched.moved_since(positions) or digest(again) != digest(chosen):
                raise RandomPolicy.at(state)
        return [chosen]

    def _number(self, simulator: Any, state: Any, results: Results) -> tuple[int, list[Any]]:
        try:
            return self._by_value[state]
        except (KeyError, TypeError, ValueError):
            data = encode(state)
        if data not in self._by_bytes:
            actions = self._actions(simulator, state)
            results.states.add(
                data=data,
                name=simulator.name(state)
                if callable(getattr(simulator, "name", None))
                else name_of(state),
                actions=[_action_name(action) for action in actions],
                labels=[self._label_index(label) for label in names(simulator.labels(state))],
            )
            self._by_bytes[data] = (len(self._by_bytes), actions)
            if is_frozen(state):
                self._by_value[state] = self._by_bytes[data]
                self._values[data] = state
        return self._by_bytes[data]

    def _label_index(self, label: str) -> int:
        if label not in self.label_names:
            raise ValueError(
                f"the label {label!r} is not in label_names {self.label_names}; add it"
            )
        return self.label_names.index(label)


def listed_actions(simulator: Any, state: Any) -> list[Any]:
    actions = simulator.actions(state)
    # A set's order differs between processes.
    is_set = isinstance(actions, (set, frozenset))
    return sorted(actions, key=_action_name) if is_set else list(actions)


def chosen_action(policy: Policy, state: Any, actions: list[Any]) -> Any:
    chosen = policy(state)
    if actions[0] is UNLISTED:
        return copy.deepcopy(chosen)
    if chosen not in actions:
        raise ValueError(f"the policy plays {chosen!r} in {state!r}, whose actions are {actions}")
    return actions[actions.index(chosen)]


def _action_name(action: Any) -> str:
    try:
        return name_of(action)
    except TypeError:
        return ""
