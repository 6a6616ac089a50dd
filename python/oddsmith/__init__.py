"""Connects Python simulators to the Oddsmith daemon, and follows its bounds.

Implement `Simulator` and pass its class to `serve`. A `Client` submits jobs.
"""

from .client import Client, Job, Update
from .connection import Connection, OddsmithError
from .simulator import Simulator, Step
from .strategy import Strategy
from .worker import serve

__all__ = [
    "Client",
    "Connection",
    "Job",
    "OddsmithError",
    "Simulator",
    "Step",
    "Strategy",
    "Update",
    "serve",
]
