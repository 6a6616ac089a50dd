"""Rolls one action many times, each from a restored state."""

import copy
import inspect
import logging
import random
from collections.abc import Iterator
from typing import Any

from ..simulation.states import is_frozen
from ..v1.worker_pb2 import Order


def offers_restore(simulator: Any) -> bool:
    restore = getattr(simulator, "restore", None)
    if not callable(restore):
        return False
    try:
        inspect.signature(restore).bind("state", "seed")
    except TypeError:
        logging.getLogger("oddsmith").warning(
            "the simulator's restore is not used, since it is not restore(state, seed)"
        )
        return False
    except ValueError:
        # Compiled code may have no signature to read.
        pass
    return True


def seeds(order: Order) -> Iterator[int]:
    draw = random.Random(order.seed).getrandbits
    return (draw(order.seed_bits or 64) for _ in range(order.count))


def rolls(simulator: Any, order: Order, state: Any, action: Any) -> Iterator[Any]:
    """What each step returned. The next roll may change it."""
    restore, step, is_safe = simulator.restore, simulator.step, is_frozen(state)
    for seed in seeds(order):
        # A step may change the very list or array that it was given.
        restore(state if is_safe else copy.deepcopy(state), seed)
        yield step(action)
