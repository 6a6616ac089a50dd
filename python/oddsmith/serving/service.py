"""What one worker process offers: single steps, whole episodes, or both."""

import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..policy.batched import is_batched
from ..sampling.episodes import SimulatorArena, without_choices
from ..sampling.findings import Findings
from ..sampling.player import Player
from ..sampling.slots import Policy, Slots
from ..trials.examination import Examination
from ..trials.imported import imported_values, require_same
from ..v1.worker_pb2 import Batch, Hello, Results

PROTOCOL_VERSION = 1
USUAL_SLOTS = 1024
LONGEST_TRACEBACK = 15_000
# The daemon plays a policy of this name only when a job has to be opaque.
FALLBACK_POLICY = ""
NARROWER_SEEDS = "For seeds that numpy's RandomState takes, give seed_bits=32, or --seed-bits 32."


@dataclass
class Fault:
    """An exception in the user's code, and the seed of its episode."""

    error: BaseException
    seed: int | None


class Service:
    """`labels` and `state` are the user's functions that an adapter calls."""

    def __init__(
        self,
        stepper: Slots | None,
        player: Player,
        labels: Mapping[str, Any] | None = None,
        state: Any = None,
    ) -> None:
        self._stepper, self.player = stepper, player
        self._steps = True
        self._readers = labels or {}, state
        self._seeds: dict[int, int] = {}
        self.findings = player.findings
        self.fingerprint: str | None = None
        self.longest_episode = None if stepper else player.arena().longest_episode
        self.unwanted: threading.Event = player.unwanted
        self.on_fault: Callable[[Fault], object] = lambda _: None

    @classmethod
    def of(
        cls,
        factory: Callable[[], Any],
        slots: int = USUAL_SLOTS,
        policy: Policy | None = None,
        policies: Mapping[str, Any] | None = None,
        steps: bool = True,
    ) -> "Service":
        """For a `Simulator`. Without `steps`, no job will ask for single ones."""
        if not callable(factory):
            raise TypeError(
                "give the simulator's class, or a function that makes one, and not "
                f"{factory!r:.80}, since each episode under way needs its own"
            )
        first = factory()
        spare = [first]

        def make() -> Any:
            return spare.pop() if spare else factory()

        played = named(policy, policies) or {FALLBACK_POLICY: without_choices}
        can_step = hasattr(first, "actions") and not is_batched(policy)
        player = Player(lambda: SimulatorArena(make()), played)
        service = cls(Slots(make, policy, slots) if can_step else None, player)
        service._steps = steps
        service.fingerprint = getattr(first, "fingerprint", None)
        service.longest_episode = getattr(first, "longest_episode", None)
        return service

    def examine(
        self, processes: int | None, seed_bits: int | None = None, trusted: bool = False
    ) -> Findings:
        """Runs the trial, and follows what it finds. `processes` is None if nobody knows."""
        self.findings.trusted = trusted
        if not trusted and processes not in (1, None):
            self.findings.imported = self._imported_values()
        if not trusted:
            has_named = self.player.names not in ([], [FALLBACK_POLICY])
            self._examination().run(processes, seed_bits, has_named)
        self.follow(self.findings)
        return self.findings

    def follow(self, findings: Findings) -> None:
        if findings is not self.findings:
            findings.notes += [note for note in self.findings.notes if note not in findings.notes]
        self.findings = self.player.findings = findings
        if findings.opaque:
            self._stepper = None
        if self._stepper:
            self._stepper.follow(findings)
        self._examination().check_readers()
        self.player.note_missing_masks()

    def join(self, findings: Findings) -> None:
        """As one more process of a call."""
        if findings.imported:
            require_same(self._imported_values(), findings.imported)
        self.follow(findings)

    def _imported_values(self) -> dict[str, int]:
        instance = self._stepper.first if self._stepper else self.player.arena()
        return imported_values([instance, self.player.policies])

    def _examination(self) -> Examination:
        stepper = self._stepper if self._steps else None
        return Examination(stepper, self.player, *self._readers, self.findings)

    def is_parallel(self) -> bool:
        """Whether it has several instances play at once."""
        is_stepped = self._steps and self._stepper is not None and self._stepper.most_slots > 1
        return is_stepped or self.player.size > 1

    def hello(self, name: str, fingerprint: str) -> Hello:
        system = self._stepper or self.player.arena()
        return Hello(
            protocol_version=PROTOCOL_VERSION,
            simulator=name,
            fingerprint=fingerprint,
            slots=self._stepper.most_slots if self._stepper else self.player.size,
            labels=system.label_names,
            rewards=system.reward_names,
            can_expand=self._stepper is not None and self._stepper.can_expand,
            can_restore=self._stepper is not None and self._stepper.can_restore,
            fixed_rewards=self._stepper is not None and self._stepper.fixed_rewards,
            follows_guides=self._stepper is not None,
            policies=self.player.names,
            only_plays=self._stepper is None,
            longest_episode=self.longest_episode,
            needs_seeding=self.findings.needs_seeding,
        )

    def forget(self) -> None:
        if self._stepper:
            self._stepper.forget()

    def answer(self, batch: Batch, results: Results) -> None:
        results.SetInParent()
        results.id = batch.id
        if batch.forget:
            self.forget()
        plays, stepper = batch.HasField("play"), self._stepper
        if self._refuses_width(batch, results):
            return
        try:
            if plays:
                results.episodes.extend(self.player.play(batch.play))
            elif stepper:
                self._seeds.update(zip(batch.reset_slots, batch.seeds, strict=True))
                stepper.answer(batch, results)
        except Exception as error:
            seed = self.player.seed if plays else None
            if "2**32" in str(error):
                vars(error).setdefault("__notes__", []).append(NARROWER_SEEDS)
            results.failure.message = "\n" + traceback.format_exc()[-LONGEST_TRACEBACK:].rstrip()
            if seed is not None:
                results.failure.seed = seed
            if not plays and stepper and stepper.slot is not None:
                results.failure.slot, seed = stepper.slot, self._seeds.get(stepper.slot)
            if not plays and stepper and stepper.order_seed is not None:
                results.failure.seed = stepper.order_seed
            self.on_fault(Fault(error, seed))
        results.notes.extend(self.findings.notes)
        results.ignores_seeds = self.findings.ignores_seeds

    def _refuses_width(self, batch: Batch, results: Results) -> bool:
        if (bits := self.findings.seed_bits) is None:
            return False
        wide = [seed for seed in (*batch.seeds, *batch.play.seeds) if seed >> bits]
        wide += [order.seed for order in batch.orders if (order.seed_bits or 64) > bits]
        if wide:
            results.failure.seed = wide[0]
            results.failure.message = f"it takes only seeds below 2^{bits}; give --seed-bits {bits}"
        if wide and batch.seeds:
            results.failure.slot = batch.reset_slots[list(batch.seeds).index(wide[0])]
        return bool(wide)


def named(policy: Any, policies: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """The policies that a worker plays."""
    if policies is None:
        return {} if policy is None else {FALLBACK_POLICY: policy}
    if policy is not None:
        raise TypeError("give either policy or policies")
    if not isinstance(policies, Mapping) or not policies:
        raise TypeError('policies is a dict from names to policies, such as {"new": act}')
    return policies
