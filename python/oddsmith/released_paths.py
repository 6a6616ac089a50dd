"""Lets modules be imported under the names that they had in releases."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "call": "calls.call",
    "client": "jobs.client",
    "command": "calls.command",
    "crew": "calls.process_pool",
    "episodes": "sampling.episodes",
    "fingerprints": "serving.fingerprints",
    "generators": "introspection.generators",
    "guides": "sampling.guides",
    "gym_arena": "gym.arena",
    "gym_restore": "gym.restore",
    "gym_trust": "gym.trust",
    "orders": "sampling.orders",
    "player": "sampling.player",
    "plot": "jobs.plot",
    "policies": "policy.batched",
    "private_daemon": "calls.private_daemon",
    "progress": "jobs.progress",
    "result": "jobs.result",
    "service": "serving.service",
    "session": "calls.session",
    "settings": "jobs.settings",
    "simulator": "simulation.simulator",
    "slots": "sampling.slots",
    "sources": "introspection.sources",
    "states": "simulation.states",
    "strategy": "policy.strategy",
    "update": "jobs.update",
    "words": "jobs.words",
    "worker": "serving.worker",
}


class Finder(MetaPathFinder, Loader):
    """An old name gives the very same module, so that its classes and settings exist once."""

    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        package, _dot, name = fullname.rpartition(".")
        return ModuleSpec(fullname, self) if package == __package__ and name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = moved_module(module.__name__.rpartition(".")[2])


def moved_module(name: str) -> ModuleType:
    if name not in MOVED:
        raise AttributeError(f"module {__package__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__package__}.{MOVED[name]}")
