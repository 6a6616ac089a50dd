"""Checks, evaluates and serves Gymnasium environments. It needs the extra `gym`."""

from .arena import Labels
from .calls import Environment, check, compare, evaluate, serve, serve_policy
from .simulator import GymSimulator, Marked, Natural, simulators

__all__ = [
    "Environment",
    "GymSimulator",
    "Labels",
    "Marked",
    "Natural",
    "check",
    "compare",
    "evaluate",
    "serve",
    "serve_policy",
    "simulators",
]
