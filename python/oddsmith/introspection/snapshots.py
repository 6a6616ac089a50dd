"""Records what an object holds, to tell later what has changed."""

import dataclasses
import hashlib
import io
import time
import types
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from .bytecode import episode_methods, uses_of
from .generators import global_generators, handle
from .reachable import CONTAINERS, SCALARS, Held, as_table, attributes, is_users, walk

# Larger arrays are data sets and replay buffers, which would take seconds to read.
LARGEST_ARRAY = 1 << 22
DEEPEST = 20
# A number this close to a clock, in seconds, is a time stamp.
RECENT = 86_400
_STARTED = time.perf_counter(), time.monotonic()


@dataclasses.dataclass
class Snapshot:
    """By path."""

    values: dict[str, Any] = dataclasses.field(default_factory=dict)
    generators: dict[str, Any] = dataclasses.field(default_factory=dict)
    iterators: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The objects themselves, since where they stand cannot be read."""

    def kept_iterator(self, earlier: "Snapshot") -> str | None:
        kept = (path for path, one in self.iterators.items() if earlier.iterators.get(path) is one)
        return next(kept, None)


def snapshot(
    root: Any, path: str, without: Iterable[Any] = (), unread: Collection[str] = ()
) -> Snapshot:
    """It leaves out time stamps, and attributes and variables that have an `unread` name."""
    taken = Snapshot()

    def matters(held: Held) -> bool:
        return held.name not in unread and not held.name.startswith("__")

    for held in filter(matters, walk(root, path, [*without, *global_generators()], matters)):
        value = held.value
        if generator := handle(value):
            taken.generators[held.path] = generator.position()
        elif held.by_user and _is_supply(value):
            taken.iterators[held.path] = value
        elif isinstance(value, CONTAINERS) and (table := as_table(value)):
            taken.values.setdefault(held.path, hash(table))
        elif isinstance(value, (*CONTAINERS, set)):
            items = value.values() if isinstance(value, dict) else value
            scalars = [item for item in items if isinstance(item, SCALARS)]
            taken.values.setdefault(held.path, (len(value), _hashed(scalars, type(value) is set)))
        elif isinstance(value, SCALARS) or _is_small_array(value):
            taken.values[held.path] = None if _is_time_stamp(value) else digest(value)
    return taken


def _hashed(scalars: list[Any], unordered: bool) -> int:
    # NaN hashes by its address.
    plain = [None if item != item or _is_time_stamp(item) else item for item in scalars]
    return hash((frozenset if unordered else tuple)(plain))


def _is_supply(value: Any) -> bool:
    if isinstance(value, io.IOBase):
        return not value.closed and value.readable() and not value.writable()
    return isinstance(value, Iterator)


def _is_small_array(value: Any) -> bool:
    if not hasattr(type(value), "tolist"):
        return False
    size = value.numel() if hasattr(value, "numel") else getattr(value, "size", 0)
    return not isinstance(size, int) or size <= LARGEST_ARRAY


def _is_time_stamp(value: Any) -> bool:
    if type(value) is not float:
        return False
    clocks = zip(_STARTED, (time.perf_counter(), time.monotonic()), strict=True)
    return abs(value - time.time()) < RECENT or any(then < value < now for then, now in clocks)


def changed(one: Mapping[str, Any], other: Mapping[str, Any]) -> str | None:
    """The first path that both have, with different values."""
    return next((path for path, value in one.items() if other.get(path, value) != value), None)


def never_read(root: Any, layers: Iterable[Any] = ()) -> set[str]:
    """The names of counters, logs and notes that the code writes, and never looks at.

    The code is all of the user's that `root` reaches, and what `layers` run in an episode.
    """
    reached = list(walk(root))
    functions = (one.value for one in reached if isinstance(one.value, types.FunctionType))
    own = [one for one in functions if is_users(one)]
    uses = uses_of([*own, *episode_methods(layers)])
    # A library may read what is set on its objects, or what is more than a number or a text.
    exposed = {one.name for one in reached if not (one.by_user and isinstance(one.value, SCALARS))}
    return (uses.recorded | (uses.assigned - exposed)) - uses.read


def _of_bytes(data: bytes) -> int:
    return int.from_bytes(hashlib.sha1(data, usedforsecurity=False).digest()[:8], "little")


def _of_array(array: Any, depth: int) -> int:
    if hasattr(array, "detach"):
        # Numpy lacks some of torch's number types, and a tensor may be sparse or have no data.
        try:
            array = array.detach().cpu().double().numpy()
        except (RuntimeError, TypeError):
            return 0
    has_objects = getattr(getattr(array, "dtype", None), "hasobject", False)
    # An environment may show one number now as Python's and now as numpy's.
    if not hasattr(array, "tobytes") or has_objects or getattr(array, "ndim", 1) == 0:
        return digest(array.tolist(), depth + 1)
    return _of_bytes(array.tobytes())


def digest(value: Any, depth: int = 0) -> int:
    """A hash of a state, an action or a reward of any kind, which is the same in every process."""
    if type(value) in (int, float, bool, str, bytes, type(None)):
        return _of_bytes(repr(value).encode(errors="replace"))
    if hasattr(type(value), "tolist"):
        return _of_array(value, depth)
    if type(value) in (list, tuple) and all(type(item) in (int, float) for item in value):
        return _of_bytes(repr(list(value)).encode())
    if depth > DEEPEST:
        return 0
    if isinstance(value, (set, frozenset, Mapping)):
        items = value.items() if isinstance(value, Mapping) else value
        parts = sorted(digest(item, depth + 1) for item in items)
    elif isinstance(value, CONTAINERS):
        parts = [digest(item, depth + 1) for item in value]
    elif isinstance(value, SCALARS):
        return digest(str(value))
    elif dataclasses.is_dataclass(value):
        parts = [digest(item, depth + 1) for item in attributes(value).values()]
    else:
        # Any other object may lead to the whole simulator, so only its own numbers count.
        own = attributes(value).values()
        parts = [digest(one) for one in own if isinstance(one, SCALARS) and not _is_time_stamp(one)]
    return hash(tuple(parts)) & 0xFFFF_FFFF_FFFF_FFFF
