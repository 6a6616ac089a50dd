"""A model that Storm builds in full, to serve from Python or to write as UMB."""

import hashlib
import io
import json
import os
import random
import tarfile
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import stormpy

from ..simulation.simulator import Step
from . import checks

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
        if description.model_type.name not in ("MDP", "DTMC"):
            raise ValueError(
                f"only MDPs and DTMCs are supported, not {description.model_type.name}"
            )
        # Alone, a formula would make its targets absorbing, so one more always comes along.
        texts = [f"P=? [F {expression}]" for expression in [*labels.values(), "false", "false"]]
        properties = stormpy.parse_properties(";".join(texts), description)
        if len(properties) != len(texts):
            raise ValueError("each label must be a single expression")
        description, properties = stormpy.instantiate_constants(description, constants, properties)
        options = stormpy.BuilderOptions(properties, build_full=True)
        options.set_build_choice_origins(False)
        options.set_build_state_valuations(False)
        self.storm: Any = checks.build(description, options)
        if len(self.storm.initial_states) != 1:
            raise ValueError("it has several initial states, which only `oddsmith check` takes")
        for name, asked in zip(labels, properties, strict=False):
            if name in self.storm.labeling.get_labels():
                raise ValueError(f'the model already has a label "{name}"; choose another name')
            states = stormpy.model_checking(
                self.storm, asked.get_raw_formula().subformula.subformula
            )
            self.storm.labeling.add_label(name)
            self.storm.labeling.set_states(name, states.get_truth_values_vector())
        self.label_names = sorted(self.storm.labeling.get_labels())
        declared = description.global_variables if is_jani else description.reward_models
        rewards = self.storm.reward_models
        self._rewards = [*(one.name for one in declared if one.name in rewards), *sorted(rewards)]
        self._rewards = list(dict.fromkeys(self._rewards))
        # In a UMB file, Storm calls the reward without a name "default".
        self.reward_names = [name or "default" for name in self._rewards]
        if len(set(self.reward_names)) < len(self.reward_names):
            raise ValueError('one reward has no name and another is called "default"; rename one')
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
            for model in map(self.storm.reward_models.get, self._rewards)
        ]
        entries = [(e.column, e.value) for e in self.storm.transition_matrix.get_row(choice)]
        possible = [(target, chance) for target, chance in entries if chance > 0]
        return [Step(target, rewards) for target, _ in possible], [chance for _, chance in possible]

    def simulator(self) -> "StormSimulator":
        """The factory to pass to `oddsmith.serve`."""
        return StormSimulator(self)

    def write_umb(self, path: str | os.PathLike[str]) -> None:
        """`oddsmith worker` serves the file many times faster than Python can."""
        if len(self.reward_names) < 2:
            stormpy.io.export_to_umb(self.storm, path)
            return
        with tempfile.TemporaryDirectory() as folder:
            stormpy.io.export_to_umb(self.storm, Path(folder, "model.umb"))
            _copy_with_order(Path(folder, "model.umb"), path, self.reward_names)


def _copy_with_order(source: Path, target: str | os.PathLike[str], rewards: list[str]) -> None:
    """UMB keeps rewards in no order, so the declared one goes among the tool's parameters."""
    with tarfile.open(source, "r|*") as old, tarfile.open(target, "w:gz", compresslevel=6) as new:
        for member in old:
            content = old.extractfile(member) if member.isfile() else None
            if content and member.name == "index.json":
                index = json.load(content)
                index.setdefault("file-data", {})["parameters"] = {"reward-order": rewards}
                text = json.dumps(index, indent=2).encode()
                content, member.size = io.BytesIO(text), len(text)
            new.addfile(member, content)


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
