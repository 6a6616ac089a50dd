"""The cues by which a worker chooses actions just as the daemon would."""

from array import array
from itertools import accumulate, chain, pairwise

from ..v1.worker_pb2 import Cues, Follow, Results

# The generator that `Follow` in the protocol lays down.
MULTIPLIER = 6364136223846793005
INCREMENT = 1442695040888963407
LOW_32_BITS = 2**32 - 1
LOW_64_BITS = 2**64 - 1
EPISODE_OVER = 0


class Guide:
    def __init__(self) -> None:
        self.first_branches: dict[tuple[int, int], int] = {}
        """By mode and state number, the index of the cue's first branch."""
        self.branches: list[tuple[int, int, int]] = []
        """For each, the highest generator that it covers, its action and its next mode."""

    def add(self, cues: Cues) -> None:
        firsts = accumulate(cues.branch_counts, initial=len(self.branches))
        keys = zip(cues.modes, cues.states, strict=True)
        self.first_branches.update(zip(keys, firsts, strict=False))
        up_to = [high << 32 | LOW_32_BITS for high in cues.up_to]
        self.branches.extend(zip(up_to, cues.actions, cues.next_modes, strict=True))


class Sequels:
    """The steps that follow each reset and step of one batch, as they are taken."""

    def __init__(self, follow: Follow, guides: dict[int, Guide]) -> None:
        if follow.anew or follow.guide not in guides:
            guides[follow.guide] = Guide()
        self.guide = guides[follow.guide]
        self.guide.add(follow.cues)
        self.actions: list[int] = []
        self.reached: list[int] = []
        self.rewards = array("d")
        """All of each step's."""
        self._follow, self._most_steps = follow, follow.most_steps
        self._episodes = zip(follow.modes, follow.generators, follow.steps, strict=True)
        self._starts: list[int] = []

    def begin(self) -> tuple[int, int, int]:
        """The next episode's mode, its generator, and the most steps that it may take."""
        self._starts.append(len(self.actions))
        mode, generator, steps = next(self._episodes)
        return mode, generator, min(steps, self._most_steps - len(self.actions))

    def skip(self) -> None:
        self.begin()

    def write(self, results: Results, width: int) -> None:
        """`width` is the number of the simulator's rewards."""
        sequels, edges = results.sequels, pairwise([*self._starts, len(self.actions)])
        sequels.lengths.extend([end - start for start, end in edges])
        sequels.actions.extend(self.actions)
        sequels.reached.extend(self.reached)
        columns = [self.rewards[index::width] for index in self._follow.rewards]
        sequels.rewards.extend(chain.from_iterable(zip(*columns, strict=True)))
