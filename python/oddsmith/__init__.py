"""Bounds on what a simulator does, all of which hold with the confidence asked for.

Implement `Simulator` and pass its class to `check`; `oddsmith.gym` takes Gymnasium environments.
For a daemon that keeps running, `serve` makes a worker and a `Client` submits jobs.
"""

import sys
from typing import TYPE_CHECKING

from . import released_paths
from .calls.call import check, compare
from .connection import Connection, OddsmithError
from .jobs.client import Client, Job
from .jobs.result import Result, Results
from .jobs.update import Answer, Update
from .policy.batched import Batched
from .policy.strategy import Strategy
from .serving.worker import serve
from .simulation.simulator import Simulator, Step

__all__ = [
    "Answer",
    "Batched",
    "Client",
    "Connection",
    "Job",
    "OddsmithError",
    "Result",
    "Results",
    "Simulator",
    "Step",
    "Strategy",
    "Update",
    "check",
    "compare",
    "serve",
]

sys.meta_path.append(released_paths.Finder())
# A type checker would take it to mean that every attribute exists.
if not TYPE_CHECKING:
    __getattr__ = released_paths.moved_module
