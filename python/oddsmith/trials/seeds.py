"""Plays a few episodes before a job, to see whether each is a function of its seed alone.

Two plays of one seed must agree in what they show. They must also leave the instance in the same
condition, which tells of randomness that is too rare to show in so few episodes.
"""

import random
import re
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..introspection.generators import Generators, global_handles
from ..introspection.reachable import SCALARS, is_adapter, walk
from ..introspection.snapshots import Snapshot, changed, digest, never_read, snapshot
from ..sampling.findings import USUAL_SEED_BITS, Findings
from ..sampling.turns import Stream, Turns

MOST_STEPS = 256
MOST_SECONDS = 0.25
# Numpy's RandomState takes 32 bits, and C's int 31.
NARROWER_WIDTHS = (32, 31)
SMALL_SEED = 1

Episodes = Callable[[Any, int], Iterator[int]]
"""Plays an instance from a seed. It yields a digest after the reset, and after each step."""


def wide_seeds(bits: int) -> tuple[int, int]:
    """Two that need every bit."""
    draw = random.Random(bits).getrandbits
    first = 1 << (bits - 1) | draw(bits - 1) if bits > 1 else 1
    second = 1 << (bits - 1) | draw(bits - 1) if bits > 8 else first ^ 1
    return first, second


class Played:
    """One episode of a trial. An exception only ends it: the job will meet those that matter."""

    def __init__(self, steps: Iterator[int]) -> None:
        self._steps = steps
        self.trace: list[int] = []
        self.error: Exception | None = None
        self.stream = Stream()
        self.at_reset: dict[str, Any] = {}
        """Where each generator stood."""
        self.at_end = Snapshot()

    def advance(self, most: int = MOST_STEPS) -> bool:
        if len(self.trace) >= most:
            return False
        try:
            self.trace.append(next(self._steps))
        except StopIteration:
            return False
        except Exception as error:
            self.error = error
            self.trace.append(digest(type(error).__name__))
            return False
        return True

    def failed_to_start(self) -> bool:
        return self.error is not None and len(self.trace) == 1


