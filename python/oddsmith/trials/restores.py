"""Rolls one step from a restored state, to see whether the restore's seed alone fixes it."""

import copy
from typing import Any

from ..introspection.bytecode import methods, uses_of
from ..introspection.generators import Generators
from ..introspection.snapshots import changed, digest
from ..sampling.findings import Findings
from .seeds import Trial, shown


def try_restoring(
    findings: Findings,
    trial: Trial,
    simulator: Any,
    state: Any,
    action: Any,
    seeds: tuple[int, int],
) -> None:
    """The first and the last roll have one seed, and follow different resets."""
    shared, (one, other) = Generators(), seeds
    outcomes, held, restored, ended = [], [], [], []
    try:
        for reset, seed in ((one, other), (None, one), (other, other)):
            if reset is not None:
                simulator.reset(reset)
            shared.seed(seed)
            positions = shared.positions()
            simulator.restore(copy.deepcopy(state), seed)
            held.append(trial.snapshot(simulator).values)
            restored.append(trial.positions())
            outcomes.append(digest(simulator.step(action)))
            findings.drawn_from |= shared.moved_since(positions)
            ended.append(trial.positions())
    except Exception:
        return
    read = uses_of(methods(simulator, ["step"])).read
    used = {path: at for path, at in held[0].items() if path.rpartition(".")[2] in read}
    rewound = (
        name
        for name, at in restored[0].items()
        if at == restored[1].get(name) != ended[1].get(name)
    )
    if name := next(rewound, None):
        findings.leave_restore_unused(f"every restore puts {shown(name)} into the same state")
    elif name := changed(used, held[2]):
        findings.leave_restore_unused(f"a restore keeps {shown(name)} from the last reset")
    elif name := changed(ended[0], ended[2]):
        findings.ignores_seeds = True
        findings.play_singly(f"the seed of a restore does not fix {shown(name)}")
    elif outcomes[0] != outcomes[2]:
        findings.ignores_seeds = True
        findings.play_singly("two restored steps with one seed differed")
