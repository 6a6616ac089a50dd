"""What a trial found out about a simulator and its policies, and so how they must be played."""

import warnings
from dataclasses import dataclass, field
from typing import Any

USUAL_SEED_BITS = 53


@dataclass
class Findings:
    """Every worker of a call gets the same."""

    single: bool = False
    """Only one instance may play, one episode at a time."""
    ignores_seeds: bool = False
    """One seed gave two different episodes."""
    needs_seeding: bool = False
    """Several instances are independent only as far as seeds fix their episodes."""
    seed_bits: int | None = None
    """The widest seeds that the simulator takes, if it cannot take the job's."""
    same_draws: str | None = None
    """A generator that steps draw from, and that every reset puts into the same state."""
    restore_fault: str | None = None
    """Why restored steps would not be independent."""
    opaque: bool = False
    """The policy does not give one action for each state, so it cannot be stepped."""
    unbatched: set[int] = field(default_factory=set)
    """The batched policies, by place, that must get one observation at a time."""
    drawn_from: set[str] = field(default_factory=set)
    """The global generators that the simulator uses."""
    imported: dict[str, int] = field(default_factory=dict)
    """What the caller's own modules held, for other processes to compare."""
    trusted: bool = False
    """The user's word stands in for the trial."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """A note that a passing test must not hide."""
        if text not in self.notes:
            warnings.warn(text, RuntimeWarning, stacklevel=2)
        self.note(text)

    def play_singly(self, reason: str) -> None:
        if not self.single:
            self.single = True
            self.note(f"one instance played one episode at a time, since {reason}")

    def play_whole_episodes(self, reason: str) -> None:
        if not self.opaque:
            self.opaque = True
            self.note(
                f"the job is opaque, since {reason}; if a state alone fixes its action, "
                "pass trust_seeds=True"
            )

    def leave_restore_unused(self, reason: str) -> None:
        self.restore_fault = reason
        self.note(f"restore went unused, since {reason}")

    def narrow_seeds(self, bits: int, reason: str) -> None:
        self.seed_bits = bits
        self.note(f"seeds must stay below 2^{bits}, as by --seed-bits {bits}, since {reason}")


class LateFinding(ValueError):
    """It ends a job. A call then starts again, in the way that would have been sound."""

    def remedy(self, findings: Findings) -> bool:
        """False if it was in use already."""
        raise NotImplementedError


class RandomPolicy(LateFinding):
    reason = "the policy draws random numbers, or has memory"

    @classmethod
    def at(cls, state: Any) -> "RandomPolicy":
        return cls(
            f"{cls.reason}, as in {state!r:.80}. Grey and black box ask it once for each state, "
            "which would freeze its first answer; ask for an opaque job"
        )

    def remedy(self, findings: Findings) -> bool:
        is_new = not findings.opaque
        findings.play_whole_episodes(self.reason)
        return is_new


class IdleInstance(LateFinding):
    def remedy(self, findings: Findings) -> bool:
        is_new = not findings.single
        findings.play_singly("other processes would read an instance that they do not play")
        return is_new
