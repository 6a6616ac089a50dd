"""Fails unless Storm finds the values that the tests' own exact solver found."""

import json
import math
import sys
import tempfile
from pathlib import Path

import stormpy


def prism(model):
    size = len(model["actions"])
    lines = ["mdp", "module m", f"s: [0..{size}] init {size};"]
    rewards = []
    for state, rows in enumerate([*model["actions"], [model["initial"]]]):
        for index, row in enumerate(rows):
            total = sum(round(p * 720720) for _, p, _ in row)
            updates = "+".join(f"{round(p * 720720)}/{total}:(s'={t})" for t, p, _ in row)
            lines.append(f"[a{state}_{index}] s={state} -> {updates};")
            rewards.append(f"[a{state}_{index}] true: {sum(p * r for _, p, r in row):.15f};")
    lines += ["endmodule", 'rewards "r"', *rewards, "endrewards"]
    for label in ("goal", "avoid"):
        states = [f"s={state}" for state, holds in enumerate(model[label]) if holds]
        lines.append(f'label "{label}" = {"|".join(states)};')
    return "\n".join(lines)


compared = 0
for case in json.loads(Path(sys.argv[1]).read_text()):
    with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
        file.write(prism(case["model"]))
        file.flush()
        program = stormpy.parse_prism_program(file.name)
    built = stormpy.build_model(program)
    matrix = built.transition_matrix
    first_step = list(matrix.get_row(matrix.get_row_group_start(built.initial_states[0])))
    for text, ours in case["values"]:
        result = stormpy.model_checking(built, stormpy.parse_property(text, program))
        theirs = sum(entry.value * result.get_value(entry.column) for entry in first_step)
        assert math.isclose(float(ours), theirs, rel_tol=2e-3, abs_tol=2e-3), (
            text,
            ours,
            theirs,
            case,
        )
        compared += 1
print(f"Storm agrees on {compared} values")