class Trial:
    """`seeded` are the generators that a worker seeds for each episode. `policy` may have memory.

    `layers` are the objects whose code runs an episode, and `without` those not to look into.
    """

    def __init__(
        self,
        findings: Findings,
        episodes: Episodes,
        instance: Any,
        seeded: Generators,
        layers: Iterable[Any],
        without: Iterable[Any],
    ) -> None:
        self._findings, self._episodes, self._instance = findings, episodes, instance
        self._seeded, self._without = seeded, list(without)
        self._layers = list(layers)
        self._unread = never_read(instance, self._layers) | _checkers_notes(self._layers)
        self._idle: list[str] = []
        self._cause: str | None = None

    def snapshot(self, instance: Any, without: Iterable[Any] = ()) -> Snapshot:
        spaces = getattr(instance, "spaces", ()) if is_adapter(instance) else ()
        return snapshot(instance, "simulator", [*self._without, *spaces, *without], self._unread)

    def positions(self) -> dict[str, Any]:
        return {**self.snapshot(self._instance).generators, **self._seeded.positions()}

    def _play(self, seed: int, most: int | None = None) -> Played:
        self._seeded.seed(seed)
        fresh = self._seeded.positions()
        played = Played(self._episodes(self._instance, seed))
        played.advance()
        played.at_reset = self.positions()
        deadline = time.monotonic() + MOST_SECONDS
        while played.advance(most or MOST_STEPS) and (most or time.monotonic() < deadline):
            pass
        if self._seeded.positions().keys() != fresh.keys():
            # It imported a library whose generator was not there to seed.
            return self._play(seed, most)
        self._findings.drawn_from |= self._seeded.moved_since(fresh) & global_handles().keys()
        played.at_end = self.snapshot(self._instance)
        played.at_end.generators |= self._seeded.positions()
        return played

    def play_two_seeds(self, asked_bits: int | None) -> None:
        """It settles the width of seeds on the way."""
        bits = self._findings.seed_bits or asked_bits or USUAL_SEED_BITS
        fault = self._try_width(bits)
        if fault is None:
            return
        for narrower in (width for width in NARROWER_WIDTHS if width < bits):
            if self._try_width(narrower) is None:
                self._findings.narrow_seeds(narrower, f"the simulator {fault}")
                return
        if not self._first.failed_to_start():
            raise ValueError(
                f"the simulator {fault}, even below 2^{min(bits, *NARROWER_WIDTHS)}; make it use "
                "all of its seed, or give the width that it takes as seed_bits"
            )

    def _try_width(self, bits: int) -> str | None:
        """What the simulator does wrong with seeds of this width."""
        self._seeds = wide_seeds(bits)
        self._first, self._second = first, second = [self._play(seed) for seed in self._seeds]
        if first.failed_to_start() and second.failed_to_start():
            return f"refuses wider ones ({type(first.error).__name__}: {first.error!s:.100})"
        alike = [name for name, at in first.at_reset.items() if second.at_reset.get(name) == at]
        small = self._play(SMALL_SEED, 1).at_reset if alike and bits > 1 else first.at_reset
        if clipped := changed({name: first.at_reset[name] for name in alike}, small):
            return f"puts {shown(clipped)} into one state for all wide seeds"
        self._idle, self._findings.same_draws = [], None
        for name in alike:
            ends = (one.at_end.generators.get(name) for one in (first, second))
            if any(end != first.at_reset[name] for end in ends):
                self._findings.same_draws = shown(name)
            elif name in self._seeded.positions():
                self._note_same_draws(shown(name))
            else:
                self._idle.append(name)
        return None

    def _note_same_draws(self, name: str) -> None:
        self._findings.warn(
            f"every reset puts {name} into the same state, whatever the seed, so all episodes "
            "make the same draws from it, and the bounds are for those draws alone"
        )

    def replay(self, policy: Any = None, beside: Any = None) -> None:
        """Plays the second seed again, step by step in turn with an instance `beside` if given."""
        unread, without = never_read(policy), [*self._without, *self._layers]
        memory = snapshot(policy, "policy", without, unread)
        if beside is None:
            again = self._play(self._seeds[1], len(self._second.trace))
        else:
            again = self._play_in_turns(beside)
        if self._findings.same_draws:
            self._note_same_draws(self._findings.same_draws)
        before, after = self._second.at_end, again.at_end
        later = snapshot(policy, "policy", without, unread)
        if self._second.trace != again.trace:
            self._findings.ignores_seeds = True
        if name := changed(before.generators, after.generators):
            self._cause, self._findings.ignores_seeds = name, True
            self._findings.play_singly(f"the seed does not fix the generator {shown(name)}")
        elif name := changed(before.values, after.values) or changed(memory.values, later.values):
            self._findings.play_singly(
                f"{shown(name)} carries over from episode to episode. The bounds are wrong if it "
                "makes later episodes unlike earlier ones"
            )
        elif name := after.kept_iterator(before) or later.kept_iterator(memory):
            self._findings.play_singly(f"{shown(name)} is an iterator that no reset starts afresh")
        elif self._findings.ignores_seeds:
            self._findings.play_singly("two episodes with one seed differed")

    def _play_in_turns(self, other: Any) -> Played:
        turns = Turns(self._findings.drawn_from)
        self._other = Played(self._episodes(other, self._seeds[0]))
        again = Played(self._episodes(self._instance, self._seeds[1]))
        going = [(again, len(self._second.trace)), (self._other, len(self._first.trace))]
        for (played, _), seed in zip(going, reversed(self._seeds), strict=True):
            turns.begin(played.stream, seed)
            played.advance()
        while going:
            for played, most in list(going):
                turns.resume(played.stream)
                if not played.advance(most):
                    going.remove((played, most))
        turns.release()
        again.at_end = self.snapshot(self._instance)
        return again

    def compare_instances(self, other: Any, is_fresh: bool) -> None:
        """After `replay` beside it. Unless both were fresh, their pasts may tell them apart."""
        if self._other.trace != self._first.trace:
            self._findings.play_singly("two instances gave different episodes for one seed")
        if not is_fresh:
            return
        theirs = self.snapshot(other, self._shared_with(other))
        if name := changed(self._first.at_end.values, theirs.values):
            self._findings.play_singly(f"its instances differ in {shown(name)}")
        for name in self._idle:
            if theirs.generators.get(name) == self._first.at_reset[name]:
                self._doubt(name)

    def _shared_with(self, other: Any) -> list[Any]:
        own = {id(held.value): held.value for held in walk(self._instance)}
        reached = (held.value for held in walk(other))
        return [one for one in reached if id(one) in own and not isinstance(one, SCALARS)]

    def doubt_idle_generators(self) -> None:
        """Their copies in other processes cannot be seen, and may stand at the same place."""
        for name in self._idle:
            self._doubt(name)

    def _doubt(self, name: str) -> None:
        self._cause = self._cause or name
        self._findings.play_singly(
            f"the seed does not reach the generator {shown(name)}, whose copies would repeat "
            "each other's draws"
        )

    def is_independent_of(self, other: Any) -> bool:
        """Whether a fresh instance draws differently, so that other processes will too."""
        if other is self._instance:
            return False
        if self._cause:
            theirs = self.snapshot(other, self._shared_with(other)).generators
            if self._cause not in theirs and self._cause in self.snapshot(other).generators:
                return False
        if not hasattr(self, "_other"):
            self._seeded.seed(self._seeds[0])
            self._other = Played(self._episodes(other, self._seeds[0]))
            while self._other.advance(len(self._first.trace)):
                pass
        if self._cause:
            at = self.snapshot(other).generators.get(self._cause)
            return bool(at != self._first.at_end.generators.get(self._cause))
        # With no generator to look at, a hidden one must show itself in the episodes.
        return self._other.trace != self._first.trace or self._findings.ignores_seeds


def _checkers_notes(layers: list[Any]) -> set[str]:
    """Gymnasium's PassiveEnvChecker keeps track of which calls it has seen."""
    checkers = (layer for layer in layers if type(layer).__name__ == "PassiveEnvChecker")
    return {name for one in checkers for name in vars(one) if name != "env"}


def shown(path: str) -> str:
    """Without the adapters and wrappers on the way."""
    path = re.sub(r".*<\w+>\.", "", path)
    return "`" + re.sub(r"\.(_?env|_core|_?step|_simulator|_?layers\[\d+\])(?=\.)", "", path) + "`"
