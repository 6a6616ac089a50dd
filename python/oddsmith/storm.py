"""PRISM and JANI models, built by Storm. It needs the extra `storm`.

python -m oddsmith.storm serve model.prism --constants K=2 --label 'goal=x>3'
python -m oddsmith.storm convert model.jani model.umb
"""

import argparse
import hashlib
import os
import random
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import stormpy

from . import worker
from .connection import OddsmithError
from .simulator import Step

Row = tuple[list[Step[int]], list[float]]


class Model:
    """An MDP or a Markov chain, built in full. `labels` adds labels, given as expressions."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        constants: str = "",
        labels: Mapping[str, str] | None = None,
    ) -> None:
        path, labels = Path(path), labels or {}
        source = path.read_bytes() + repr((constants, sorted(labels.items()))).encode()
        self.fingerprint = hashlib.sha256(source).hexdigest()[:32]
        is_jani = path.suffix.lower() == ".jani"
        description = (
            stormpy.parse_jani_model(path)[0] if is_jani else stormpy.parse_prism_program(path)
        )
        # Alone, a formula would make its targets absorbing, so one more always comes along.
        texts = [f"P=? [F {expression}]" for expression in [*labels.values(), "false", "false"]]
        properties = stormpy.parse_properties(";".join(texts), description)
        description, properties = stormpy.instantiate_constants(description, constants, properties)
        options = stormpy.BuilderOptions(properties, build_full=True)
        options.set_build_choice_origins(False)
        options.set_build_state_valuations(False)
        self.storm: Any = stormpy.build_model(description, options=options)
        if self.storm.model_type.name not in ("MDP", "DTMC") or len(self.storm.initial_states) != 1:
            raise ValueError("only MDPs and DTMCs with one initial state are supported")
        for name, asked in zip(labels, properties, strict=False):
            states = stormpy.model_checking(
                self.storm, asked.get_raw_formula().subformula.subformula
            )
            self.storm.labeling.add_label(name)
            self.storm.labeling.set_states(name, states.get_truth_values_vector())
        self.label_names = sorted(self.storm.labeling.get_labels())
        self.reward_names = sorted(self.storm.reward_models)
        self._rows: dict[int, list[Row]] = {}

    def rows(self, state: int) -> list[Row]:
        """For each action, its outcomes and their probabilities. None if the state absorbs."""
        if state not in self._rows:
            matrix = self.storm.transition_matrix
            choices = range(matrix.get_row_group_start(state), matrix.get_row_group_end(state))
            rows = [self._row(state, choice) for choice in choices]
            stays = all(s.state == state and not any(s.rewards) for steps, _ in rows for s in steps)
            self._rows[state] = [] if stays else rows
        return self._rows[state]

    def _row(self, state: int, choice: int) -> Row:
        rewards = [
            (model.get_state_reward(state) if model.has_state_rewards else 0.0)
            + (model.get_state_action_reward(choice) if model.has_state_action_rewards else 0.0)
            for model in map(self.storm.reward_models.get, self.reward_names)
        ]
        entries = [(e.column, e.value) for e in self.storm.transition_matrix.get_row(choice)]
        possible = [(target, chance) for target, chance in entries if chance > 0]
        return [Step(target, rewards) for target, _ in possible], [chance for _, chance in possible]

    def simulator(self) -> "StormSimulator":
        """The factory to pass to `oddsmith.serve`."""
        return StormSimulator(self)

    def write_umb(self, path: str | os.PathLike[str]) -> None:
        """`oddsmith worker` serves the file many times faster than Python can."""
        stormpy.io.export_to_umb(self.storm, path)


class StormSimulator:
    """States are Storm's numbers, and actions their indices."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._random = random.Random()
        self._state = 0
        self.label_names = model.label_names
        self.reward_names = model.reward_names
        self.fingerprint = model.fingerprint

    def reset(self, seed: int) -> int:
        self._random.seed(seed)
        self._state = self.initial_states()[0]
        return self._state

    def step(self, action: int) -> Step[int]:
        [step] = self._random.choices(*self._model.rows(self._state)[action])
        self._state = step.state
        return step

    def actions(self, state: int) -> range:
        return range(len(self._model.rows(state)))

    def labels(self, state: int) -> set[str]:
        return set(self._model.storm.labeling.get_labels_of_state(state))

    def initial_states(self) -> list[int]:
        return list(self._model.storm.initial_states)

    def successors(self, state: int, action: int) -> list[Step[int]]:
        return self._model.rows(state)[action][0]


def _label(text: str) -> tuple[str, str]:
    name, _, expression = text.partition("=")
    if not expression:
        raise argparse.ArgumentTypeError("write it as NAME=EXPRESSION")
    return name.strip(), expression


def main() -> None:
    parser = argparse.ArgumentParser("python -m oddsmith.storm")
    commands = parser.add_subparsers(dest="command", required=True)
    serve = commands.add_parser("serve", help="serve a model to the daemon at ODDSMITH_CONNECT")
    convert = commands.add_parser("convert", help="write a model as UMB")
    for command in (serve, convert):
        command.add_argument("model", type=Path, help="a PRISM file, or one ending in .jani")
        command.add_argument("--constants", default="", metavar="K=2,N=5")
        command.add_argument(
            "--label", type=_label, action="append", default=[], metavar="NAME=EXPR"
        )
    serve.add_argument("--name", help="what jobs ask for (default: the file's name)")
    convert.add_argument("output", type=Path)
    arguments = parser.parse_args()
    try:
        model = Model(arguments.model, arguments.constants, dict(arguments.label))
        if arguments.command == "convert":
            model.write_umb(arguments.output)
        else:
            worker.serve(
                model.simulator, arguments.name or worker.default_name(arguments.model.stem)
            )
    except (
        OSError,
        ValueError,
        RuntimeError,
        OddsmithError,
        stormpy.exceptions.StormError,
    ) as error:
        sys.exit(f"error: {arguments.model}: {error}")


if __name__ == "__main__":
    main()
