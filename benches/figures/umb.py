"""Makes larger and interval models out of UMB files."""

import io
import json
import tarfile
from pathlib import Path
from typing import Any

import numpy as np

GOAL = "annotations/aps/goal/states/values.bin"
Array = np.typing.NDArray[Any]


class Model:
    """A model with double probabilities, the label `goal`, and state 0 as the initial state."""

    def __init__(
        self, choices: Array, branches: Array, targets: Array, chances: Array, goal: Array
    ) -> None:
        self.choices, self.branches, self.targets = choices, branches, targets
        self.chances, self.goal = chances, goal

    @classmethod
    def read(cls, path: Path) -> "Model":
        with tarfile.open(path) as archive:
            files = {
                member.name: file.read()
                for member in archive
                if (file := archive.extractfile(member))
            }
        assert files["state-is-initial.bin"][0] == 1
        choices, branches, targets = (
            np.frombuffer(files[f"{name}.bin"], "<i8")
            for name in ("state-to-choices", "choice-to-branches", "branch-to-target")
        )
        goal = np.unpackbits(np.frombuffer(files[GOAL], "u1"), bitorder="little")[
            : len(choices) - 1
        ]
        return cls(
            choices,
            branches,
            targets,
            np.frombuffer(files["branch-to-probability.bin"], "<f8"),
            goal,
        )

    @classmethod
    def chain(cls, length: int) -> "Model":
        """A random walk on a line, with the goal at one end and a fall off the other."""
        inner = np.arange(1, length - 1)
        steps = np.stack([inner - 1, inner + 1], axis=1).ravel()
        targets = np.concatenate([[1, length - 1], steps, [length - 1]])
        goal = np.arange(length) == length - 2
        chances = np.append(np.full(len(targets) - 1, 0.5), 1)
        return cls(
            np.arange(length + 1),
            np.append(np.arange(0, len(targets), 2), len(targets)),
            targets,
            chances,
            goal,
        )

    def repeated(self, times: int) -> "Model":
        """So many copies, one of which a new first step picks at random."""
        copies, states = np.arange(times), len(self.goal)

        def tiled(values: Array, stride: int, first: int) -> Array:
            tiles: Array = (values + first + stride * copies[:, None]).ravel()
            return tiles

        return Model(
            np.concatenate([[0, 1], tiled(self.choices[1:], self.choices[-1], 1)]),
            np.concatenate([[0, times], tiled(self.branches[1:], self.branches[-1], times)]),
            np.concatenate([1 + states * copies, tiled(self.targets, states, 1)]),
            np.concatenate([np.full(times, 1 / times), np.tile(self.chances, times)]),
            np.concatenate([[0], np.tile(self.goal, times)]),
        )

    def write(self, path: Path, slack: float = 0) -> Path:
        """With `slack`, each probability below 1 becomes an interval of that relative radius."""
        chances = self.chances
        if slack:
            radius = np.where(chances < 1, slack * chances, 0)
            chances = np.stack([chances - radius, np.minimum(chances + radius, 1)], axis=1)
        counts = {
            "states": len(self.goal),
            "choices": len(self.branches) - 1,
            "branches": len(self.targets),
        }
        counts |= {
            "players": 1,
            "initial-states": 1,
            "choice-actions": 0,
            "branch-actions": 0,
            "observations": 0,
        }
        system = {
            "time": "discrete",
            "branch-probability-type": {"type": "double-interval" if slack else "double"},
        }
        index = {
            "format-version": 1,
            "format-revision": 0,
            "transition-system": system | {f"#{name}": count for name, count in counts.items()},
            "annotations": {"aps": {"goal": {"applies-to": ["states"], "type": {"type": "bool"}}}},
        }
        files = {
            "index.json": json.dumps(index).encode(),
            "state-to-choices.bin": self.choices.astype("<u8").tobytes(),
            "state-is-initial.bin": _flags(np.arange(len(self.goal)) == 0),
            "choice-to-branches.bin": self.branches.astype("<u8").tobytes(),
            "branch-to-target.bin": self.targets.astype("<u8").tobytes(),
            "branch-to-probability.bin": chances.astype("<f8").tobytes(),
            GOAL: _flags(self.goal),
        }
        with tarfile.open(path, "w") as archive:
            for name, data in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
        return path


def _flags(values: Array) -> bytes:
    return np.packbits(np.pad(values, (0, -len(values) % 64)), bitorder="little").tobytes()
