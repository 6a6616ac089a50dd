"""Asks a policy the same things many times, to see whether a state alone fixes its action."""

import contextlib
import itertools
import random
import sys
import time
import types
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ..introspection.bytecode import methods, uses_of
from ..introspection.generators import Generators
from ..introspection.reachable import CONTAINERS, SCALARS, attributes, is_users
from ..introspection.snapshots import changed, never_read, snapshot

MOST_CALLS = 128
FEWEST_CALLS = 4
MOST_SECONDS = 0.1

Ask = Callable[[list[int]], list[int]]
"""From the numbers of some states to digests of their actions."""


def is_deterministic(policy: Any, ask: Ask, states: int, rows: int, without: Iterable[Any]) -> bool:
    """Each state must get one action, in any of the `rows` and beside any other states.

    Rare randomness would escape that, so the policy must also leave every generator where it was,
    take no entropy from the system, and keep no memory.
    """
    actions: dict[int, int] = {}

    def agrees(asked: list[int]) -> bool:
        answers = zip(asked, ask(asked), strict=False)
        return all(actions.setdefault(state, action) == action for state, action in answers)

    without, unread = list(without), never_read(policy)
    generators, chooser = Generators(policy), random.Random(0)
    positions, in_order = generators.positions(), [row % states for row in range(rows)]
    with _entropy_taken() as taken:
        if not agrees(in_order):
            return False
    if taken or generators.moved_since(positions):
        return False
    before, deadline = snapshot(policy, "", without, unread), time.monotonic() + MOST_SECONDS
    for call in range(MOST_CALLS):
        if call >= FEWEST_CALLS and time.monotonic() > deadline:
            break
        among = range(states) if call % 2 else [chooser.randrange(states)]
        if not agrees(chooser.choices(among, k=rows)):
            return False
    if not agrees(in_order):
        return False
    after = snapshot(policy, "", without, unread)
    has_changed = changed(before.values, after.values) or after.kept_iterator(before)
    return not has_changed and not generators.moved_since(positions)


def has_memory(policy: Any) -> bool:
    """Whether its code keeps anything from call to call, even in states that no trial met."""
    if callable(getattr(policy, "reset", None)) and is_users(policy):
        return True
    if isinstance(policy, types.FunctionType):
        acting, holder = [policy] * is_users(policy), None
    elif isinstance(policy, types.MethodType):
        acting, holder = methods(policy.__self__, [policy.__name__]), policy.__self__
    else:
        acting, holder = methods(policy, ["__call__", "predict"]), policy
    uses = uses_of(filter(is_users, acting))
    members = attributes(holder)
    # An object that is made on first use, such as a network, is no memory.
    held = [members[name] for name in uses.kept() if name in members]
    is_kept = any(
        isinstance(one, (*SCALARS, *CONTAINERS)) or hasattr(one, "tolist") for one in held
    )
    return is_kept or bool(uses.rebound & uses.read)


def is_repeated(actions: Callable[[], Iterator[int]]) -> bool:
    """Whether two runs of a seeded policy begin alike."""
    first, deadline = [], time.monotonic() + MOST_SECONDS / 2
    for action in itertools.islice(actions(), MOST_CALLS):
        first.append(action)
        if time.monotonic() > deadline:
            break
    return first == list(itertools.islice(actions(), len(first)))


@contextlib.contextmanager
def _entropy_taken() -> Iterator[list[str]]:
    """As by `secrets`, or by a generator that is made without a seed."""
    taken: list[str] = []

    def watch(frame: Any, event: str, function: Any) -> None:
        is_unseeded = frame.f_code is random.Random.seed.__code__ and frame.f_locals["a"] is None
        if is_unseeded or (event == "c_call" and getattr(function, "__name__", "") == "urandom"):
            taken.append(event)

    # A profiler that is running cannot always be put back.
    if sys.getprofile() is not None:
        yield taken
        return
    sys.setprofile(watch)
    try:
        yield taken
    finally:
        sys.setprofile(None)
